// A running station: its channels, with their power budget, emergency stop and resets. `serve` runs
// every channel of a station file, and `run` is a station of one channel and one charge.
//
// It has no thread, file or socket of its own; controller.h adds those. So the campaign can run it
// in virtual time.
#pragma once

#include "app/station/channel.h"

// Its context is that of the channels' listener.
struct station_listener {
    // The emergency stop's latch has been set, or cleared.
    void (*estop_changed)(void *context, const struct latch *latch);
    // Returns whether something is still being stored, with the problem if that fails.
    bool (*tick)(void *context, struct problem *unstored);
    // Every output is off, and no command is waiting. The station is to be freed.
    void (*closed)(void *context);
};

struct station;

// `setup` is for the first channel. With `only` it is the one channel; otherwise all the others
// follow. Nothing is switched on until station_start().
struct station *station_new(const struct channel_setup *setup, struct station_listener listener);
// Before it has closed, only along with the hardware.
void station_free(struct station *station);

size_t station_channel_count(const struct station *station);
struct channel *const *station_channels(const struct station *station);
// Takes the emergency stop's latch, as it was stored.
void station_restore_estop(struct station *station, const struct latch *latch);

void station_start(struct station *station);
// Takes any command but a check, and sees that it gets its reply.
void station_take(struct station *station, struct command *command);
// Ends every charge, and closes once each output is confirmed off. It may be called again.
void station_stop(struct station *station, const struct cause *cause);
