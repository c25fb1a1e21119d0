// The PMBus command set (manual, chapter 4), which all four interfaces share.
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum command_code {
    OPERATION = 0x01,
    CLEAR_FAULTS = 0x03,
    WRITE_PROTECT = 0x10,
    STORE_DEFAULT_ALL = 0x11,
    RESTORE_DEFAULT_ALL = 0x12,
    STORE_USER_ALL = 0x15,
    RESTORE_USER_ALL = 0x16,
    VOUT_MODE = 0x20,
    VOUT_COMMAND = 0x21,
    POUT_MAX = 0x31,
    FAN_CONFIG_1_2 = 0x3A,
    FAN_COMMAND_1 = 0x3B,
    VOUT_OV_FAULT_LIMIT = 0x40,
    VOUT_OV_FAULT_RESPONSE = 0x41,
    VOUT_OV_WARN_LIMIT = 0x42,
    VOUT_UV_WARN_LIMIT = 0x43,
    VOUT_UV_FAULT_LIMIT = 0x44,
    VOUT_UV_FAULT_RESPONSE = 0x45,
    IOUT_OC_FAULT_LIMIT = 0x46,
    IOUT_OC_FAULT_RESPONSE = 0x47,
    IOUT_OC_LV_FAULT_LIMIT = 0x48,
    IOUT_OC_WARN_LIMIT = 0x4A,
    OT_PRI_WARN_LIMIT = 0x4D,
    OT_PRI_FAULT_LIMIT = 0x4E,
    OT_SEC_FAULT_LIMIT = 0x4F,
    OT_FAULT_RESPONSE = 0x50,
    OT_SEC_WARN_LIMIT = 0x51,
    VIN_OV_FAULT_LIMIT = 0x55,
    VIN_OV_FAULT_RESPONSE = 0x56,
    VIN_OV_WARN_LIMIT = 0x57,
    VIN_UV_WARN_LIMIT = 0x58,
    VIN_UV_FAULT_LIMIT = 0x59,
    VIN_UV_FAULT_RESPONSE = 0x5A,
    STATUS_BYTE = 0x78,
    STATUS_WORD = 0x79,
    STATUS_VOUT = 0x7A,
    STATUS_IOUT = 0x7B,
    STATUS_INPUT = 0x7C,
    STATUS_TEMPERATURE = 0x7D,
    STATUS_CML = 0x7E,
    STATUS_MFR_SPECIFIC = 0x80,
    STATUS_FAN_1_2 = 0x81,
    READ_VIN = 0x88,
    READ_VOUT = 0x8B,
    READ_IOUT = 0x8C,
    READ_TEMPERATURE_1 = 0x8D,
    READ_TEMPERATURE_2 = 0x8E,
    READ_FAN_SPEED_1 = 0x90,
    READ_FAN_SPEED_2 = 0x91,
    READ_POUT = 0x96,
    MFR_ID = 0x99,
    MFR_MODEL = 0x9A,
    MFR_REVISION = 0x9B,
    MFR_LOCATION = 0x9C,
    MFR_DATE = 0x9D,
    MFR_SERIAL = 0x9E,
    MFR_VIN_MIN = 0xA0,
    MFR_VIN_MAX = 0xA1,
    MFR_IIN_MAX = 0xA2,
    MFR_PIN_MAX = 0xA3,
    MFR_VOUT_MIN = 0xA4,
    MFR_VOUT_MAX = 0xA5,
    MFR_IOUT_MAX = 0xA6,
    MFR_POUT_MAX = 0xA7,
    MFR_TAMBIENT_MAX = 0xA8,
    MFR_TAMBIENT_MIN = 0xA9,
    MFR_PRODUCT_CODE = 0xAD,
    USER_DATA_00 = 0xB0,
    USER_DATA_01 = 0xB1,
    FIRMWARE_REVISION = 0xD0,
    RUN_TIME = 0xD1,
    VOUT_RAMP_UP = 0xD2,
    SLAVE_ID = 0xD3,
    SLAVE_BASE_ADR = 0xD4,
    CANBUS_BIT_RATE = 0xD5,
    USER_CONFIGURATION = 0xD6,
    SERIAL_COMM_CONFIG = 0xD7,
    IOUT_RAMP_UP = 0xDB,
    IOUTX_FAULT_RESPONSE = 0xDC,
    IOUT_RAMP_DOWN = 0xDD,
    HARDWARE_CONFIG = 0xDE,
    VOUT_RAMP_DOWN = 0xDF,
    READ_DATA_PFC1 = 0xE0,
    READ_INFO_PFC1 = 0xE3,
    READ_CONDITION = 0xE6,
    READ_OUTPUT = 0xE7,
    SHUTDOWN_EVENT = 0xE8,
    SHUTDOWN_EVENT_LAST = 0xE9,
    STATUS_INTERNAL = 0xEB,
    STATE_INTERNAL = 0xEC,
    STATUS_PRIMARY = 0xED,
    FAN_DUTY_CYCLE = 0xEE,
    COMMAND_COUNT = 0x100
};

enum {
    WORD_SIZE = 2, // anything longer is a block
    LARGEST_BLOCK = 32
};

enum access {
    READABLE = 1,
    WRITABLE = 2,
    STORED = 4, // by STORE_USER_ALL
    HPF_ONLY = 8
};

struct command {
    unsigned access; // 0 where there is no such command
    unsigned size;
    uint32_t initial; // unless it depends on the model
};

enum {
    OPERATION_ON = 0x80,
    HARDWARE_SCPI = 0x01
};

enum write_protect {
    PROTECT_NOTHING = 0x00,
    PROTECT_ALL_BUT_VOUT = 0x20,
    PROTECT_ALL_BUT_OPERATION = 0x40,
    PROTECT_ALL = 0x80
};

enum user_configuration {
    CFG_PRELOAD_DISABLE = 1 << 2,
    CFG_REMOTE_INHIBIT_LOGIC = 1 << 9,
    CFG_POTENTIOMETER_DISABLE = 1 << 10,
    CFG_ANALOG_PROG = 1 << 12,
    CFG_DISABLE_IPROG = 1 << 13,
    CFG_DISABLE_VPROG = 1 << 14,
    CFG_NO_PRELOAD_IN_SD = 1 << 15
};

// STATUS_VOUT and STATUS_INPUT share a layout, and STATUS_TEMPERATURE the top of it.
enum limit_status {
    OVER_FAULT = 0x80,
    OVER_WARNING = 0x40,
    UNDER_WARNING = 0x20,
    UNDER_FAULT = 0x10
};

enum current_status {
    IOUT_OC_FAULT = 0x80,
    IOUT_OC_LV_FAULT = 0x40,
    IOUT_OC_WARNING = 0x20,
    IOUT_LIMITING = 0x04
};

enum other_status {
    CML_INVALID_COMMAND = 0x80,
    CML_INVALID_DATA = 0x40,
    CML_PEC_FAILED = 0x20,
    MFR_IOUTX_OCP = 0x80,
    MFR_HW_OVP = 0x02,
    FAN_1_FAULT = 0x80
};

enum shutdown_event {
    SHUTDOWN_INPUT_BAD = 1 << 0,
    SHUTDOWN_INPUT_OVP = 1 << 7,
    SHUTDOWN_HW_OVP = 1 << 8,
    SHUTDOWN_USER_OVP = 1 << 9,
    SHUTDOWN_SW_OCP = 1 << 14,
    SHUTDOWN_HOLD = 1 << 15,
    SHUTDOWN_OUTPUT_UV = 1 << 16,
    SHUTDOWN_LATCH = 1 << 17,
    SHUTDOWN_PRIMARY_OTP = 1 << 18,
    SHUTDOWN_SECONDARY_OTP = 1 << 21,
    SHUTDOWN_FAN = 1 << 24,
    SHUTDOWN_REMOTE_OFF = 1 << 26,
    SHUTDOWN_COMMAND_OFF = 1 << 27,
    SHUTDOWN_IOUTX_OCP = 1 << 28
};

extern const struct command hpx_unit_commands[COMMAND_COUNT];
