// Ends the sessions that their controller could not. The guardian's calls block, for up to 60 s
// behind another writer, so they come after switching off.
#pragma once

#include <sys/types.h>

#include "db/read/log_reader.h"

struct interruption {
    const char *reason;  // of the session
    const char *message; // of an event of kind "guardian"
    const char *result;  // of the guardian's `output` = 0 setpoint; NULL if it sent none
};

// Marks the open sessions of the dead process `controller` interrupted, with their totals so far.
// A later call replaces their reason, and adds its event and its setpoint.
bool recovery_interrupt(const char *path, pid_t controller, struct interruption interruption,
                        struct problem *problem);

// Gives each of those sessions as its row, whether or not it could be marked.
void recovery_list(struct log_reader *reader, pid_t controller,
                   void (*take)(void *context, const struct rows *session), void *context);

// For db/: within a transaction, marks the open sessions of every controller that is gone.
struct sqlite3;
bool recovery_interrupt_orphans(struct sqlite3 *db);
