// The inside of an emulated HPx: one set of registers, its protections, and four interfaces to it.
#pragma once

#include "drivers/sim/unit/emulator.h"
#include "drivers/supply/hpx/emulator/commands.h"

// What can shut the output down. Those before FAULT_INJECTED_COUNT can be caused from outside.
enum fault {
    FAULT_TEMPERATURE,
    FAULT_PRIMARY_TEMPERATURE,
    FAULT_FAN,
    FAULT_HARDWARE_OV,
    FAULT_CONVERTER_OC,
    FAULT_MAINS_LOW,
    FAULT_MAINS_HIGH,
    FAULT_INJECTED_COUNT,
    FAULT_OUTPUT_OV = FAULT_INJECTED_COUNT,
    FAULT_OUTPUT_UV,
    FAULT_OUTPUT_OC,
    FAULT_COUNT
};

// How long a fault keeps the output off.
enum hold {
    HOLD_NONE,
    HOLD_WHILE_PRESENT,
    HOLD_UNTIL_RETRY,
    HOLD_LATCHED
};

struct protection {
    enum hold hold;
    nanos due; // of its shutdown or its retry; NEVER if neither is coming
    unsigned retries;
};

enum refusal {
    REFUSAL_HIDDEN, // acknowledged, with only STATUS_CML to tell
    REFUSAL_REPORTED,
    REFUSAL_UNANSWERED
};

struct quirks {
    enum refusal refusal;
    char padding; // of text registers
    bool scpi_unprotected;
    bool coarse_vout;
    double potentiometer; // a share of the nominal voltage
    nanos store_time;
    bool bare_model; // MFR_MODEL lacks its "HP"
    bool low_line;   // it is on 115 V mains, and gives no more than POUT_MAX
};

struct product {
    const char *name;
    uint16_t code;
    double voltage_v;
    double power_w;
    double ovp_v; // from the factory
};

// Each command's data, in PMBus byte order.
struct registers {
    uint8_t data[COMMAND_COUNT][LARGEST_BLOCK];
};

enum {
    MODBUS_FRAME_LIMIT = 256,
    SCPI_LINE_LIMIT = 128,
    SCPI_ERROR_LIMIT = 8
};

struct modbus_state {
    uint8_t bytes[MODBUS_FRAME_LIMIT]; // since the last frame
    size_t length;
};

// One of SCPI's status groups.
struct scpi_group {
    unsigned condition;
    unsigned event;
    unsigned enable;
};

enum scpi_group_index {
    GROUP_STANDARD,
    GROUP_OPERATION,
    GROUP_QUESTIONABLE,
    GROUP_SERVICE, // only its enable register is used
    GROUP_COUNT
};

struct scpi_state {
    char line[SCPI_LINE_LIMIT];
    size_t length;     // counts on past the limit
    unsigned selected; // an address; 0 is every unit
    int errors[SCPI_ERROR_LIMIT];
    size_t error_count;
    struct scpi_group groups[GROUP_COUNT];
};

struct sdo_state {
    enum {
        SDO_IDLE,
        SDO_DOWNLOADING,
        SDO_UPLOADING
    } transfer;
    uint8_t object[3]; // index and subindex, as on the wire
    uint8_t toggle;
    uint8_t data[LARGEST_BLOCK];
    size_t done;
};

// All that is lost with the mains.
struct volatile_state {
    struct registers registers;
    struct protection protections[FAULT_COUNT];
    bool commanded; // by OPERATION and the inhibit input together
    nanos busy_until;
    struct modbus_state modbus;
    struct scpi_state scpi;
    struct sdo_state sdo;
};

struct hpx_unit {
    struct emulator emulator;
    struct emulator_setup setup;
    const struct product *product;
    const struct quirks *quirks;
    enum medium medium;
    unsigned address_pins; // A2 to A0, in bits 3 to 1
    bool powered;
    bool inhibited;
    bool power_limited;
    bool injected[FAULT_INJECTED_COUNT];
    struct timer timer;
    struct registers factory;
    struct registers stored;
    struct volatile_state live;
};

enum verdict {
    ACCEPTED,
    UNKNOWN_COMMAND,
    WRONG_DIRECTION,
    WRONG_SIZE,
    PROTECTED,
    INVALID_VALUE
};

// Unsigned numbers of up to four bytes, low byte first.
static inline uint32_t get_little(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    for (size_t i = 0; i < size && i < sizeof value; i++)
        value |= (uint32_t)bytes[i] << (8 * i);
    return value;
}

static inline void put_little(uint8_t *bytes, size_t size, uint32_t value)
{
    for (size_t i = 0; i < size && i < sizeof value; i++)
        bytes[i] = (uint8_t)(value >> (8 * i));
}

static inline uint32_t get_raw(const struct hpx_unit *unit, unsigned code)
{
    return get_little(unit->live.registers.data[code], hpx_unit_commands[code].size);
}

static inline void put_raw(struct hpx_unit *unit, unsigned code, uint32_t value)
{
    put_little(unit->live.registers.data[code], hpx_unit_commands[code].size, value);
}

static inline void latch_status(struct hpx_unit *unit, unsigned code, unsigned bits)
{
    put_raw(unit, code, get_raw(unit, code) | bits);
}

// registers.c

// Between real units and the linear format that the command uses.
uint16_t hpx_unit_encode(const struct hpx_unit *unit, unsigned code, double value);
double hpx_unit_decode(const struct hpx_unit *unit, unsigned code, uint32_t word);
double hpx_unit_value(const struct hpx_unit *unit, unsigned code);
// The highest value that a voltage or current setting takes.
double hpx_unit_highest(const struct hpx_unit *unit, unsigned code);
unsigned hpx_unit_address(const struct hpx_unit *unit);
// Fills in the factory's and the stored registers.
void hpx_unit_manufacture(struct hpx_unit *unit);
void hpx_unit_power_up(struct hpx_unit *unit);
// Whether the command exists and can be used in that direction. A failure is noted in STATUS_CML.
enum verdict hpx_unit_check(struct hpx_unit *unit, unsigned code, enum access direction);
enum verdict hpx_unit_write(struct hpx_unit *unit, unsigned code, const uint8_t *data, size_t size);
// The same, whatever WRITE_PROTECT says.
enum verdict hpx_unit_force(struct hpx_unit *unit, unsigned code, const uint8_t *data, size_t size);

static inline void put_value(struct hpx_unit *unit, unsigned code, double value)
{
    put_raw(unit, code, hpx_unit_encode(unit, code, value));
}

// protection.c

// Brings the output, the protections and every reading up to the present.
void hpx_unit_update(struct hpx_unit *unit);
void hpx_unit_clear_status(struct hpx_unit *unit);

// telemetry.c

// Takes the readings that protections are judged by, and gives the mode as the controller sees it.
enum mode hpx_unit_measure(struct hpx_unit *unit);
// Fills in the registers that sum up others.
void hpx_unit_summarise(struct hpx_unit *unit, enum mode mode);

// The interfaces

void hpx_unit_modbus(struct hpx_unit *unit, uint8_t byte);
void hpx_unit_scpi(struct hpx_unit *unit, uint8_t byte);
void hpx_unit_canopen(struct hpx_unit *unit, const uint8_t *message, size_t length);
void hpx_unit_pmbus(struct hpx_unit *unit, const uint8_t *message, size_t length);
