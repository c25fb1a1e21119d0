// A pack's battery management system, as core/ sees it. drivers/ implements this.
#pragma once

#include "core/safety/bms_values.h"

// What a charger tells a BMS that wants to hear from one. NaN is not known.
struct charger_state {
    double voltage_v;
    double current_a;
    bool faulted;
};

struct bms {
    struct bms_values values;
    struct charger_state charger; // kept current by whoever is charging
    // Called after each frame that brought a value. May be NULL.
    void (*heard)(void *context);
    void *context;
};

// As in pack files, scripts and the log: "voltage_limit", ...
const char *bms_role_name(enum bms_role role);
// NaN if it has not been heard, or is too old.
double bms_fresh_value(const struct bms_values *values, enum bms_role role, nanos now);
