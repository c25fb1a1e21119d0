// Stores a station's latches and live marks from a thread, so that the loop never waits for the
// disk.
#pragma once

#include <stdio.h>
#include <uv.h>

#include "app/control/latch.h"
#include "app/control/live_mark.h"
#include "app/setup/hardware.h"

struct state_writer;

// What fails is reported on the console, and tried again. `served` is the hardware of a whole
// station, or NULL under `run`. With it, the marks of other processes are looked for too.
struct state_writer *state_writer_open(uv_loop_t *loop, const char *log_path,
                                       const struct station_config *station,
                                       const struct hardware *served, FILE *console);
// What is not stored by now may never be.
void state_writer_close(struct state_writer *writer);

// `channel` is NO_INDEX for the emergency stop. One that is set is also passed on to each `run`.
void state_writer_store_latch(struct state_writer *writer, int channel, const struct latch *latch);
// NULL removes it. One that is as it was costs nothing.
void state_writer_store_mark(struct state_writer *writer, size_t channel,
                             const struct live_mark *mark);
// The mark that a process which has ended has left on the channel, or NULL.
const struct live_mark *state_writer_orphan(const struct state_writer *writer, size_t channel);
// The other channels on the log that may be live, as live_mark_list() gives them; or NULL.
const json_t *state_writer_other_marks(const struct state_writer *writer);
// Stores all that is set once more, in a control folder that has been made again.
void state_writer_store_again(struct state_writer *writer);
// To be called often. Returns whether it is writing, and gives the problem of the last try.
bool state_writer_tick(struct state_writer *writer, struct problem *problem);
