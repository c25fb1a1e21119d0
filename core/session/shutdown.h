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
    size_t action;

    bool off_logged;

    struct ramp_down ramp_down;
    struct timer deadline;
    struct timer reminder;
    void (*over)(void *context);
    void *context;
};

// Times in the log count from `began`. `alarming` raises the alarm line in its turn.
void shutdown_start(struct shutdown *shutdown, struct actuators *actuators, nanos began,
                    bool alarming, void (*over)(void *context), void *context);
// To be called whenever an output has changed.
void shutdown_tick(struct shutdown *shutdown);
void shutdown_destroy(struct shutdown *shutdown);
