#include "drivers/supply/hpx/registers.h"

#include <strings.h>

#include "core/base/memory.h"

// The tables keep the manual's order and names, a row to a line.
// clang-format off
static const char *const operation[8] = {
    [7] = "ON",
};
static const char *const status_word[16] = {
    [15] = "VOUT", [14] = "IOUT_POUT", [13] = "INPUT", [12] = "MFR_SPECIFIC", [11] = "POWER_GOOD#",
    [10] = "FANS", [9] = "OTHER", [8] = "UNKNOWN", [7] = "BUSY", [6] = "OFF", [5] = "VOUT_OV_FAULT",
    [4] = "IOUT_OC_FAULT", [3] = "VIN_UV_FAULT", [2] = "TEMPERATURE", [1] = "CML",
    [0] = "NONE_OF_THE_ABOVE",
};
static const char *const status_vout[8] = {
    [7] = "VOUT_OV_FAULT", [6] = "VOUT_OV_WARNING", [5] = "VOUT_UV_WARNING", [4] = "VOUT_UV_FAULT",
};
static const char *const status_iout[8] = {
    [7] = "IOUT_OC_FAULT", [6] = "IOUT_OC_LV_FAULT", [5] = "IOUT_OC_WARNING",
    [2] = "IN_POWER_LIMIT",
};
static const char *const status_input[8] = {
    [7] = "VIN_OV_FAULT", [6] = "VIN_OV_WARNING", [5] = "VIN_UV_WARNING", [4] = "VIN_UV_FAULT",
};
static const char *const status_temperature[8] = {
    [7] = "OT_FAULT", [6] = "OT_WARNING", [0] = "OT_PRELOAD",
};
static const char *const status_cml[8] = {
    [7] = "INVALID_COMMAND", [6] = "INVALID_DATA", [5] = "PEC_FAILED", [4] = "MEMORY_FAULT",
    [3] = "MCU_FAULT", [1] = "OTHER_CML_FAULT", [0] = "MEM_LOGIC_FAULT",
};
static const char *const status_mfr[8] = {
    [7] = "IOUTX_OCP_FAULT", [6] = "SMART_PRELOAD_OV_PWR", [5] = "SW_SHORT2_DETECTED",
    [4] = "SW_SHORT1_DETECTED", [3] = "SW_OVP_DETECTED", [2] = "SW_OCP_DETECTED",
    [1] = "HW_OVP_DETECTED", [0] = "HW_OCP_DETECTED",
};
static const char *const status_fans[8] = {
    [7] = "FAN_1_FAULT", [6] = "FAN_2_FAULT", [5] = "FAN_1_WARNING", [4] = "FAN_2_WARNING",
    [3] = "FAN_1_OVERRIDDEN", [2] = "FAN_2_OVERRIDDEN",
};
static const char *const user_configuration[16] = {
    [15] = "CFG_NO_PRELOAD_IN_SD", [14] = "CFG_DISABLE_VPROG", [13] = "CFG_DISABLE_IPROG",
    [12] = "CFG_ANALOG_PROG", [11] = "CFG_POTENTIOMETER_FULL_ADJ",
    [10] = "CFG_POTENTIOMETER_DISABLE", [9] = "CFG_REMOTE_INHIBIT_LOGIC", [8] = "CFG_SYNC_PWR_ON",
    [7] = "CFG_FAN_TEMP_OK_SIG_LOGIC", [5] = "CFG_DCOK_SIG_LOGIC", [4] = "CFG_ACOK_SIG_LOGIC",
    [3] = "CFG_FAN_OFF", [2] = "CFG_PRELOAD_DISABLE", [1] = "CFG_FAST_SOFTSTART_DISABLE",
    [0] = "CFG_CURRENT_SOFTSTART_ENABLE",
};
static const char *const hardware_config[8] = {
    [1] = "CFG_HW_RS485_HALF_DUPLEX", [0] = "CFG_HW_SCPI_PROTOCOL_ENABLE",
};
static const char *const pfc_fault[8] = {
    [0] = "AC_UV", [1] = "AC_OV", [2] = "PFC_LATCH", [3] = "PFC_UV", [4] = "PFC_OV",
    [5] = "PFC_TOO_LOW", [6] = "PFC_OTP", [7] = "PFC_REM_OFF",
};
static const char *const pfc_status[8] = {
    [0] = "PFC_READY", [1] = "RELAY_CLOSE", [2] = "AC_QUICK_FLT", [3] = "PFC_STATE",
    [4] = "HIGH_LINE", [5] = "OT_WARNING", [6] = "PFC_TIMEOUT", [7] = "AC_LOSS",
};
static const char *const shutdown_event[32] = {
    [29] = "PFC1_COMM_FAULT", [28] = "IOUTX_OCP_FAULT", [27] = "PMBUS_CMD_OFF", [26] = "REMOTE_OFF",
    [25] = "PFC_OTP_FAULT", [24] = "FAN_FAULT", [21] = "SEC1_OTP_FAULT", [18] = "PFC1_OTP_FAULT",
    [17] = "LATCH_FAULT", [16] = "OUTPUT_UV_FAULT", [15] = "HOLD_FAULT", [14] = "SW_OCP_FAULT",
    [13] = "HW_OCP_FAULT", [12] = "IOUTX_IMBALANCE", [10] = "SW_OVP_FAULT", [9] = "USER_OVP_FAULT",
    [8] = "HW_OVP_FAULT", [7] = "INPUT_OVP_FAULT", [4] = "PFC1_BAD_FAULT",
    [3] = "INPUT_IMBALANCE_FAULT", [0] = "INPUT1_BAD_FAULT",
};
static const char *const status_internal[32] = {
    [29] = "SEC1_OTP_FAULT", [26] = "PFC1_OTP_FAULT", [25] = "PFC_OTP_FAULT", [23] = "DC_OK_FAST",
    [21] = "ISHARE_ENABLE", [19] = "PRELOAD_ENABLE", [18] = "PRELOAD_OVERLOAD",
    [15] = "PRIMARY_CALIBRATION", [14] = "SECONDARY_CALIBRATION", [13] = "HW_OVP_TEST",
    [12] = "CURRENT_SOFTSTART", [11] = "VSTANDBY_ENABLE", [10] = "ANALOG_PROG",
    [9] = "OUTPUT_UNDER_VOLTAGE", [7] = "FAN_FAULT", [6] = "TEMPERATURE_TOO_COLD",
    [5] = "OTP_FAULT", [4] = "OTP_WARNING", [3] = "PWM_ENABLE", [2] = "INPUT_HIGH_LINE",
    [1] = "IN_POWER_LIMIT", [0] = "IN_CURRENT_LIMIT",
};
static const char *const status_primary[16] = {
    [15] = "VIN_IMBALANCE", [14] = "VIN_LOSS", [13] = "VIN_LOW", [11] = "PFC_OT_WARNING",
    [10] = "PFC_OT_FAULT", [9] = "PFC_LATCH", [8] = "PFC_STATE_OFF", [7] = "BOOST_NOT_READY",
    [6] = "PFC_TOO_LOW", [5] = "PFC_OV_FAULT", [4] = "PFC_UV_FAULT", [3] = "RELAY_OPEN",
    [2] = "INPUT_OV_FAULT", [1] = "INPUT_UV_FAULT", [0] = "INPUT_UV_EARLY_WARNING",
};

static const char *const output_states[] = {
    "starting up", "off", "current soft start", "voltage soft start", "reserved", "on", NULL,
};
static const char *const pfc_states[] = {
    "start delay", "bus charge", "close relay", "on wait", "fault delay", "on", "shutdown",
    "hiccup delay", NULL,
};
static const char *const responses[4] = {
    "carry on", "shut down after the delay", "shut down", "off while the fault lasts",
};
static const char *const current_responses[4] = {
    "constant current", "constant current down to IOUT_OC_LV_FAULT_LIMIT",
    "constant current for the delay", "shut down",
};

#define VOLTS 2, .format = HPX_LINEAR16
#define LINEAR 2, .format = HPX_LINEAR11
#define COMMAND 0, .format = HPX_NO_DATA
#define COUNT(size) size, .format = HPX_COUNT
#define CODE(size) size, .format = HPX_CODE
#define TEXT(size) size, .format = HPX_TEXT
#define BYTES(size) size, .format = HPX_BYTES
#define FLAGS(size, bits) size, .format = HPX_FLAGS, .names = bits
#define CHOICE(size, values) size, .format = HPX_CHOICE, .names = values
#define RESPONSE(kinds) 1, .format = HPX_RESPONSE, .names = (kinds), .traits = HPX_NEEDS_OFF
#define RECORD(size, list) size, .format = HPX_RECORD, .fields = list
#define MEASURED .traits = HPX_MEASURED
#define MOVES_LINK .traits = HPX_MOVES_LINK
#define HPF_ONLY .traits = HPX_HPF_ONLY
#define FIELD(name, unit, ...) {0, {name, unit, RO, ""}, __VA_ARGS__}

enum {
    BARRED = 0,
    RO = REGISTER_READ,
    WO = REGISTER_WRITE,
    RW = REGISTER_READ | REGISTER_WRITE,
    LIVE = REGISTER_ENERGISES
};

static const struct hpx_register pfc_data[] = {
    FIELD("mains peak", "V", LINEAR, MEASURED),
    FIELD("bus", "V", LINEAR, MEASURED),
    FIELD("temperature", "°C", LINEAR, MEASURED),
    FIELD("bus adjustment", "", COUNT(1)),
    FIELD("fault", "", FLAGS(1, pfc_fault)),
    FIELD("status", "", FLAGS(1, pfc_status)),
};
static const struct hpx_register pfc_info[] = {
    FIELD("firmware", "", COUNT(1)),
    FIELD("state", "", CHOICE(1, pfc_states)),
    FIELD("frame errors", "", COUNT(2)),
    FIELD("overruns", "", COUNT(2)),
    FIELD("packet errors", "", COUNT(2)),
    FIELD("CRC errors", "", COUNT(2)),
    FIELD("timeouts", "", COUNT(2)),
    FIELD("relay closings", "", COUNT(2)),
    FIELD("previous fault", "", FLAGS(1, pfc_fault)),
    FIELD("last bytes", "", BYTES(3)), // the manual's table of these is garbled
};
static const struct hpx_register condition[] = {
    FIELD("secondary", "°C", LINEAR, MEASURED),
    FIELD("primary", "°C", LINEAR, MEASURED),
    FIELD("slowest fan", "rpm", LINEAR, MEASURED),
    FIELD("mains", "V", LINEAR, MEASURED),
};
static const struct hpx_register output[] = {
    FIELD("voltage", "V", VOLTS, MEASURED),
    FIELD("current", "A", LINEAR, MEASURED),
    FIELD("power", "W", LINEAR, MEASURED),
    FIELD("status", "", FLAGS(2, status_word)),
};

static const struct hpx_register registers[] = {
    {0x01, {"OPERATION", "", RW | LIVE, "the on/off command"}, FLAGS(1, operation)},
    {0x03, {"CLEAR_FAULTS", "", WO, "clears the status registers"}, COMMAND},
    {0x10, {"WRITE_PROTECT", "", RW, "0x80 bars writes, 0x00 allows them"}, CODE(1)},
    {0x11, {"STORE_DEFAULT_ALL", "", BARRED, "for the factory only"}, COMMAND},
    {0x12, {"RESTORE_DEFAULT_ALL", "", WO | LIVE, "loads the factory's settings"}, COMMAND},
    {0x15, {"STORE_USER_ALL", "", BARRED, "sent by `supply harden` only"}, COMMAND},
    {0x16, {"RESTORE_USER_ALL", "", WO | LIVE, "loads the stored settings"}, COMMAND},
    {0x20, {"VOUT_MODE", "", RO, "the exponent of output voltages"}, CODE(1)},
    {0x21, {"VOUT_COMMAND", "V", RW, "voltage setpoint"}, VOLTS},
    {0x31, {"POUT_MAX", "W", RO, "power available on this mains"}, LINEAR},
    {0x3A, {"FAN_CONFIG_1_2", "", RO, "0x90 is one fan, 0x99 two"}, CODE(1)},
    {0x3B, {"FAN_COMMAND_1", "%", RW, "least fan duty"}, LINEAR},
    {0x40, {"VOUT_OV_FAULT_LIMIT", "V", RW, "OVP"}, VOLTS},
    {0x41, {"VOUT_OV_FAULT_RESPONSE", "", RO, "at the OVP"}, RESPONSE(responses)},
    {0x42, {"VOUT_OV_WARN_LIMIT", "V", RW, "output over-voltage warning"}, VOLTS},
    {0x43, {"VOUT_UV_WARN_LIMIT", "V", RW, "output under-voltage warning"}, VOLTS},
    {0x44, {"VOUT_UV_FAULT_LIMIT", "V", RW, "UVL"}, VOLTS},
    {0x45, {"VOUT_UV_FAULT_RESPONSE", "", RW, "below the UVL"}, RESPONSE(responses)},
    {0x46, {"IOUT_OC_FAULT_LIMIT", "A", RW, "current setpoint"}, LINEAR},
    {0x47, {"IOUT_OC_FAULT_RESPONSE", "", RW, "at that current"}, RESPONSE(current_responses)},
    {0x48, {"IOUT_OC_LV_FAULT_LIMIT", "V", RW, "lowest voltage in constant current"}, VOLTS},
    {0x4A, {"IOUT_OC_WARN_LIMIT", "A", RW, "over-current warning"}, LINEAR},
    {0x4D, {"OT_PRI_WARN_LIMIT", "°C", RW, "primary temperature warning"}, LINEAR},
    {0x4E, {"OT_PRI_FAULT_LIMIT", "°C", RW, "primary temperature fault"}, LINEAR},
    {0x4F, {"OT_SEC_FAULT_LIMIT", "°C", RW, "secondary temperature fault"}, LINEAR},
    {0x50, {"OT_FAULT_RESPONSE", "", RW, "when too hot, or a fan fails"}, RESPONSE(responses)},
    {0x51, {"OT_SEC_WARN_LIMIT", "°C", RW, "secondary temperature warning"}, LINEAR},
    {0x55, {"VIN_OV_FAULT_LIMIT", "V", RO, "high mains fault"}, LINEAR},
    {0x56, {"VIN_OV_FAULT_RESPONSE", "", RW, "on high mains"}, RESPONSE(responses)},
    {0x57, {"VIN_OV_WARN_LIMIT", "V", RO, "high mains warning"}, LINEAR},
    {0x58, {"VIN_UV_WARN_LIMIT", "V", RO, "low mains warning"}, LINEAR},
    {0x59, {"VIN_UV_FAULT_LIMIT", "V", RO, "low mains fault"}, LINEAR},
    {0x5A, {"VIN_UV_FAULT_RESPONSE", "", RW, "on low mains"}, RESPONSE(responses)},
    {0x78, {"STATUS_BYTE", "", RO, "short status summary"}, FLAGS(1, status_word)},
    {0x79, {"STATUS_WORD", "", RO, "status summary"}, FLAGS(2, status_word)},
    {0x7A, {"STATUS_VOUT", "", RO, "output voltage status"}, FLAGS(1, status_vout)},
    {0x7B, {"STATUS_IOUT", "", RO, "output current status"}, FLAGS(1, status_iout)},
    {0x7C, {"STATUS_INPUT", "", RO, "mains status"}, FLAGS(1, status_input)},
    {0x7D, {"STATUS_TEMPERATURE", "", RO, "temperature status"}, FLAGS(1, status_temperature)},
    {0x7E, {"STATUS_CML", "", RO, "link, memory and logic status"}, FLAGS(1, status_cml)},
    {0x80, {"STATUS_MFR_SPECIFIC", "", RO, "protection status"}, FLAGS(1, status_mfr)},
    {0x81, {"STATUS_FAN_1_2", "", RO, "fan status"}, FLAGS(1, status_fans)},
    {0x88, {"READ_VIN", "V", RO, "peak mains voltage"}, LINEAR, MEASURED},
    {0x8B, {"READ_VOUT", "V", RO, "output voltage"}, VOLTS, MEASURED},
    {0x8C, {"READ_IOUT", "A", RO, "output current"}, LINEAR, MEASURED},
    {0x8D, {"READ_TEMPERATURE_1", "°C", RO, "first temperature"}, LINEAR, MEASURED},
    {0x8E, {"READ_TEMPERATURE_2", "°C", RO, "second temperature"}, LINEAR, MEASURED},
    {0x90, {"READ_FAN_SPEED_1", "rpm", RO, "first fan"}, LINEAR, MEASURED},
    {0x91, {"READ_FAN_SPEED_2", "rpm", RO, "second fan, if fitted"}, LINEAR, MEASURED},
    {0x96, {"READ_POUT", "W", RO, "output power"}, LINEAR, MEASURED},
    {0x99, {"MFR_ID", "", RO, "maker"}, TEXT(16)},
    {0x9A, {"MFR_MODEL", "", RO, "model"}, TEXT(32)},
    {0x9B, {"MFR_REVISION", "", RO, "revision"}, TEXT(4)},
    {0x9C, {"MFR_LOCATION", "", RO, "where it was made"}, TEXT(16)},
    {0x9D, {"MFR_DATE", "", RO, "when it was made, as YYMMDD"}, TEXT(6)},
    {0x9E, {"MFR_SERIAL", "", RO, "serial number"}, TEXT(16)},
    {0xA0, {"MFR_VIN_MIN", "V", RO, "lowest rated mains"}, LINEAR},
    {0xA1, {"MFR_VIN_MAX", "V", RO, "highest rated mains"}, LINEAR},
    {0xA2, {"MFR_IIN_MAX", "A", RO, "rated mains current"}, LINEAR},
    {0xA3, {"MFR_PIN_MAX", "W", RO, "rated mains power"}, LINEAR},
    {0xA4, {"MFR_VOUT_MIN", "V", RO, "lowest voltage setpoint"}, VOLTS},
    {0xA5, {"MFR_VOUT_MAX", "V", RO, "highest voltage setpoint"}, VOLTS},
    {0xA6, {"MFR_IOUT_MAX", "A", RO, "rated current"}, LINEAR},
    {0xA7, {"MFR_POUT_MAX", "W", RO, "rated power"}, LINEAR},
    {0xA8, {"MFR_TAMBIENT_MAX", "°C", RO, "highest rated ambient"}, LINEAR},
    {0xA9, {"MFR_TAMBIENT_MIN", "°C", RO, "lowest rated ambient"}, LINEAR},
    {0xAD, {"MFR_PRODUCT_CODE", "", RO, "product code"}, CODE(2)},
    {0xB0, {"USER_DATA_00", "", RW, "16 bytes for the user"}, BYTES(16)},
    {0xB1, {"USER_DATA_01", "", RW, "16 more"}, BYTES(16)},
    {0xD0, {"FIRMWARE_REVISION", "", RO, "firmware revision"}, COUNT(1)},
    {0xD1, {"RUN_TIME", "h", RO, "time in operation"}, COUNT(3)},
    {0xD2, {"VOUT_RAMP_UP", "ms", RW, "voltage rise time"}, LINEAR},
    {0xD3, {"SLAVE_ID", "", RW, "address, or 0 to use the pins"}, CODE(1), MOVES_LINK},
    {0xD4, {"SLAVE_BASE_ADR", "", RW, "address that the pins add to"}, CODE(1), MOVES_LINK},
    {0xD5, {"CANBUS_BIT_RATE", "bit/s", RW, "CAN bit rate"}, COUNT(4), MOVES_LINK},
    {0xD6, {"USER_CONFIGURATION", "", RW, "options"}, FLAGS(2, user_configuration),
     .traits = HPX_NEEDS_OFF},
    {0xD7, {"SERIAL_COMM_CONFIG", "", RW, "line settings, as 19200 8E1"}, 8, HPX_LINE_SETTINGS,
     MOVES_LINK},
    {0xDB, {"IOUT_RAMP_UP", "ms", RW, "current rise time"}, LINEAR, HPF_ONLY},
    {0xDC, {"IOUTX_FAULT_RESPONSE", "", RW, "on a converter's over-current"}, RESPONSE(responses)},
    {0xDD, {"IOUT_RAMP_DOWN", "ms", RW, "current fall time"}, LINEAR, HPF_ONLY},
    {0xDE, {"HARDWARE_CONFIG", "", RW, "serial options"}, FLAGS(1, hardware_config), MOVES_LINK},
    {0xDF, {"VOUT_RAMP_DOWN", "ms", RW, "voltage fall time"}, LINEAR},
    {0xE0, {"READ_DATA_PFC1", "", RO, "the mains stage's readings"}, RECORD(9, pfc_data)},
    {0xE3, {"READ_INFO_PFC1", "", RO, "the mains stage's counters"}, RECORD(18, pfc_info)},
    {0xE6, {"READ_CONDITION", "", RO, "temperatures, fan and mains"}, RECORD(8, condition)},
    {0xE7, {"READ_OUTPUT", "", RO, "the output and its status"}, RECORD(8, output)},
    {0xE8, {"SHUTDOWN_EVENT", "", RO, "why the output is off"}, FLAGS(4, shutdown_event)},
    {0xE9, {"SHUTDOWN_EVENT_LAST", "", RO, "why it was off before"}, FLAGS(4, shutdown_event)},
    {0xEB, {"STATUS_INTERNAL", "", RO, "present conditions"}, FLAGS(4, status_internal)},
    {0xEC, {"STATE_INTERNAL", "", RO, "the output's state"}, CHOICE(2, output_states)},
    {0xED, {"STATUS_PRIMARY", "", RO, "the mains stage's status"}, FLAGS(2, status_primary)},
    {0xEE, {"FAN_DUTY_CYCLE", "%", RO, "fan duty"}, LINEAR, MEASURED},
};
// clang-format on

const struct register_info *hpx_register_at(size_t index)
{
    return index < COUNT_OF(registers) ? &registers[index].info : NULL;
}

const struct hpx_register *hpx_register_of(uint8_t command)
{
    for (size_t i = 0; i < COUNT_OF(registers); i++)
        if (registers[i].command == command)
            return &registers[i];
    return NULL;
}

const struct hpx_register *hpx_register_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(registers); i++)
        if (strcasecmp(registers[i].info.name, name) == 0)
            return &registers[i];
    return NULL;
}

const struct hpx_register *hpx_register_for(enum setpoint setpoint)
{
    static const uint8_t commands[SETPOINT_COUNT] = {
        [SETPOINT_VOLTAGE] = HPX_VOUT_COMMAND,
        [SETPOINT_CURRENT] = HPX_IOUT_OC_FAULT_LIMIT,
        [SETPOINT_OVP] = HPX_VOUT_OV_FAULT_LIMIT,
        [SETPOINT_UVL] = HPX_VOUT_UV_FAULT_LIMIT,
    };
    return hpx_register_of(commands[setpoint]);
}
