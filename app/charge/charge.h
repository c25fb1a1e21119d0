// A charge is a session together with its script process, its BMS reader and its log.
#pragma once

#include "app/control/channel_status.h"
#include "app/setup/hardware.h"
#include "app/setup/station_spec.h"
#include "core/record/session_summary.h"
#include "core/session/session.h"

struct charge_setup {
    uv_loop_t *loop;
    struct clock *clock;
    double speed; // of the clock, where it is virtual
    const struct station_spec *station;
    struct hardware *hardware;
    size_t channel;
    const struct charge_spec *spec;
    const struct session_summary *dry_run; // to estimate the time left from, or NULL
    struct log *log;                       // or NULL, to store nothing
    struct session_summary *summary;       // takes every entry
    // May be NULL. It sees each entry after the summary has.
    void (*logged)(void *context, const struct log_entry *entry);
    struct session_listener listener; // whose context is also that of `logged`
};

struct charge;

// What the setup points to outlives the charge. NULL, with the problem, if it cannot start.
struct charge *charge_start(const struct charge_setup *setup, struct problem *problem);
// Once it has ended. The loop has to run on for the last of it to be freed.
void charge_free(struct charge *charge);

struct session *charge_session(struct charge *charge);
// Adds an event to its log.
void charge_add_event(struct charge *charge, const char *kind, const char *message);

// Fills in its state, its reading and its session, all but the session's id.
void charge_describe(struct charge *charge, struct channel_status *status);
