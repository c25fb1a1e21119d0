// A pack file's `bms` table, read and checked. Plain data, as the rest of struct pack is.
#pragma once

#include <stddef.h>

#include "core/safety/bms_values.h"

enum {
    CAN_DATA_LIMIT = 8,
    CAN_STANDARD_ID_LIMIT = 0x7FF,
    CAN_EXTENDED_ID_LIMIT = 0x1FFFFFFF,
    BMS_HEARTBEAT_LIMIT = 8,
    BMS_NAMES_SIZE = 2048
};

// A data frame.
struct can_message {
    uint32_t id;
    bool extended; // the identifier has 29 bits, not 11
    uint8_t length;
    uint8_t data[CAN_DATA_LIMIT];
};

enum bms_protocol {
    BMS_PROTOCOL_NONE, // the pack has no BMS that we listen to
    BMS_PROTOCOL_ELCON,
    BMS_PROTOCOL_PYLONTECH,
    BMS_PROTOCOL_DBC
};

struct bms_heartbeat {
    struct can_message message;
    nanos every;
};

// What tells this pack's BMS from others: a DBC's signal with its value, or else a frame that
// starts as `message` does. With no signal and no data, the file gives none.
struct bms_identity {
    char signal[256];
    double value;
    struct can_message message;
};

struct bms_config {
    enum bms_protocol protocol;
    int line; // of the table in the pack file
    char dbc[1024];
    // For each role, a DBC's signal names or patterns, with a space between; empty if not mapped.
    char signals[BMS_ROLE_COUNT][BMS_NAMES_SIZE];
    nanos max_age[BMS_ROLE_COUNT];
    nanos max_pause;        // how long a charge may wait while the BMS allows none
    double voltage_scale_v; // for each count of a Pylontech pack's voltage
    struct bms_heartbeat heartbeats[BMS_HEARTBEAT_LIMIT];
    size_t heartbeat_count;
    struct bms_identity identity;
};
