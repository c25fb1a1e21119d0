// One charge on one channel, from the pre-start checks to confirmed off. `run`, `check` and the
// tests all use this, on real or simulated hardware.
//
// It logs everything to its setup's log, ending with LOG_END, and then tells its owner. It does
// not end while an output may be live.
#pragma once

#include "core/interface/cause.h"
#include "core/interface/channel_hardware.h"

struct session;

enum session_state {
    SESSION_LOADING,   // the script is finding its first call
    SESSION_PREPARING, // the pre-start checks
    SESSION_PROBING,
    SESSION_RUNNING,
    SESSION_PAUSED,
    SESSION_CLOSING,  // the script has ended, and the pack has to show that it is still there
    SESSION_STOPPING, // an operator's stop is ramping down
    SESSION_ENDING,   // switching off
    SESSION_ENDED
};

struct session_listener {
    // The off command has been sent, and is not confirmed yet. It comes again if that turns into a
    // trip. May be NULL.
    void (*ending)(void *context, const struct cause *cause);
    void (*ended)(void *context); // from a timer; it may free the session
    void *context;
};

struct session *session_start(const struct session_setup *setup, struct session_listener listener);
// Before it has ended, only when its supplies are being torn down too.
void session_free(struct session *session);

enum session_state session_state(const struct session *session);
// Whether it has passed the pre-start checks, and its profile has begun to run.
bool session_has_run(const struct session *session);

// Whether off has gone unconfirmed for too long on any of its outputs.
bool session_may_be_live(const struct session *session);
// Once it has ended: whether each of its outputs was confirmed off.
bool session_is_confirmed_off(const struct session *session);
// The operator's word that the outputs that may be live are off. It trips, and stops trying.
void session_make_safe(struct session *session);

// An operator's stop, which ramps down where the channel has a rate for it. `reason` is a sentence.
void session_stop(struct session *session, const char *reason);
// Switches the charging output off at once. The first cause is kept.
void session_end(struct session *session, const struct cause *cause);
// Switches off every supply's output and then the script's lines, and holds the step; or carries
// on. False if it is not running, or not paused.
bool session_pause(struct session *session, bool paused);
// The charging output's share of the station's power; INFINITY for no limit. Returns whether the
// supply is known to be set within it, so that the rest may go to another channel.
bool session_limit_power(struct session *session, double power_w);
