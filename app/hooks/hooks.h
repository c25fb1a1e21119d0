// The station's `on_end` and `on_alert` commands, which get the details in their environment.
// A failure goes to standard error, and into the session's events.
#pragma once

#include "core/config/station_config.h"
#include "core/record/session_summary.h"

// Nothing here is kept past the call. Text that is not known is NULL or empty.
struct hook_event {
    const char *alert; // "tripped", "may-be-live", "estop" or "interrupted"; NULL for `on_end`
    const char *log_path;
    int64_t session; // 0 if the log does not have it
    const char *channel;
    const char *pack;
    const char *profile;
    bool simulated;
    const struct session_summary *summary;
};

// Blocks until the command has ended. It does nothing for a command without words.
void hook_run(const struct hook_config *command, const struct hook_event *event);

// For a control loop: each command is run and awaited by a thread of its own.
struct hooks;

// The station outlives it.
struct hooks *hooks_new(const struct station_config *station, size_t channel_count);
// It does not block. False, with the problem, if a command that is set will not be run.
bool hooks_start(struct hooks *hooks, const struct hook_event *event, struct problem *problem);
// Waits for the commands that are running.
void hooks_free(struct hooks *hooks);
