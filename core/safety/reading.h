// What a supply reports, and what it can do.
//
// Values are in the output's own polarity, so a negative output at work reads positive here.
// What is not known is NaN: never zero, and never the last value.
#pragma once

#include <stdbool.h>

#include "core/safety/nanos.h"

enum setpoint {
    SETPOINT_VOLTAGE,
    SETPOINT_CURRENT,
    SETPOINT_OVP,
    SETPOINT_UVL,
    SETPOINT_VOLTAGE_SLEW, // V/s; 0 is as fast as the supply goes
    SETPOINT_CURRENT_SLEW, // A/s
    SETPOINT_WOBBLE_DEPTH, // a share of the voltage, 0 to 1
    SETPOINT_WOBBLE_FREQUENCY,
    SETPOINT_COUNT
};

enum mode {
    MODE_OFF,
    MODE_ON, // and the supply does not say which limit it is at
    MODE_CC,
    MODE_CV
};

struct reading {
    nanos time;
    double voltage_v;
    double current_a;
    enum mode mode;
    double setpoints[SETPOINT_COUNT]; // those that were read back with this reading
    bool enable_open;                 // the supply's own enable or interlock input
    // Static text, or NULL.
    const char *fault;   // the supply's gravest fault, by name
    const char *warning; // something to log that does not stop a charge
};

struct setpoint_range {
    bool supported;
    double lowest;
    double highest;
    double step; // of its encoding, at its coarsest
};

// How far setting and meter together may be out, as shares of the value.
struct accuracy {
    double voltage;
    double current;
};

struct ratings {
    struct accuracy accuracy;
    bool negative;
    struct setpoint_range ranges[SETPOINT_COUNT];
    // The supply takes an OVP only if it is at least `ovp_ratio` times the voltage setpoint, and at
    // least `ovp_margin_v` above it.
    double ovp_ratio;
    double ovp_margin_v;
};
