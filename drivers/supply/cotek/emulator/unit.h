// What the files of the Cotek emulator share: the unit behind both of its interfaces.
#pragma once

#include "drivers/sim/unit/emulator.h"
#include "drivers/sim/unit/line_buffer.h"

// Section 3-1: status 0.
enum {
    UNIT_OVP = 0x01,
    UNIT_OLP = 0x02,
    UNIT_OTP = 0x04,
    UNIT_FAN_FAILED = 0x08,
    UNIT_FAILED = 0x10,
    UNIT_HOT = 0x20,
    UNIT_LOW_MAINS = 0x40,
    UNIT_MAINS_FAILED = 0x80
};

// Status 1.
enum {
    UNIT_INHIBITED_BY_INPUT = 0x01,
    UNIT_INHIBITED_BY_HOST = 0x02,
    UNIT_IS_ON = 0x10,
    UNIT_IS_REMOTE = 0x80
};

// In the order of INFO 0 to INFO 6, and of the I²C registers.
enum unit_info {
    UNIT_MAKER,
    UNIT_MODEL,
    UNIT_NOMINAL_VOLTAGE,
    UNIT_REVISION,
    UNIT_DATE,
    UNIT_SERIAL,
    UNIT_COUNTRY,
    UNIT_INFO_COUNT
};

// Both are kept in hundredths, as over I²C.
enum unit_quantity {
    UNIT_VOLTAGE,
    UNIT_CURRENT
};

struct unit_variant {
    const char *maker;
    const char *separator; // within the replies to *IDN? and DEVI?
    bool bare_ratings;     // RATE? and RT? have no units
    char padding;          // of text in the I²C registers
    uint8_t overheated;    // status 0 after an over-temperature shutdown, as in 8-2-14
    bool terse_status;     // status 1 has only its two inhibit bits, as in the example in 8-2-14
    bool nameless;         // its model name is empty
    bool shows_tenths;     // in the replies to SV? and SI?
};

// What a loss of mains clears.
struct unit_memory {
    bool remote;
    bool power;
    uint8_t trips; // they last until the host commands off
    unsigned setpoints[2];

    bool deselected;
    bool was_set[2];
    struct line_buffer line;
    nanos line_started;

    uint8_t pointer;
    uint8_t buffers[4];
    uint8_t held_high_bytes[2];
    bool update_failed;
};

struct cotek_unit {
    struct emulator emulator;
    struct emulator_setup setup;
    const struct unit_variant *variant;
    bool on_i2c;
    char info[UNIT_INFO_COUNT][17];
    unsigned ratings[2];
    unsigned maxima[2];

    bool powered;
    bool enabled;   // the ENB input, which only local mode obeys
    uint8_t causes; // the faults and warnings that are imposed from outside
    struct unit_memory memory;
};

// emulator.c
bool cotek_unit_is_on(const struct cotek_unit *unit);
uint8_t cotek_unit_status(const struct cotek_unit *unit, unsigned which);
// The one in force: in local mode, that of the analogue input.
unsigned cotek_unit_setpoint(const struct cotek_unit *unit, enum unit_quantity quantity);
unsigned cotek_unit_measure(const struct cotek_unit *unit, enum unit_quantity quantity);
unsigned cotek_unit_temperature_c(const struct cotek_unit *unit);
void cotek_unit_set_power(struct cotek_unit *unit, bool on);

// emulator_uart.c and emulator_i2c.c
void cotek_unit_receive_text(struct cotek_unit *unit, const uint8_t *bytes, size_t length);
void cotek_unit_receive_transfer(struct cotek_unit *unit, const uint8_t *bytes, size_t length);
