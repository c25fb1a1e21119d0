#include "core/safety/bms_rules.h"

#include <math.h>

#include "core/safety/contact.h"

// A BMS reports about once a second, so it lags a step in the current.
#define DISAGREEMENT_BEFORE_TRIP SECONDS(5)

static const double agreement_share = 0.03;
static const double agreement_floor_v = 0.5;
static const double lowest_limit_share = 0.95; // of the charge voltage
static const double top_share = 0.98;          // of the voltage that the charge aims at
static const double unrested_share = 0.3;      // of the way from the full voltage to near the top

static double value(const struct bms_values *values, enum bms_role role)
{
    return values->roles[role].value;
}

// The first role that is needed, or has been heard, and is not fresh; or BMS_ROLE_COUNT.
static int stale_role(const struct bms_values *values, nanos now)
{
    for (int role = 0; role < BMS_ROLE_COUNT; role++) {
        const struct bms_signal *signal = &values->roles[role];
        if (isnan(signal->value) ? signal->required : now - signal->time > signal->max_age)
            return role;
    }
    return BMS_ROLE_COUNT;
}

bool bms_rules_heard(const struct bms_values *values, nanos now)
{
    return stale_role(values, now) == BMS_ROLE_COUNT;
}

static struct finding judge_temperatures(struct bms_memory *memory, const struct limits *limits,
                                         const struct bms_values *values, nanos now)
{
    const double highest_c = value(values, BMS_TEMPERATURE);
    const double lowest_c = value(values, BMS_MIN_TEMPERATURE);
    struct finding finding = FINDING_NONE;
    if (!isnan(highest_c))
        finding = input_rules_judge_temperature(&memory->highest, limits, highest_c, now);
    if (!finding.trip && !isnan(lowest_c))
        finding = input_rules_judge_temperature(&memory->lowest, limits, lowest_c, now);
    return finding;
}

// A role that the BMS does not give is NaN, which passes every comparison here.
struct finding bms_rules_judge(struct bms_memory *memory, const struct limits *limits,
                               const struct bms_values *values, struct pack_reading pack, nanos now)
{
    const double highest_v = value(values, BMS_CELL_VOLTAGE);
    const double lowest_v = value(values, BMS_MIN_CELL_VOLTAGE);
    const double bms_v = value(values, BMS_VOLTAGE);
    if (highest_v > limits->max_cell_voltage_v)
        return finding_of(TRIP_CELL_OVER_VOLTAGE, highest_v, limits->max_cell_voltage_v);
    if (lowest_v < limits->min_cell_voltage_v)
        return finding_of(TRIP_CELL_UNDER_VOLTAGE, lowest_v, limits->min_cell_voltage_v);
    const struct finding finding = judge_temperatures(memory, limits, values, now);
    if (finding.trip)
        return finding;
    if (value(values, BMS_FAULT) > 0)
        return finding_of(TRIP_BMS_FAULT, 1, 0);
    const int role = stale_role(values, now);
    if (role < BMS_ROLE_COUNT)
        return (struct finding){TRIP_BMS_STALE, 0, nanos_to_seconds(values->roles[role].max_age),
                                role};
    const double margin_v = fmax(agreement_share * pack.voltage_v, agreement_floor_v);
    const double drop_v = pack.voltage_v - bms_v;
    const bool disagree =
        drop_v < -margin_v ||
        drop_v > margin_v + contact_lead_drop_v(pack.voltage_v, fmax(pack.current_a, 0));
    if (debounce_lasted(&memory->disagreement, disagree, now, DISAGREEMENT_BEFORE_TRIP))
        return finding_of(TRIP_BMS_DISAGREES, bms_v, pack.voltage_v);
    return FINDING_NONE;
}

double bms_rules_coldest_c(const struct bms_values *values)
{
    return fmin(value(values, BMS_TEMPERATURE), value(values, BMS_MIN_TEMPERATURE));
}

bool bms_rules_permit(const struct limits *limits, const struct bms_values *values)
{
    return !(value(values, BMS_PERMIT) == 0 || value(values, BMS_CURRENT_LIMIT) <= 0 ||
             value(values, BMS_VOLTAGE_LIMIT) <= limits->min_voltage_v);
}

bool bms_rules_limit_is_short(const struct limits *limits, double limit_v)
{
    const double lowest_v =
        fmin(limits->full_voltage_v, lowest_limit_share * limits->charge_voltage_v);
    return limit_v < fmax(lowest_v, limits->plateau_voltage_v);
}

// Just under the voltage that the charge aims at.
static double near_top_v(const struct limits *limits, const struct bms_values *values)
{
    const double limit_v = value(values, BMS_VOLTAGE_LIMIT);
    const double top_v = bms_rules_limit_is_short(limits, limit_v)
                             ? limits->charge_voltage_v
                             : fmin(limits->charge_voltage_v, limit_v);
    return fmax(top_share * top_v, limits->plateau_voltage_v);
}

double bms_rules_fullest_v(const struct limits *limits, const struct bms_values *values,
                           double pack_v)
{
    const double series = limits->max_voltage_v / limits->max_cell_voltage_v;
    const double whole_v = fmin(pack_v, value(values, BMS_VOLTAGE));
    if (whole_v > (1 + agreement_share) * limits->max_voltage_v)
        return NAN; // it is not the pack that the file describes
    return fmax(whole_v, series * value(values, BMS_CELL_VOLTAGE));
}

bool bms_rules_is_near_top(const struct limits *limits, const struct bms_values *values,
                           double fullest_v)
{
    return fullest_v >= near_top_v(limits, values);
}

bool bms_rules_is_full(const struct limits *limits, const struct bms_values *values,
                       struct pack_reading fullest, bool has_charged)
{
    // Without the drop in a pack that has half the worst resistance.
    const double own_v = fullest.voltage_v - fullest.current_a * limits->max_resistance_ohm / 2;
    const double near_v = near_top_v(limits, values);
    // Soon after a current, even a pack that is not full is above its resting voltage.
    const double lift_v = has_charged ? unrested_share * (near_v - limits->full_voltage_v) : 0;
    return own_v >= fmin(near_v, limits->full_voltage_v + lift_v);
}
