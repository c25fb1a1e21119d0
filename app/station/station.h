// A whole station on one loop: a channel for each channel, on one hardware, guardian and log
// writer.
#pragma once

#include "app/control/command_queue.h"
#include "app/station/premises.h"
#include "app/station/systemd.h"

// What it points to outlives the station.
struct station_setup {
    uv_loop_t *loop;
    const struct station_spec *spec;
    const char *log_path;
    const struct control_folder *folder;
    struct writer *writer;
    struct systemd *systemd;
    FILE *console;
    bool simulate; // in virtual time, at `speed`
    double speed;
};

struct station;

// It touches nothing yet, but its command queue takes commands for later.
struct station *station_new(const struct station_setup *setup);
struct status_cache *station_cache(struct station *station);
struct command_queue *station_queue(struct station *station);

// Opens the hardware, and reads the latches and the log, so it blocks. A channel's own trouble is
// no failure. Nothing is sent until the loop runs.
bool station_open(struct station *station, struct problem *problem);
// Starts the guardian, after which the loop has to run at once.
bool station_start(struct station *station, struct problem *problem);
// Ends every charge. Once each output is confirmed off, it leaves the loop nothing to do. It may be
// called more than once, and with no cause on a station that has not started.
void station_stop(struct station *station, const struct cause *cause);
// Whether it stopped by itself, having lost its guardian.
bool station_has_failed(const struct station *station);
// After the loop has ended, and nothing uses the status cache or the command queue. It waits for
// `on_end`.
void station_free(struct station *station);
