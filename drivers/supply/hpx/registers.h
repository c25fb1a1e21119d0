// The HPx's registers (manual 4), which are the same on all four interfaces. A register's content
// is always held in PMBus order: the least significant byte first.
#pragma once

#include "drivers/bus/protocol.h"

enum {
    HPX_REGISTER_SIZE = 32 // the longest
};

// Those that the driver itself uses.
enum hpx_command {
    HPX_OPERATION = 0x01,
    HPX_CLEAR_FAULTS = 0x03,
    HPX_WRITE_PROTECT = 0x10,
    HPX_STORE_USER_ALL = 0x15,
    HPX_VOUT_MODE = 0x20,
    HPX_VOUT_COMMAND = 0x21,
    HPX_POUT_MAX = 0x31,
    HPX_VOUT_OV_FAULT_LIMIT = 0x40,
    HPX_VOUT_UV_WARN_LIMIT = 0x43,
    HPX_VOUT_UV_FAULT_LIMIT = 0x44,
    HPX_VOUT_UV_FAULT_RESPONSE = 0x45,
    HPX_IOUT_OC_FAULT_LIMIT = 0x46,
    HPX_IOUT_OC_FAULT_RESPONSE = 0x47,
    HPX_OT_FAULT_RESPONSE = 0x50,
    HPX_VIN_OV_FAULT_RESPONSE = 0x56,
    HPX_VIN_UV_FAULT_RESPONSE = 0x5A,
    HPX_STATUS_VOUT = 0x7A,
    HPX_STATUS_INPUT = 0x7C,
    HPX_STATUS_TEMPERATURE = 0x7D,
    HPX_STATUS_CML = 0x7E,
    HPX_STATUS_MFR_SPECIFIC = 0x80,
    HPX_STATUS_FAN_1_2 = 0x81,
    HPX_MFR_MODEL = 0x9A,
    HPX_MFR_REVISION = 0x9B,
    HPX_MFR_DATE = 0x9D,
    HPX_MFR_SERIAL = 0x9E,
    HPX_MFR_VIN_MIN = 0xA0,
    HPX_MFR_VIN_MAX = 0xA1,
    HPX_MFR_IIN_MAX = 0xA2,
    HPX_MFR_PIN_MAX = 0xA3,
    HPX_MFR_VOUT_MAX = 0xA5,
    HPX_MFR_IOUT_MAX = 0xA6,
    HPX_MFR_POUT_MAX = 0xA7,
    HPX_MFR_PRODUCT_CODE = 0xAD,
    HPX_FIRMWARE_REVISION = 0xD0,
    HPX_USER_CONFIGURATION = 0xD6,
    HPX_IOUTX_FAULT_RESPONSE = 0xDC,
    HPX_READ_CONDITION = 0xE6,
    HPX_READ_OUTPUT = 0xE7,
    HPX_SHUTDOWN_EVENT = 0xE8,
    HPX_STATUS_INTERNAL = 0xEB
};

enum {
    HPX_OPERATION_OFF = 0x00,
    HPX_OPERATION_ON = 0x80,
    HPX_UNLOCKED = 0x00, // WRITE_PROTECT
    HPX_LOCKED = 0x80
};

enum hpx_format {
    HPX_NO_DATA,
    HPX_LINEAR11,
    HPX_LINEAR16,
    HPX_COUNT,
    HPX_CODE,     // a number that the manual writes in hexadecimal
    HPX_FLAGS,    // `names` is by bit
    HPX_CHOICE,   // `names` is by value, and ends with NULL
    HPX_RESPONSE, // to a fault (manual 4.33); `names` is by the top two bits
    HPX_TEXT,
    HPX_BYTES,
    HPX_LINE_SETTINGS,
    HPX_RECORD // of `fields`
};

enum hpx_trait {
    HPX_MEASURED = 1,   // its numbers differ a little from one read to the next
    HPX_MOVES_LINK = 2, // once it is written, the unit may no longer hear us
    HPX_NEEDS_OFF = 4,  // a new value could release an output that is commanded on
    HPX_HPF_ONLY = 8
};

// A register, or a field of a record.
// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the order is that of the manual's table
struct hpx_register {
    uint8_t command;
    struct register_info info;
    uint8_t size;
    enum hpx_format format;
    unsigned traits;
    const char *const *names;
    const struct hpx_register *fields; // in order; their sizes add up to the record's
};

// NULL past the last, or where there is none such. Names are matched in any letter case.
const struct register_info *hpx_register_at(size_t index);
const struct hpx_register *hpx_register_of(uint8_t command);
const struct hpx_register *hpx_register_named(const char *name);
// The register that holds a setpoint.
const struct hpx_register *hpx_register_for(enum setpoint setpoint);
