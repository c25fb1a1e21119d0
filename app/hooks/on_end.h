// The station's `on_end` command, which runs after a charge with the details in its environment.
// A failure goes to standard error, and into the session's events.
#pragma once

#include "core/config/station_config.h"
#include "core/record/session_summary.h"

// A charge that has ended. Nothing here is kept past the call.
struct ending {
    const char *log_path;
    int64_t session; // 0 if the log could not store it
    const char *channel;
    const char *pack;
    const char *profile;
    bool simulated;
    const struct session_summary *summary;
};

// Blocks until the command has ended. It does nothing for a station without one.
void on_end_run(const struct hook_config *command, const struct ending *ending);

// For a control loop: each command is run and awaited by a thread of its own.
struct on_end;

// NULL for a station without a command. The station outlives it.
struct on_end *on_end_new(const struct station_config *station);
// It does not block. False, with the problem, if the command will not be run.
bool on_end_start(struct on_end *on_end, const struct ending *ending, struct problem *problem);
// Waits for the commands that are running. Also takes NULL.
void on_end_free(struct on_end *on_end);
