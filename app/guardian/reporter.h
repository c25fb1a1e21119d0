// Tells everyone what the failsafe has done on one channel: the console, `on_alert`, the live mark,
// the log and `on_end`. Any of these may block, so each channel has a thread, and no channel waits
// for another.
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <uv.h>

#include "app/guardian/failsafe.h"

// The loop sets the first four fields, and may read the next two when it is woken.
struct reporter {
    const struct plan *plan;
    size_t channel;
    const char *what_happened; // completes "the controller ..."
    uv_async_t *wake_loop;

    atomic_bool should_give_up; // the operator or another controller has taken the channel over
    _Atomic enum reporter_phase {
        REPORTER_BEGUN,
        REPORTER_RECORDED, // the log has what was known at first
        REPORTER_DONE      // and the alarm need not be held any longer
    } phase;

    _Atomic enum failsafe_state state;
    char details[2][MESSAGE_SIZE]; // of FAILSAFE_OVERDUE, and of the state that ends it
    sem_t changed;
    pthread_t thread;
    bool has_thread;
    int alarm_hold;
};

void reporter_start(struct reporter *reporter);
// Passes on the failsafe's changed().
void reporter_tell(struct reporter *reporter, enum failsafe_state state, const char *detail);
// Once it is done, and the channel's alarm line has been closed: tells whoever waits for that.
void reporter_release_alarm(struct reporter *reporter);
// Once it is done. It waits for the hooks.
void reporter_finish(struct reporter *reporter);
