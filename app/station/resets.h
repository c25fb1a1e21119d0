// The `reset` commands that are waiting for their causes to be gone. A list starts as NULL.
#pragma once

#include "app/station/estop.h"
#include "app/station/latch_writer.h"

struct reset;

// The reset covers those of the channels that are latched now, and no later trip.
void resets_add(struct reset **list, struct command *command, struct channel *const *channels,
                size_t count);
// A reset gets its reply once the latches are off the disk, or after 3 s.
void resets_tick(struct reset **list, struct estop *estop, const struct latch_writer *writer);
// Refuses them all, for an emergency stop.
void resets_cancel(struct reset **list);
