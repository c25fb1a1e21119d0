// What has to be true of an idle channel before its trip may be reset: the cause is gone.
#pragma once

#include "core/interface/cause.h"
#include "core/station/idle_monitor.h"

struct tripped_channel {
    const struct channel_hardware *hardware;
    const struct idle_monitor *supplies;
    const struct pack *pack; // NULL after a restart: the next pre-start checks apply its limits
    const struct bms_values *bms; // as heard since the trip, or NULL
    nanos ended_at;
    bool was_made_safe; // by hand, so its supplies need not answer
};

// False, with what is still wrong.
bool reset_check(const struct tripped_channel *channel, nanos now, struct problem *problem);
// The same for one interlock, as after an emergency stop.
bool reset_check_interlock(const struct input *input, const struct input_config *config, nanos now,
                           struct cause *cause);
