// Why a session ends, in words: the value and its limit, and what to do next.
#pragma once

#include "core/base/problem.h"
#include "core/interface/outcome.h"
#include "core/safety/finding.h"

struct cause {
    enum outcome outcome;
    enum trip trip;
    struct problem what; // a trip's starts with its code
    char remedy[320];
    bool is_emergency; // so no output is ramped down
};

// Where the parts of a session report that it must end. The first cause is kept.
struct cause_sink {
    // A trip calls this first, so that the off command does not wait for a message or the log.
    void (*switch_off)(void *context);
    void (*end)(void *context, const struct cause *cause);
    void *context;
};

// What a finding is about.
struct subject {
    const char *name;   // of the supply, sensor or interlock
    const char *detail; // its own words, or NULL
    const char *owner;  // of the limits: "the pack", or an auxiliary output's name
    const char *file;   // where those limits are set
    unsigned series;    // 0 for a load that has no cells
};

// The stable code: "over-voltage", ...
const char *trip_code(enum trip trip);

__attribute__((format(printf, 2, 3))) struct cause cause_of(enum outcome outcome,
                                                            const char *format, ...);
// With the trip's usual remedy, which may point at `file`.
__attribute__((format(printf, 3, 4))) struct cause cause_of_trip(enum trip trip, const char *file,
                                                                 const char *format, ...);
struct cause cause_of_finding(struct finding finding, struct subject subject);
