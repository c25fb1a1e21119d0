#include "core/session/end_check.h"

#include <math.h>

#include "core/base/text.h"

#define CANNOT_END "this step cannot end: "

static const char *const units[TILL_COUNT] = {
    [TILL_VOLTAGE] = "V",      [TILL_CURRENT] = "A", [TILL_TIME] = "s",
    [TILL_CHARGE] = "Ah",      [TILL_ENERGY] = "Wh", [TILL_TEMPERATURE] = "°C",
    [TILL_CELL_VOLTAGE] = "V", [TILL_SOC] = "%"};

// A cell voltage this many times the limit is no longer a generous one.
static const double cell_voltage_excess = 1.5;
static const double highest_cell_v = 4.5; // of any chemistry with a preset

// "3.65 V/cell" and "25.55 V" differ by a rounding error, which is no excess.
static bool exceeds(double value, double limit)
{
    return value > limit + 1e-9 * fabs(limit);
}

// What the latest sample has for an end that is a level; 0 for the others.
static double present_value(const struct output_state *output, enum till till)
{
    const struct sample *sample = &output->setup.recorder->sample;
    const double values[TILL_COUNT] = {[TILL_TEMPERATURE] = sample->temperature_c,
                                       [TILL_CELL_VOLTAGE] = sample->bms[BMS_CELL_VOLTAGE],
                                       [TILL_SOC] = sample->bms[BMS_SOC]};
    return values[till];
}

// These are wrong whatever other ends the step has.
static bool check_scale(const struct step_plan *plan, const struct output_state *output,
                        struct problem *problem)
{
    const struct limits *limits = output->setup.limits;
    const unsigned series = output->setup.series;
    const double voltage_v = plan->till[TILL_VOLTAGE];
    const double cell_v = plan->till[TILL_CELL_VOLTAGE];
    if (!limits->battery)
        return true;
    // It may also be the voltage of a cell of another chemistry.
    const double one_cell_v =
        fmax(limits->max_cell_voltage_v, fmin(highest_cell_v, limits->charge_voltage_v / 2));
    if (series > 1 && voltage_v > 0 && voltage_v <= one_cell_v)
        return problem_set(problem,
                           "till.voltage is %g V, which is one cell's voltage, and the pack has %u "
                           "cells in series. Volts are for the whole pack: write \"%g V/cell\".",
                           voltage_v, series, voltage_v);
    if (cell_v > cell_voltage_excess * limits->max_cell_voltage_v)
        return problem_set(problem,
                           "till.cell_voltage is %g V, and one cell may have %g V at most. Give "
                           "one cell's voltage, or use till.voltage for the whole pack's.",
                           cell_v, limits->max_cell_voltage_v);
    return true;
}

struct span {
    double lowest;
    double highest;
};

// The values that a session can see without a trip.
static struct span span_of(const struct output_state *output, enum till till)
{
    const struct limits *limits = output->setup.limits;
    switch (till) {
    case TILL_VOLTAGE:
        return (struct span){limits->min_voltage_v, limits->max_voltage_v};
    case TILL_CURRENT:
        return (struct span){0, limits->max_current_a};
    case TILL_TEMPERATURE:
        return (struct span){limits->min_temperature_c, limits->max_temperature_c};
    case TILL_CELL_VOLTAGE:
        return (struct span){limits->min_cell_voltage_v, limits->max_cell_voltage_v};
    case TILL_SOC:
        return (struct span){0, 100};
    default:
        return (struct span){0, INFINITY};
    }
}

static bool is_measured(const struct step_plan *plan, enum till till,
                        const struct output_state *output, struct problem *problem)
{
    const bool rests = plan->kind == STEP_REST;
    if (isnan(present_value(output, till)))
        return problem_set(problem,
                           CANNOT_END "nothing on this channel measures %s. Add a sensor or a BMS, "
                                      "or another end.",
                           till_name(till));
    if (rests && (till == TILL_CURRENT || till == TILL_CHARGE || till == TILL_ENERGY))
        return problem_set(problem,
                           CANNOT_END "it waits for %s, and no current flows in a rest. Give it "
                                      "another end, such as a time.",
                           till_name(till));
    if (rests && till == TILL_VOLTAGE && output->setup.diode_drop_v > 0)
        return problem_set(problem, CANNOT_END "the diode hides the voltage in a rest. Give it "
                                               "another end, such as a time.");
    return true;
}

static bool is_in_reach(const struct step_plan *plan, enum till till,
                        const struct output_state *output, struct problem *problem)
{
    const double ceilings[] = {
        [TILL_VOLTAGE] = plan->targets.voltage_v, [TILL_CURRENT] = plan->targets.current_a};
    const double end = plan->till[till];
    const char *name = till_name(till);
    const char *unit = units[till];
    const bool falls = till_falls(plan, till);
    const struct span span = span_of(output, till);
    if (!falls && (till == TILL_VOLTAGE || till == TILL_CURRENT) && exceeds(end, ceilings[till]))
        return problem_set(problem,
                           CANNOT_END "it waits for %g %s, and its ceiling is %g %s. Lower "
                                      "`till.%s`, or raise `%s`.",
                           end, unit, ceilings[till], unit, name, name);
    // A plain value beyond a limit of the pack's is left to trip on that limit.
    const bool is_bounded = plan->sides[till] != SIDE_PLAIN || till == TILL_SOC;
    if (is_bounded && (falls ? exceeds(span.lowest, end) : exceeds(end, span.highest)))
        return problem_set(
            problem, CANNOT_END "it waits for %g %s, and %s allows %s %g %s. %s `till.%s`.", end,
            unit, output_owner(&output->setup), falls ? "at least" : "at most",
            falls ? span.lowest : span.highest, unit, falls ? "Raise" : "Lower", name);
    if (falls && till == TILL_CURRENT && end == 0 && output->setup.limits->battery)
        return problem_set(problem, CANNOT_END "a pack's current never tapers to 0 A. Give a "
                                               "termination current, such as \"C/20\".");
    return true;
}

bool end_check(const struct step_plan *plan, const struct output_state *output,
               struct problem *problem)
{
    if (!check_scale(plan, output, problem))
        return false;
    bool can_end = plan->watched || plan->kind == STEP_RAMP;
    bool has_end = false;
    for (enum till till = 0; till < TILL_COUNT; till++) {
        if (isnan(plan->till[till]))
            continue;
        has_end = true;
        can_end |=
            is_measured(plan, till, output, problem) && is_in_reach(plan, till, output, problem);
    }
    if (!has_end && !can_end && isnan(plan->timeout_s))
        return problem_set(problem, "this step has no way to end. Give it a `till`.");
    return can_end || !has_end;
}

static bool is_always_met(const struct step_plan *plan, enum till till,
                          const struct output_state *output, struct problem *problem)
{
    const bool is_magnitude = till == TILL_VOLTAGE || till == TILL_CURRENT;
    const double end = is_magnitude ? fabs(plan->till[till]) : plan->till[till];
    const char *unit = units[till];
    const bool falls = till_falls(plan, till);
    const struct span span = span_of(output, till);
    // A taper also waits for the voltage, and rest(0) is the usual way to leave a rest out.
    if ((falls && till == TILL_CURRENT) || (plan->kind == STEP_REST && till == TILL_TIME))
        return false;
    const bool is_nothing = end <= 0 && till != TILL_TEMPERATURE;
    if (!(falls ? exceeds(end, span.highest) : is_nothing || exceeds(span.lowest, end)))
        return false;
    problem_set(problem, "this %s ends at once: till.%s is %g %s", step_kind_name(plan->kind),
                till_name(till), end, unit);
    if (is_nothing && !falls)
        TEXT_APPEND(problem->text, ". Give a value above zero.");
    else
        TEXT_APPEND(problem->text, ", and %s always has %s %g %s. Check the value and its unit.",
                    output_owner(&output->setup), falls ? "at most" : "at least",
                    falls ? span.highest : span.lowest, unit);
    return true;
}

// A plain value means "has risen to", where people often mean a pack to cool or to relax.
static bool has_risen_already(const struct step_plan *plan, enum till till,
                              const struct output_state *output, struct problem *problem)
{
    const bool relaxes = till == TILL_VOLTAGE && plan->kind == STEP_REST;
    const double present = relaxes ? output->supervisor.pack_v : present_value(output, till);
    const double end = relaxes ? fabs(plan->till[till]) : plan->till[till];
    if (!(relaxes || till == TILL_TEMPERATURE) || plan->sides[till] != SIDE_PLAIN ||
        !(present >= end))
        return false;
    problem_set(problem,
                "this %s ends at once: till.%s means \"has risen to %g %s\", and it is %.4g %s "
                "already. To wait for a fall, write %s = { below = %g }.",
                step_kind_name(plan->kind), till_name(till), end, units[till], present, units[till],
                till_name(till), end);
    return true;
}

static bool has_odd_magnitude(const struct step_plan *plan, enum till till,
                              const struct output_state *output, struct problem *problem)
{
    const struct limits *limits = output->setup.limits;
    const double end = plan->till[till];
    if ((till == TILL_VOLTAGE || till == TILL_CURRENT) && end < 0 &&
        !output->identity.ratings.negative) {
        problem_set(problem, "till.%s is negative, and is taken as %g %s. Leave out the sign.",
                    till_name(till), -end, units[till]);
        return true;
    }
    if (till == TILL_CURRENT && till_falls(plan, till) && limits->battery &&
        end > fmax(limits->max_current_a, limits->capacity_ah)) {
        problem_set(problem,
                    "till.current is %g A, above the pack's max_current of %g A, so this %s does "
                    "not wait for a taper. Write it like \"C/20\" or \"50 mA\".",
                    end, limits->max_current_a, step_kind_name(plan->kind));
        return true;
    }
    return false;
}

enum end_doubt end_doubt(const struct step_plan *plan, const struct output_state *output,
                         struct problem *problem)
{
    for (enum till till = 0; till < TILL_COUNT; till++)
        if (!isnan(present_value(output, till)) && is_always_met(plan, till, output, problem))
            return END_ALWAYS_MET;
    for (enum till till = 0; till < TILL_COUNT; till++)
        if (has_risen_already(plan, till, output, problem) ||
            has_odd_magnitude(plan, till, output, problem))
            return END_DOUBTFUL;
    return END_SOUND;
}
