// Starts a known pack's usual profile when it is plugged into a channel that has `auto_start`. It
// does so by an ordinary start command, and shows what it sees in the channel's `plugged`.
#pragma once

#include "app/station/channel.h"

struct auto_start_setup {
    uv_loop_t *loop;
    struct clock *clock;
    const struct hardware *hardware;
    FILE *console;
};

struct auto_start;

// NULL, which the others take, where no channel has it. The channels have recalled their last
// sessions.
struct auto_start *auto_start_open(const struct auto_start_setup *setup,
                                   const struct station_config *station,
                                   struct channel *const *channels);
// Once the channels are at rest.
void auto_start_close(struct auto_start *auto_start);
void auto_start_tick(struct auto_start *auto_start);
