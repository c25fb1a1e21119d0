#include "core/safety/gate.h"

#include <math.h>

#include "core/safety/tolerance.h"

static const struct setpoint_range *range(const struct supervisor *supervisor,
                                          enum setpoint setpoint)
{
    return &supervisor->ratings.ranges[setpoint];
}

static double voltage_ceiling(const struct supervisor *supervisor)
{
    return fmin(supervisor->limits.allowed_voltage_v + supervisor->diode_drop_v,
                range(supervisor, SETPOINT_VOLTAGE)->highest);
}

// The lowest OVP with which the supply would take every voltage that may be asked of it.
static double lowest_workable_ovp(const struct supervisor *supervisor)
{
    const struct ratings *ratings = &supervisor->ratings;
    const double ceiling_v = voltage_ceiling(supervisor);
    return fmax(ceiling_v * ratings->ovp_ratio, ceiling_v + ratings->ovp_margin_v);
}

enum mismatch gate_mismatch(const struct supervisor *supervisor)
{
    const struct limits *limits = &supervisor->limits;
    const struct setpoint_range *voltage = range(supervisor, SETPOINT_VOLTAGE);
    const struct setpoint_range *current = range(supervisor, SETPOINT_CURRENT);
    const struct setpoint_range *ovp = range(supervisor, SETPOINT_OVP);
    const double charge_v = limits->charge_voltage_v + supervisor->diode_drop_v;
    if (limits->battery && supervisor->ratings.negative)
        return MISMATCH_NEGATIVE;
    if (current->supported ? fmax(current->lowest, current->step) > limits->max_current_a
                           : limits->battery)
        return MISMATCH_NO_CURRENT;
    if (limits->battery && voltage->highest < charge_v)
        return MISMATCH_VOLTAGE_SHORT;
    if (voltage->lowest > charge_v)
        return MISMATCH_VOLTAGE_HIGH;
    if (ovp->supported && lowest_workable_ovp(supervisor) > ovp->highest)
        return MISMATCH_OVP;
    return MISMATCH_NONE;
}

static double within(const struct setpoint_range *range, double value)
{
    return fmin(fmax(value, range->lowest), range->highest);
}

double gate_ovp(const struct supervisor *supervisor)
{
    const struct setpoint_range *ovp = range(supervisor, SETPOINT_OVP);
    // One step more, since a driver rounds down.
    return within(ovp, fmax(supervisor->limits.max_voltage_v + supervisor->diode_drop_v,
                            lowest_workable_ovp(supervisor) + ovp->step));
}

double gate_uvl(const struct supervisor *supervisor)
{
    const struct limits *limits = &supervisor->limits;
    return within(range(supervisor, SETPOINT_UVL), limits->battery ? limits->min_voltage_v : 0);
}

double gate_starting_current(const struct supervisor *supervisor)
{
    const struct setpoint_range *current = range(supervisor, SETPOINT_CURRENT);
    const double measurable_a = 6 * tolerance_noise_a(current->highest);
    const double small_a = fmax(supervisor->limits.capacity_ah / 50, measurable_a);
    return within(current, fmin(small_a, supervisor->limits.max_current_a));
}

// A wobble adds its share to the voltage at each peak.
static double wobble_depth(const struct supervisor *supervisor)
{
    return fmax(supervisor->readback[SETPOINT_WOBBLE_DEPTH], 0);
}

double gate_highest(const struct supervisor *supervisor, enum setpoint setpoint)
{
    const double highest = range(supervisor, setpoint)->highest;
    if (setpoint == SETPOINT_VOLTAGE)
        return voltage_ceiling(supervisor) / (1 + wobble_depth(supervisor));
    if (setpoint == SETPOINT_CURRENT)
        return supervisor->waking ? gate_starting_current(supervisor)
                                  : fmin(highest, supervisor->limits.max_current_a);
    if (setpoint == SETPOINT_OVP)
        return gate_ovp(supervisor);
    if (setpoint == SETPOINT_WOBBLE_DEPTH && supervisor->readback[SETPOINT_VOLTAGE] > 0)
        return fmin(highest,
                    voltage_ceiling(supervisor) / supervisor->readback[SETPOINT_VOLTAGE] - 1);
    return highest;
}

bool gate_permits(const struct supervisor *supervisor, enum setpoint setpoint, double value)
{
    const struct setpoint_range *allowed = range(supervisor, setpoint);
    return !supervisor->finding.trip && allowed->supported && value >= allowed->lowest &&
           value <= gate_highest(supervisor, setpoint);
}

enum permission gate_permits_on(const struct supervisor *supervisor)
{
    if (supervisor->finding.trip || !supervisor->confirmed || supervisor->contactor_open)
        return PERMISSION_DENIED;
    for (int i = SETPOINT_VOLTAGE; i <= SETPOINT_UVL; i++)
        if (supervisor->ratings.ranges[i].supported && isnan(supervisor->readback[i]))
            return PERMISSION_DENIED;
    if (!supervisor->limits.battery)
        return PERMISSION_GRANTED;
    if (!supervisor->pack_seen && supervisor->diode_drop_v == 0 && !supervisor->waking)
        return PERMISSION_DENIED;
    const double set_v = supervisor->readback[SETPOINT_VOLTAGE];
    const double margin_v = tolerance_v(&supervisor->ratings, set_v);
    return supervisor->pack_v > set_v + margin_v / 2 ? PERMISSION_PACK_IS_HIGHER
                                                     : PERMISSION_GRANTED;
}
