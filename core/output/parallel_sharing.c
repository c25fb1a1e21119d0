#include "core/output/parallel_sharing.h"

#include <math.h>

#include "core/interface/supply.h"
#include "core/output/switch_off.h"
#include "core/safety/tolerance.h"

// Without remote sensing, each supply reads the pack plus the drop in its own leads.
static const double lead_drop_share = 0.05;

static double rated(const struct parallel_unit *unit, enum setpoint setpoint)
{
    return unit->ratings.ranges[setpoint].highest;
}

static double share_of(const struct parallel_unit *units, size_t count, size_t index)
{
    double total_a = 0;
    for (size_t i = 0; i < count; i++)
        total_a += rated(&units[i], SETPOINT_CURRENT);
    return rated(&units[index], SETPOINT_CURRENT) / total_a;
}

bool sharing_divides(enum setpoint setpoint)
{
    return setpoint == SETPOINT_CURRENT || setpoint == SETPOINT_CURRENT_SLEW;
}

static struct setpoint_range common_range(const struct parallel_unit *units, size_t count,
                                          enum setpoint setpoint)
{
    const bool divides = sharing_divides(setpoint);
    struct setpoint_range common = {.highest = INFINITY};
    size_t supporters = 0;
    for (size_t i = 0; i < count; i++) {
        const struct setpoint_range *range = &units[i].ratings.ranges[setpoint];
        const double share = divides ? share_of(units, count, i) : 1;
        if (!range->supported)
            continue;
        supporters++;
        common.lowest = fmax(common.lowest, range->lowest / share);
        common.highest = fmin(common.highest, range->highest / share);
        common.step = divides ? common.step + range->step : fmax(common.step, range->step);
    }
    const bool protects = setpoint == SETPOINT_OVP || setpoint == SETPOINT_UVL;
    common.supported = protects ? supporters > 0 : supporters == count;
    return common.supported ? common : (struct setpoint_range){0};
}

struct ratings sharing_ratings(const struct parallel_unit *units, size_t count)
{
    struct ratings ratings = {.negative = units->ratings.negative};
    // No wobble: theirs would not be in phase.
    for (int i = 0; i <= SETPOINT_CURRENT_SLEW; i++)
        ratings.ranges[i] = common_range(units, count, (enum setpoint)i);
    for (size_t i = 0; i < count; i++) {
        ratings.accuracy.voltage =
            fmax(ratings.accuracy.voltage, units[i].ratings.accuracy.voltage);
        ratings.accuracy.current =
            fmax(ratings.accuracy.current, units[i].ratings.accuracy.current);
        ratings.ovp_ratio = fmax(ratings.ovp_ratio, units[i].ratings.ovp_ratio);
        ratings.ovp_margin_v = fmax(ratings.ovp_margin_v, units[i].ratings.ovp_margin_v);
    }
    return ratings;
}

double sharing_part(const struct parallel_unit *units, size_t count, size_t index,
                    enum setpoint setpoint, double value)
{
    if (!sharing_divides(setpoint))
        return value;
    const struct setpoint_range *range = &units[index].ratings.ranges[setpoint];
    // The bounds only take up the rounding of the division.
    return fmin(fmax(value * share_of(units, count, index), range->lowest), range->highest);
}

// Its current, less what may be its meter's offset.
static double sure_current_a(const struct parallel_unit *unit)
{
    return fmax(unit->reading.current_a - tolerance_gone_a(rated(unit, SETPOINT_CURRENT)), 0);
}

bool sharing_is_off(const struct parallel_unit *unit)
{
    return switch_off_is_shown(&unit->reading, &unit->ratings.ranges[SETPOINT_CURRENT]);
}

// Those that deliver are the ones that surely reach the pack: one whose lead is off floats at its
// setpoint, which must not pass for a full pack.
static double common_voltage(const struct parallel_unit *units, size_t count)
{
    double highest_v = -INFINITY;
    double power_w = 0;
    double current_a = 0;
    for (const struct parallel_unit *unit = units; unit < units + count; unit++) {
        if (isnan(unit->reading.voltage_v))
            return NAN;
        highest_v = fmax(highest_v, unit->reading.voltage_v);
        power_w += unit->reading.voltage_v * sure_current_a(unit);
        current_a += sure_current_a(unit);
    }
    return current_a > 0 ? power_w / current_a : highest_v;
}

static enum mode common_mode(const struct parallel_unit *units, size_t count)
{
    size_t counts[MODE_CV + 1] = {0};
    for (size_t i = 0; i < count; i++) {
        const enum mode mode = units[i].reading.mode;
        counts[mode == MODE_OFF && !sharing_is_off(&units[i]) ? MODE_ON : mode]++;
    }
    if (counts[MODE_OFF] == count)
        return MODE_OFF;
    if (counts[MODE_OFF] > 0 || counts[MODE_ON] > 0)
        return MODE_ON;
    // One that holds the voltage holds it for all.
    return counts[MODE_CV] > 0 ? MODE_CV : MODE_CC;
}

struct reading sharing_reading(const struct parallel_unit *units, size_t count)
{
    struct reading common = reading_unknown();
    common.voltage_v = common_voltage(units, count);
    common.mode = common_mode(units, count);
    common.current_a = 0;
    for (size_t i = 0; i < count; i++) {
        const struct reading *reading = &units[i].reading;
        common.current_a += reading->current_a;
        common.enable_open |= reading->enable_open;
        if (!common.fault)
            common.fault = reading->fault;
        if (reading->time > common.time)
            common.time = reading->time;
    }
    return common;
}

bool sharing_disagree(const struct parallel_unit *one, const struct parallel_unit *other)
{
    const double voltage_v = fmax(one->reading.voltage_v, other->reading.voltage_v);
    double margin_v =
        2 * (tolerance_v(&one->ratings, voltage_v) + tolerance_v(&other->ratings, voltage_v));
    if (!sharing_is_off(one) || !sharing_is_off(other))
        margin_v += lead_drop_share * voltage_v;
    return !(fabs(one->reading.voltage_v - other->reading.voltage_v) <= margin_v);
}
