// Stores a station's latches from a thread, so that the loop never waits for the disk.
#pragma once

#include <uv.h>

#include "app/control/latch.h"
#include "core/config/station_config.h"

struct keeper;

struct keeper *keeper_open(uv_loop_t *loop, const struct control_folder *folder,
                           const struct station *station);
// What is not stored by now may never be.
void keeper_close(struct keeper *keeper);

void keeper_store(struct keeper *keeper, size_t channel, const struct latch *latch);
// One that is set is also passed on to each `run` on the log.
void keeper_store_estop(struct keeper *keeper, const struct latch *latch);
// To be called often: it tries again what has failed.
void keeper_review(struct keeper *keeper);
bool keeper_is_busy(const struct keeper *keeper);
// Why the last try failed, or NULL.
const struct problem *keeper_problem(const struct keeper *keeper);
