// Ends the sessions that their controller could not. The guardian's calls block, for up to 60 s
// behind another writer, so they come after switching off.
#pragma once

#include <sys/types.h>

#include "core/interface/log.h"
#include "db/read/log_reader.h"

struct interruption {
    const char *reason;  // of the session
    const char *message; // of an event of kind "guardian"
    const char *result;  // of the guardian's `output` = 0 setpoint; NULL if it sent none
};

// Marks the session that the dead process `controller` left open on a channel as interrupted, with
// its totals so far. A later call replaces its reason, and adds its event and its setpoint.
bool recovery_interrupt(const char *path, pid_t controller, const char *channel,
                        struct interruption interruption, struct problem *problem);
// That session's row, whether or not it could be marked.
struct rows recovery_find(struct log_reader *reader, pid_t controller, const char *channel);
// A channel that has had no session gets a refused one, to hold the event.
bool recovery_add_event(const char *path, struct log_channel_event event, struct problem *problem);

// For db/: within a transaction, marks the open sessions of every controller that is gone.
struct sqlite3;
bool recovery_interrupt_orphans(struct sqlite3 *db);
// For db/: recovery_add_event(), within a transaction.
bool recovery_store_event(struct sqlite3 *db, const struct log_channel_event *event, double unix_s);
