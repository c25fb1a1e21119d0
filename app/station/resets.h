// The `reset` commands that are waiting for their causes to be gone. A list starts as NULL.
#pragma once

#include "app/station/estop.h"

struct reset;

// The reset covers those of the channels that are latched now, and no later trip.
void resets_add(struct reset **list, struct command *command, struct channel *const *channels,
                size_t count, nanos now);
// A reset gets its reply once the latches are off the disk, or after 3 s.
// Returns whether any is left.
bool resets_tick(struct reset **list, struct estop *estop, bool is_storing, nanos now);
// Refuses them all, for an emergency stop.
void resets_cancel(struct reset **list);
