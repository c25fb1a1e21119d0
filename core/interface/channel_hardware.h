// A channel's opened hardware, and what else a session is set up with.
#pragma once

#include "core/base/clock.h"
#include "core/config/station_config.h"
#include "core/interface/bms.h"
#include "core/interface/io.h"
#include "core/interface/log.h"
#include "core/interface/script.h"

// A channel's hardware, real or simulated. The arrays follow the lists of its config, and what it
// does not have is NULL, as is an interlock that comes with a supply's readings.
struct channel_hardware {
    const struct station_config *station;
    const struct channel_config *config;
    struct supply *supplies[2 * CHANNEL_LIST_LIMIT]; // as station_channel_supplies() lists them
    struct input *interlocks[CHANNEL_LIST_LIMIT];
    struct input *sensors[CHANNEL_LIST_LIMIT];
    struct line *lines[CHANNEL_LIST_LIMIT];
    struct line *contactor;
    struct line *alarm;
    struct line *heartbeat;
    bool simulated;
};

// The channel's input for one of the station's interlocks; NULL if it has none.
struct input *channel_hardware_interlock(const struct channel_hardware *channel, int interlock);
// The highest fresh value of its sensors, or NaN.
double channel_hardware_temperature_c(const struct channel_hardware *channel, nanos now);

// All that a session is given to work with. Its owner keeps these until the session is freed.
struct session_setup {
    struct clock *clock;
    const struct channel_hardware *channel;
    const struct pack *pack;
    struct bms *bms; // or NULL
    const char *profile;
    struct script *script;
    struct log *log;
    const struct resumption *resumption; // or NULL
    bool wake;
};
