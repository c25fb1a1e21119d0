// An input that is read again and again on a thread of its own, since a read may block. While one
// is stuck nothing is reported, so the input goes stale.
#pragma once

#include "drivers/io/source.h"

struct input_sample {
    double value; // NaN, with `why`
    bool dipped;  // an interlock has been open since the last sample, whatever it is now
    struct problem why;
};

struct sampler_methods {
    void (*prepare)(void *state); // on the loop, before each take(); or NULL
    void (*take)(void *state,
                 struct input_sample *sample); // on the thread; the value starts as NaN
    void (*release)(void *state);              // at the end, on either
};

struct real_input *sampler_open(uv_loop_t *loop, const struct sampler_methods *methods, void *state,
                                uint64_t period_ms);
// Also samples as soon as that file is written, replaced or removed, where the kernel tells of it.
void sampler_follow_file(struct real_input *input, const char *path);
