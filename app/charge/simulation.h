// One simulated charge from start to end, on a loop of its own: `check`, and every dry run.
#pragma once

#include <stdatomic.h>

#include "app/charge/charge.h"

// Zero means none, or the default.
struct simulation {
    const struct station_spec *station;
    size_t channel;
    const struct charge_spec *spec;
    uint64_t seed;
    unsigned variant;
    struct word_list faults;
    nanos real_limit; // after which it is stopped
    nanos virtual_limit;
    const atomic_bool *cancelled; // by another thread; heeded where there is a `real_limit`
    FILE *trace;
    struct log *log;
    // Each may be NULL.
    void (*opened)(void *context, struct hardware *hardware);
    void (*logged)(void *context, const struct log_entry *entry);
    void *context;

    // The result. Where no sensor measures the pack, its steps have the model's temperatures.
    struct session_summary summary; // the caller's to free
    bool reached_limit;
};

// As fast as the machine goes. A stop signal ends it.
void simulation_run(struct simulation *simulation);
