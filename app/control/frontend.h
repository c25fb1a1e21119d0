// What serves a station to the world, each part on threads of its own.
#pragma once

#include "app/common/options.h"
#include "app/control/command_queue.h"
#include "app/control/status_cache.h"
#include "app/setup/station_spec.h"

// All of it outlives the services, and may be used from any thread.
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

struct frontends;

// Called before the loop runs, so it may block, but not in command_queue_ask(). NULL, with the
// problem.
struct frontends *frontends_open(const struct frontend_setup *setup, struct problem *problem);
// Called after the loop has ended, with every output off and the log committed. It may block. By
// then the command queue has answered all that it was asked, and refuses the rest at once.
void frontends_close(struct frontends *frontends);
