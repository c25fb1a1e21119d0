// What `chargehand bms` prints.
#pragma once

#include "drivers/bms/decoder.h"

struct bms_view {
    const struct bms_layout *layout;
    const struct bms_decoder *decoder;
    nanos now;
    bool has_ages;
};

// A row for each role that the BMS can give, and then its identity.
void bms_view_print(const struct bms_view *view);
// One object of those roles, with null for what is not known or is too old.
void bms_view_print_json(const struct bms_view *view);
