// Stores a station's latches from a thread, so that the loop never waits for the disk.
#pragma once

#include <stdio.h>
#include <uv.h>

#include "app/control/latch.h"
#include "core/config/station_config.h"

struct latch_writer;

struct latch_writer *latch_writer_open(uv_loop_t *loop, const struct control_folder *folder,
                                       const struct station_config *station, FILE *console);
// What is not stored by now may never be.
void latch_writer_close(struct latch_writer *writer);

void latch_writer_store(struct latch_writer *writer, size_t channel, const struct latch *latch);
// One that is set is also passed on to each `run` on the log.
void latch_writer_store_estop(struct latch_writer *writer, const struct latch *latch);
// To be called often: it tries again what has failed, which it has reported on the console.
void latch_writer_tick(struct latch_writer *writer);
bool latch_writer_is_busy(const struct latch_writer *writer);
