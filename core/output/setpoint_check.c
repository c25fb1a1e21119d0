#include "core/output/setpoint_check.h"

#include <math.h>

// "3.65 V/cell" and "25.55 V" differ by a rounding error, which is no excess.
static bool exceeds(double value, double limit)
{
    return value > limit * (1 + 1e-9);
}

static bool too_much(const struct output_state *output, const char *name, double value,
                     double limit, const char *unit, struct problem *problem)
{
    return problem_set(
        problem,
        "a %s of %g %s is above the %g %s that %s allows. Ask for less, or check the "
        "limits in %s.",
        name, value, unit, limit, unit, output_owner(&output->setup), output->setup.limits_file);
}

static bool check_range(const struct output_state *output, enum setpoint setpoint, double value,
                        struct problem *problem)
{
    const struct setpoint_range *range = &output->identity.ratings.ranges[setpoint];
    const char *name = setpoint_name(setpoint);
    if (!range->supported || setpoint == SETPOINT_OVP || setpoint == SETPOINT_UVL)
        return problem_set(problem, "a script cannot set the %s of the %s. Leave it out.", name,
                           output->identity.model);
    // More current than the supply has is lowered to what it has.
    if (setpoint == SETPOINT_CURRENT || (!exceeds(value, range->highest) && value >= range->lowest))
        return true;
    return problem_set(problem, "a %s of %g %s is outside the %g to %g %s that the %s can do.",
                       name, value, setpoint_unit(setpoint), range->lowest, range->highest,
                       setpoint_unit(setpoint), output->identity.model);
}

static bool setpoint_check(const struct output_state *output, enum setpoint setpoint, double *value,
                           struct problem *problem)
{
    const struct limits *limits = output->setup.limits;
    const char *name = setpoint_name(setpoint);
    const char *unit = setpoint_unit(setpoint);
    if (isnan(*value))
        return true;
    if (output->identity.ratings.negative)
        *value = fabs(*value);
    if (*value < 0)
        return problem_set(problem, "a %s of %g %s is negative, and this supply can only charge.",
                           name, *value, unit);
    if (setpoint == SETPOINT_CURRENT && exceeds(*value, limits->max_current_a))
        return too_much(output, name, *value, limits->max_current_a, unit, problem);
    if (setpoint == SETPOINT_VOLTAGE && exceeds(*value, limits->allowed_voltage_v))
        return too_much(output, name, *value, limits->allowed_voltage_v, unit, problem);
    if (setpoint == SETPOINT_VOLTAGE && limits->battery && exceeds(limits->min_voltage_v, *value))
        return problem_set(
            problem,
            "a voltage of %g V is below the pack's min_voltage of %g V. A bare number "
            "is for the whole pack: for one cell, write \"%g V/cell\".",
            *value, limits->min_voltage_v, *value);
    return check_range(output, setpoint, *value, problem);
}

// A wobble adds its share to the voltage at each peak.
static bool check_peak(const struct output_state *output, double voltage_v, double depth,
                       struct problem *problem)
{
    const double limit_v = output->setup.limits->allowed_voltage_v;
    const double peak_v = (isnan(voltage_v) ? output->requested[SETPOINT_VOLTAGE] : voltage_v) *
                          (1 + (isnan(depth) ? output->requested[SETPOINT_WOBBLE_DEPTH] : depth));
    return !exceeds(peak_v, limit_v) ||
           too_much(output, "wobble's peak", peak_v, limit_v, "V", problem);
}

bool setpoint_check_targets(const struct output_state *output, struct step_targets *targets,
                            struct problem *problem)
{
    const struct limits *limits = output->setup.limits;
    const double most_w = limits->allowed_voltage_v * limits->max_current_a;
    if (targets->power_w < 0)
        return problem_set(problem, "a power of %g W is negative, and this supply can only charge.",
                           targets->power_w);
    if (exceeds(targets->power_w, most_w))
        return too_much(output, "power", targets->power_w, most_w, "W", problem);
    return setpoint_check(output, SETPOINT_VOLTAGE, &targets->voltage_v, problem) &&
           setpoint_check(output, SETPOINT_CURRENT, &targets->current_a, problem) &&
           check_peak(output, targets->voltage_v, NAN, problem);
}

bool setpoint_check_all(const struct output_state *output, double setpoints[SETPOINT_COUNT],
                        struct problem *problem)
{
    for (int i = 0; i < SETPOINT_COUNT; i++)
        if (!setpoint_check(output, (enum setpoint)i, &setpoints[i], problem))
            return false;
    return check_peak(output, setpoints[SETPOINT_VOLTAGE], setpoints[SETPOINT_WOBBLE_DEPTH],
                      problem);
}
