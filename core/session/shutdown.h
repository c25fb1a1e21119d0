// What follows the off command to the charging output: the channel's actions, in their order. One
// that fails or times out does not hold up the rest. It is over when every output is confirmed off.
#pragma once

#include "core/output/actuators.h"
#include "core/output/ramp_down.h"

// Embedded in its session. All zeros is one that has not started.
struct shutdown {
    struct actuators *actuators;
    nanos began;
    bool alarming;
    bool is_emergency;
    size_t action;

    bool off_logged;

    struct ramp_down ramp_down;
    struct timer deadline;
    struct timer reminder;
    nanos quiet_until; // after a warning
    void (*over)(void *context);
    void *context;
};

// Times in the log count from `began`.
void shutdown_start(struct shutdown *shutdown, struct actuators *actuators, nanos began,
                    const struct cause *cause, void (*over)(void *context), void *context);
// A further cause: a trip raises the alarm line, and an emergency stop skips the ramps.
void shutdown_add_cause(struct shutdown *shutdown, const struct cause *cause);
// To be called whenever an output has changed.
void shutdown_tick(struct shutdown *shutdown);
void shutdown_destroy(struct shutdown *shutdown);
