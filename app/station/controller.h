// The process around a station (station.h), for `serve` and `run`: its loop, hardware, guardian,
// control socket, stored latches and hooks.
#pragma once

#include "app/control/command_queue.h"
#include "app/control/status_cache.h"
#include "app/station/channel.h"
#include "app/station/systemd.h"

// The charge of a `run`. The station closes when it has ended.
struct single_charge {
    size_t channel;
    struct preparation *preparation;
    FILE *trace; // for the wire traffic, or NULL
    void (*logged)(void *context, const struct log_entry *entry,
                   const struct session_summary *summary);
    void *context;
    // Filled in when the station closes, unless controller_open() failed. The summary is the
    // caller's to free.
    struct session_summary summary;
    struct log *log;
};

// What it points to outlives the controller.
struct controller_setup {
    const struct station_spec *spec;
    const char *log_path;
    struct writer *writer;
    FILE *console;
    bool simulate; // in virtual time, at `speed`
    double speed;
    struct systemd *systemd;      // for `serve`
    struct single_charge *single; // for `run`
};

struct controller;

// It touches nothing yet. From now until controller_free(), a stop signal closes the station.
struct controller *controller_new(const struct controller_setup *setup);
struct status_cache *controller_cache(struct controller *controller);
struct command_queue *controller_queue(struct controller *controller);

// Opens the control socket and the hardware, and reads the latches and the log, so it blocks. Under
// `serve`, one channel's own problem is no failure. Nothing is sent until controller_run().
bool controller_open(struct controller *controller, struct problem *problem);
// Starts the guardian, after which controller_run() has to follow at once.
bool controller_start(struct controller *controller, struct problem *problem);
// Returns when the station has closed, with every output off; at once if it has not started. False
// if it closed because it had lost its guardian.
bool controller_run(struct controller *controller);
// After controller_run(), once nothing uses the cache or the queue. It waits for the hooks.
void controller_free(struct controller *controller);
