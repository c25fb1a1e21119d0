// What the web server and MQTT are given of a station. Each runs on threads of its own.
//
// They are opened before the loop runs, so they may block then, but not in command_queue_ask().
// They are closed after it has ended, when the queue refuses every command at once.
#pragma once

#include "app/common/options.h"
#include "app/control/command_queue.h"
#include "app/control/status_cache.h"
#include "app/setup/station_spec.h"

// All of it outlives them, and may be used from any thread.
struct frontend_setup {
    const struct station_spec
        *station;         // the station's `packs` and `profiles` are its folders, or empty
    const char *log_path; // the log exists by now
    const char *listen;   // --listen, or NULL
    struct word_list allowed_hosts; // --allow-host
    bool simulate;                  // --sim
    struct status_cache *cache;
    struct command_queue *queue;
};
