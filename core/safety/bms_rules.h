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

// Whether every signal that a charge needs has been heard, and is fresh.
bool bms_rules_heard(const struct bms_values *values, nanos now);
// `pack_v` is the supply's measure of the pack, or NaN. A BMS that says stop is not judged here.
struct finding bms_rules_judge(struct bms_memory *memory, const struct limits *limits,
                               const struct bms_values *values, double pack_v, nanos now);

// False when it has withdrawn its permit, or allows no current, or no voltage that could charge.
bool bms_rules_permit(const struct limits *limits, const struct bms_values *values);
// Whether a BMS that says stop evidently means full, given the last reading under charge.
bool bms_rules_full(const struct limits *limits, const struct bms_values *values, double pack_v,
                    double current_a);
