// One charge from start to end, on a loop of its own: what `run`, `check` and a dry run all do.
#pragma once

#include <stdatomic.h>

#include "app/charge/charge.h"

// Zero means none, or the default.
struct simulation {
    const struct station_spec *station;
    size_t channel;
    const struct charge_spec *spec;
    bool simulate; // in virtual time, at `speed`
    double speed;
    bool is_dry; // it also predicts the temperature of a pack that has no sensor
    uint64_t seed;
    unsigned variant;
    struct word_list faults;
    nanos real_limit; // after which a simulation is stopped
    nanos virtual_limit;
    const atomic_bool *cancelled; // by another thread; heeded where there is a `real_limit`
    FILE *trace;

    struct log *log;
    const char *log_path; // for the guardian, which watches whenever a supply is real
    bool is_reachable;    // by commands, beside that log, which is then a writer's
    const struct session_summary *dry_run; // to estimate the time left from
    const char *warning;                   // to log at the start
    // Each may be NULL.
    void (*opened)(void *context, struct hardware *hardware);
    void (*logged)(void *context, const struct log_entry *entry);
    // After the loop, so it may block. No stop signal ends the process before this has returned.
    void (*store)(void *context);
    void *context;

    // What came of it.
    struct session_summary summary; // the caller's to free
    bool reached_limit;
};

void simulation_run(struct simulation *simulation);
