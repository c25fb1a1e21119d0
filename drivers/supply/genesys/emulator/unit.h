// What the files of the Genesys emulator share: the unit's state, and its rules.
#pragma once

#include "drivers/sim/unit/emulator.h"
#include "drivers/sim/unit/line_buffer.h"

#define UNIT_TURNAROUND MILLISECONDS(3)

enum {
    UNIT_NUMBER_LIMIT = 12, // characters
    UNIT_HIGHEST_ADDRESS = 30,
    UNIT_REGISTER_REQUEST = 0x80 // plus an address; from the unit, it is a service request
};

// Table 7-8.
enum {
    UNIT_FAULT_AC = 0x02,
    UNIT_FAULT_OTP = 0x04,
    UNIT_FAULT_FOLD = 0x08,
    UNIT_FAULT_OVP = 0x10,
    UNIT_FAULT_SHUT_OFF = 0x20,
    UNIT_FAULT_PANEL_OFF = 0x40,
    UNIT_FAULT_ENABLE = 0x80,
    // These last as long as their cause. The others last until the output is switched on.
    UNIT_FAULTS_STANDING = UNIT_FAULT_AC | UNIT_FAULT_OTP | UNIT_FAULT_SHUT_OFF | UNIT_FAULT_ENABLE
};

// Table 7-9.
enum {
    UNIT_STATUS_CV = 0x01,
    UNIT_STATUS_CC = 0x02,
    UNIT_STATUS_NO_FAULT = 0x04,
    UNIT_STATUS_FAULT = 0x08,
    UNIT_STATUS_AUTO_RESTART = 0x10,
    UNIT_STATUS_FOLDBACK = 0x20,
    UNIT_STATUS_LOCAL = 0x80
};

struct unit_model {
    const char *names[2]; // half rack, then full
    double voltage_v;
    double current_a;
    double lowest_ovp_v;
    double highest_ovp_v;
    double highest_uvl_v;
};

// A model as it is installed.
struct unit_build {
    const struct unit_model *model;
    const char *name;
    unsigned parallel; // as MS? gives it: 0 for a slave
    double current_a;  // of all the units together
};

struct unit_variant {
    const char *before_model; // in the reply to IDN?
    const char *after_model;
    const char *separator; // in the reply to STT?
    bool has_multidrop;
    // The manual allows two readings of the reply to 0xAA, and of the checksum of a register read.
    bool other_reading;
    const char *series;  // in place of GEN or GENH; or NULL
    bool wide_registers; // four digits in the reply to STT?
    bool uvl_has_margin; // it is held to 95 % of PV, as in section 5.4.1 of the full manual
    bool ovp_while_off;  // so a pack can trip it
    bool lacks_requests; // FENA and SENA are refused
};

struct unit_setting {
    double value;
    char text[UNIT_NUMBER_LIMIT + 1]; // as the host sent it; empty if it did not
};

// What SAV, or a loss of mains, keeps.
struct unit_settings {
    struct unit_setting voltage;
    struct unit_setting current;
    struct unit_setting ovp;
    struct unit_setting uvl;
    bool output;
    bool foldback;
    bool auto_restart;
};

enum unit_control {
    UNIT_LOCAL,
    UNIT_REMOTE,
    UNIT_LOCKOUT
};

struct unit_registers {
    uint8_t condition;
    uint8_t enable;
    uint8_t event;
};

// What a loss of mains clears.
struct unit_link {
    bool addressed;
    bool multidrop;
    bool retransmits;
    bool fault_requests_rearmed;
    uint8_t first_byte; // of a two-byte command; else 0
    nanos busy_until;
    struct line_buffer line;
    struct line_buffer last_command;
    struct line_buffer last_reply;
    struct unit_registers status;
    struct unit_registers faults;
};

struct genesys_unit {
    struct emulator emulator;
    struct emulator_setup setup;
    struct unit_build build;
    const struct unit_variant *variant;
    uint8_t address;

    bool powered;
    nanos powered_since;
    nanos earlier_powered;
    struct unit_settings settings;
    struct unit_settings saved;
    enum unit_control control;
    unsigned filter_hz;
    unsigned foldback_tenths;
    uint8_t causes; // the faults that are imposed from outside
    uint8_t trips;  // those that last until the output is switched on
    nanos folds_at; // NEVER unless foldback is counting
    struct unit_link link;
    struct timer watch;
    struct timer retransmission;
};

// emulator_models.c
const char *genesys_unit_model_name(size_t index);
bool genesys_unit_find_build(const char *name, struct unit_build *build);

// emulator_unit.c
void genesys_unit_init(struct genesys_unit *unit);
void genesys_unit_reset(struct genesys_unit *unit);
bool genesys_unit_is_on(const struct genesys_unit *unit);
// False during a fault that forbids it.
bool genesys_unit_switch_on(struct genesys_unit *unit);
// Brings the stage, the protections and the registers up to date, and asks for service if due.
void genesys_unit_update(struct genesys_unit *unit);
bool genesys_unit_disturb(struct genesys_unit *unit, enum emulator_event event);

// emulator_commands.c
// Carries out a line in upper case, without its checksum. The reply starts empty, and stays so
// where the unit is silent.
void genesys_unit_execute(struct genesys_unit *unit, const char *line, struct line_buffer *reply);

// emulator_queries.c
// `name` is without its question mark. False if there is no such query.
bool genesys_unit_answer(struct genesys_unit *unit, const char *name, struct line_buffer *reply);
