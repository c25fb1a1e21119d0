// A station's emergency stop, by command or by one of its `estop` interlocks.
#pragma once

#include "app/station/channel.h"

// What it points to outlives the emergency stop.
struct estop_setup {
    struct channel *const *channels;
    size_t channel_count;
    struct hardware *hardware;
    struct clock *clock;
    FILE *console; // or NULL
    bool watches_interlocks;
    // Each time that it stops the station, and when the last channel has been reset.
    void (*changed)(void *context, const struct latch *latch, bool is_new);
    void *context;
};

struct estop;

// `latch` is the stored one, which may be unset.
struct estop *estop_new(const struct estop_setup *setup, const struct latch *latch);
// After the channels, which point to its latch, have been described for the last time.
void estop_free(struct estop *estop);
// It is set for as long as it holds any channel.
const struct latch *estop_latch(const struct estop *estop);

// The command gets its reply when every output is confirmed off, or after 5 s.
void estop_take(struct estop *estop, struct command *command);
// `is_stored` is whether the latches, and the sessions that have ended, are on the disk. Returns
// whether a command is still waiting.
bool estop_tick(struct estop *estop, bool is_stored);
// Resets the channel, unless an `estop` interlock is open or channel_reset() refuses.
bool estop_reset_channel(struct estop *estop, struct channel *channel, struct problem *problem);
