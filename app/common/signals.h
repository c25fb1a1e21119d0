// The signals by which an operator stops a charge: SIGINT, SIGTERM and SIGHUP.
#pragma once

#include <uv.h>

enum {
    STOP_SIGNAL_COUNT = 3
};

// Embedded in its owner, which lasts until the loop has closed the handles.
struct stop_signals {
    uv_signal_t handles[STOP_SIGNAL_COUNT];
    void (*received)(void *context, const char *name);
    void *context;
};

// It also makes a closed pipe harmless. Under nohup, SIGHUP stays ignored.
void stop_signals_open(struct stop_signals *signals, uv_loop_t *loop,
                       void (*received)(void *context, const char *name), void *context);
// They are still caught, but no longer keep the loop running.
void stop_signals_let_go(struct stop_signals *signals);
void stop_signals_close(struct stop_signals *signals);
