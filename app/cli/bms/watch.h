// `chargehand bms` on a channel's CAN interface.
#pragma once

#include "core/config/station_config.h"
#include "drivers/bms/reader.h"

struct bms_watch {
    const struct pack *pack;
    const struct bms_layout *layout;
    const struct channel_config *channel;
    enum bms_manner manner;
    bool json;
};

// On a terminal it keeps the table current until it is interrupted. Otherwise it prints once, when
// it has heard all that is required, or has waited for as long as a charge would.
bool bms_watch(const struct bms_watch *watch, struct problem *problem);
