// A station's emergency stop, by command or by one of its `estop` interlocks.
#pragma once

#include "app/station/channel.h"

struct estop;

// `setup` is the first channel's. `changed` is called when it latches, and when the last channel
// has been reset.
struct estop *estop_new(const struct channel_setup *setup, struct channel *const *channels,
                        size_t count, void (*changed)(void *, const struct latch *), void *context);
// The channels point to its latch, so they are freed with it.
void estop_free(struct estop *estop);
// Takes a stored latch, which is set.
void estop_restore(struct estop *estop, const struct latch *latch);

// The command gets its reply when every output is confirmed off, or after 5 s.
void estop_take(struct estop *estop, struct command *command);
// A reply also waits while the latch or a session `is_storing`, and tells why the latch is
// `unstored`, unless that is empty. Returns whether a command is still waiting.
bool estop_tick(struct estop *estop, bool is_storing, const struct problem *unstored);
// Resets the channel, unless an `estop` interlock is open or channel_reset() refuses.
bool estop_reset_channel(struct estop *estop, struct channel *channel, struct problem *problem);
