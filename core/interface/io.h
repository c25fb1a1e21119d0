// Interlocks, sensors and output lines, as core/ sees them. drivers/ implements these.
#pragma once

#include "core/base/problem.h"
#include "core/safety/input_rules.h"
#include "core/safety/nanos.h"

// Embedded in whoever listens to an input.
struct input_listener {
    void (*reported)(void *context);
    void *context;
    struct input_listener *next;
};

// The latest that is known of an interlock (1 is closed, 0 is open) or a sensor. Its driver reports
// on the loop, at each change and several times within its `stale_after`.
struct input {
    double value;  // NaN when it cannot be read
    nanos time;    // when that was sampled; NEVER before the first report
    char why[160]; // why it cannot be read
    struct input_listener *listeners;
};

void input_init(struct input *input);
// `why` is NULL with a value.
void input_report(struct input *input, nanos time, double value, const char *why);
// What it says as of now. One that has never reported is infinitely old.
struct observation input_observe(const struct input *input, nanos stale_after, nanos now);
// Why an interlock counts as open; NULL if it simply reads as open.
const char *input_why_open(const struct input *input);
void input_listen(struct input *input, struct input_listener *listener);
void input_unlisten(struct input *input, struct input_listener *listener);

// An output line. It starts clear.
struct line {
    bool (*set)(struct line *line, bool active, struct problem *problem);
};
