// What a simulated BMS sends. The built-in protocols are written out byte by byte, apart from the
// reader's tables, so that the two cannot share a mistake.
#pragma once

#include "drivers/bms/layout.h"

struct bms_report {
    double values[BMS_ROLE_COUNT];
    // Of the cells and sensors that are neither the highest nor the lowest.
    double usual_cell_v;
    double usual_temperature_c;
};

struct bms_frames {
    struct can_message *messages; // to be given to free()
    size_t count;
};

// `frames` starts as zeros, and is used again for each report.
void bms_frames_encode(struct bms_frames *frames, const struct bms_layout *layout,
                       const struct bms_report *report);
