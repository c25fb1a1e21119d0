// Lowers an output's voltage or current to its floor at a steady rate, under its supervisor.
#pragma once

#include "core/output/output.h"

// Embedded in its owner. All zeros is one that is not running.
struct ramp_down {
    struct output *output;
    enum setpoint setpoint;
    double from;
    double floor;
    double rate_per_s;
    const char *origin;
    nanos began;
    struct timer timer;
    void (*done)(void *context);
    void *context;
};

// Returns how long it will take. `done` is called from a timer, also if the output is switched off
// meanwhile.
nanos ramp_down_start(struct ramp_down *ramp, struct output *output, enum setpoint setpoint,
                      double rate_per_s, const char *origin, void (*done)(void *), void *context);
void ramp_down_stop(struct ramp_down *ramp);
