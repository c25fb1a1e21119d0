// One session on an open hardware: joins an order's script and BMS, a channel and a log, and starts
// it.
#pragma once

#include "app/control/channel_status.h"
#include "app/control/command.h"
#include "app/setup/hardware.h"
#include "app/setup/station_spec.h"
#include "core/record/session_summary.h"
#include "core/session/session.h"

#define CHARGE_STOP_REASON "the operator stopped it, by a command."

struct charge_setup {
    uv_loop_t *loop;
    struct clock *clock;
    double speed; // of the clock, where it is virtual
    const struct station_spec *station;
    struct hardware *hardware;
    size_t channel; // in the hardware
    const struct charge_spec *spec;
    const struct session_summary *dry_run; // to estimate the time left from, or NULL
    struct log *log;                       // or NULL, to store nothing
    struct session_summary *summary;       // takes every entry
    // May be NULL. It sees each entry after the summary has.
    void (*logged)(void *context, const struct log_entry *entry);
    void (*ended)(void *context); // which may free the charge
    void *context;
};

struct charge;

// What the setup points to outlives the charge. NULL, with the problem, if it cannot start.
struct charge *charge_start(const struct charge_setup *setup, struct problem *problem);
// Once it has ended. The loop has to run on for the last of it to be freed.
void charge_free(struct charge *charge);

struct session *charge_session(struct charge *charge);
// Adds an event to its log.
void charge_add_event(struct charge *charge, const char *kind, const char *message);
// NULL unless it has tripped.
const struct cause *charge_trip(const struct charge *charge);
// Whether its profile has begun to run.
bool charge_has_passed_checks(const struct charge *charge);
// Fills in its state, its reading and its session, all but the session's id.
void charge_describe(struct charge *charge, struct channel_status *status);
// Carries out an operator's pause, resume or stop, and gives the reply. It refuses the rest.
json_t *charge_obey(struct charge *charge, enum command_kind kind);
