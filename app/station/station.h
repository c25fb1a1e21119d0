// A running station: its channels, their hardware, the guardian and the control socket, on one
// loop. `serve` runs every channel of a station file. `run` is a station of one channel and one
// charge.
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
    // Filled in when the station closes, unless station_open() failed. The summary is the caller's
    // to free.
    struct session_summary summary;
    struct log *log;
};

// What it points to outlives the station.
struct station_setup {
    const struct station_spec *spec;
    const char *log_path;
    struct writer *writer;
    FILE *console;
    bool simulate; // in virtual time, at `speed`
    double speed;
    struct systemd *systemd;      // for `serve`
    struct single_charge *single; // for `run`
};

struct station;

// It touches nothing yet. From now until station_free(), a stop signal closes the station.
struct station *station_new(const struct station_setup *setup);
struct status_cache *station_cache(struct station *station);
struct command_queue *station_queue(struct station *station);

// Opens the control socket and the hardware, and reads the latches and the log, so it blocks. Under
// `serve`, one channel's own problem is no failure. Nothing is sent until station_run().
bool station_open(struct station *station, struct problem *problem);
// Starts the guardian, after which station_run() has to follow at once.
bool station_start(struct station *station, struct problem *problem);
// Returns when the station has closed, with every output off; at once if it has not started. False
// if it closed because it had lost its guardian.
bool station_run(struct station *station);
// After station_run(), once nothing uses the cache or the queue. It waits for `on_end`.
void station_free(struct station *station);
