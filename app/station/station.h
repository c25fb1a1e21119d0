// A whole station on one loop: a bay for each channel, on one plant, guardian and log writer.
#pragma once

#include "app/control/command_queue.h"
#include "app/station/premises.h"
#include "app/station/systemd.h"

// What it points to outlives the engine.
struct engine_setup {
    uv_loop_t *loop;
    const struct site *site;
    const char *log_path;
    const struct control_folder *folder;
    struct writer *writer;
    struct systemd *systemd;
    FILE *console;
    bool simulate; // in virtual time, at `speed`
    double speed;
};

struct engine;

// It touches nothing yet, but its desk takes commands for later.
struct engine *engine_new(const struct engine_setup *setup);
struct board *engine_board(struct engine *engine);
struct desk *engine_desk(struct engine *engine);

// Opens the hardware, and reads the latches and the log, so it blocks. A channel's own trouble is
// no failure. Nothing is sent until the loop runs.
bool engine_open(struct engine *engine, struct problem *problem);
// Starts the guardian, after which the loop has to run at once.
bool engine_start(struct engine *engine, struct problem *problem);
// Ends every charge. Once each output is confirmed off, it leaves the loop nothing to do. It may be
// called more than once, and with no cause on an engine that has not started.
void engine_stop(struct engine *engine, const struct cause *cause);
// Whether it stopped by itself, having lost its guardian.
bool engine_has_failed(const struct engine *engine);
// After the loop has ended, and nothing uses the board or the desk. It waits for `on_end`.
void engine_free(struct engine *engine);
