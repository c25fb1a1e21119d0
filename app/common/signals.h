// The signals by which an operator stops a charge: SIGINT, SIGTERM and SIGHUP.
#pragma once

#include <uv.h>

#include "core/interface/cause.h"

enum {
    STOP_SIGNAL_COUNT = 3
};

// Embedded in its owner, which lasts until the loop has closed the handles.
struct stop_signals {
    uv_signal_t handles[STOP_SIGNAL_COUNT];
    void (*received)(void *context, const struct cause *cause);
    void *context;
};

// They do not keep the loop running. It also makes a closed pipe harmless. Under nohup, SIGHUP
// stays ignored.
void stop_signals_open(struct stop_signals *signals, uv_loop_t *loop,
                       void (*received)(void *context, const struct cause *cause), void *context);
void stop_signals_close(struct stop_signals *signals);
