// The rules for what a pack's BMS says. A BMS can lower a limit, and never raise one.
#pragma once

#include "core/safety/bms_values.h"
#include "core/safety/input_rules.h"

// It starts zeroed.
struct bms_memory {
    struct thermometer highest;
    struct thermometer lowest;
    struct debounce disagreement;
};

// As the supply measures it. The voltage is NaN where the pack cannot be seen.
struct pack_reading {
    double voltage_v;
    double current_a;
};

// Whether every signal that a charge needs has been heard, and is fresh.
bool bms_rules_heard(const struct bms_values *values, nanos now);
// Neither cold nor a BMS that says stop is judged here.
struct finding bms_rules_judge(struct bms_memory *memory, const struct limits *limits,
                               const struct bms_values *values, struct pack_reading pack,
                               nanos now);

// NaN if it gives no temperature.
double bms_rules_coldest_c(const struct bms_values *values);
// False when it has withdrawn its permit, or allows no current, or no voltage that could charge.
bool bms_rules_permit(const struct limits *limits, const struct bms_values *values);
// Whether a voltage limit is too low for a charge to be complete there.
bool bms_rules_limit_is_short(const struct limits *limits, double limit_v);

// The rest tell whether a BMS that says stop means full. They go by voltages alone, since its state
// of charge is an estimate.

// The voltage to judge by: the lower of the supply's and the BMS's measure of the pack, or, if that
// is more, the highest cell's voltage times the number of cells. NaN if none is known.
double bms_rules_fullest_v(const struct limits *limits, const struct bms_values *values,
                           double pack_v);
// Whether that voltage is near the one that the charge aims at.
bool bms_rules_is_near_top(const struct limits *limits, const struct bms_values *values,
                           double fullest_v);
// `fullest` is that voltage and its current, under charge or at rest.
bool bms_rules_is_full(const struct limits *limits, const struct bms_values *values,
                       struct pack_reading fullest, bool has_charged);
