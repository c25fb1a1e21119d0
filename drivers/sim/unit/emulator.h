// An emulated supply: the unit's side of a protocol, driving one power stage for each output.
//
// Each family writes its emulator from the maker's manual, and shares no code with its driver, so
// that one can catch the other's mistakes. The wire (wire.h) adds wire time and spoils messages.
#pragma once

#include "core/config/station_config.h"
#include "drivers/port/port.h"
#include "drivers/sim/model/stage.h"

enum {
    EMULATOR_OUTPUT_LIMIT = 4
};

struct emulator_output {
    const char *name; // "" for a unit's only output
    double voltage_v; // its ratings, as magnitudes
    double current_a;
    bool negative;
};

struct emulator_model {
    char name[32];
    struct emulator_output outputs[EMULATOR_OUTPUT_LIMIT];
    size_t output_count;
};

// What can happen to a unit from outside its protocol.
enum emulator_event {
    EMULATOR_MAINS_LOST, // it is silent and dark
    EMULATOR_MAINS_BACK, // it powers up as the manual says
    EMULATOR_PANEL_OFF,  // someone else switches the output off
    EMULATOR_PANEL_ON,
    EMULATOR_PANEL_SETPOINT, // someone else raises the current setpoint by a tenth of the rating
    EMULATOR_ENABLE_OPEN,    // its enable or interlock input
    EMULATOR_ENABLE_CLOSED,
    EMULATOR_SERVICE_REQUEST // it asks for attention, with nothing wrong
};

struct emulator_setup {
    struct clock *clock;
    // The protocol, address and line settings, all filled in. With `hardened`, it starts with a
    // safe power-up state stored; otherwise as from the factory.
    const struct supply_config *config;
    const struct emulator_model *model;
    struct stage *stages[EMULATOR_OUTPUT_LIMIT]; // the caller's
    // Chooses among the forms of reply that real units are known to give. 0 is the commonest.
    unsigned variant;
    const char
        *serial; // its serial number, of up to 16 characters; NULL for the family's usual one
    // Takes bytes, or one message (port.h), which start onto the wire after `delay`. Each reply is
    // one call. On I²C the packet error code is present, as the last byte in either direction.
    void (*send)(void *context, const uint8_t *bytes, size_t length, nanos delay);
    void *context;
};

struct emulator;

struct emulator_family {
    const char *driver;
    unsigned variant_count;
    // Its messages have no checksum, so no host could notice a flipped bit. The wire corrupts them
    // with noise instead.
    bool unchecked;
    // The names of its models, smallest first; NULL past the last.
    const char *(*model_name)(size_t index);
    bool (*find_model)(const char *name, struct emulator_model *model);
    // The faults that the unit reports, such as "over-temperature"; NULL past the last. The first
    // is always over-temperature.
    const char *(*fault_name)(size_t index);

    struct emulator *(*create)(const struct emulator_setup *setup);
    void (*destroy)(struct emulator *emulator);
    // Everything on the wire from the host, whichever unit it is meant for.
    void (*receive)(struct emulator *emulator, const uint8_t *bytes, size_t length);
    // These two return false where the family has no such thing.
    bool (*disturb)(struct emulator *emulator, enum emulator_event event);
    bool (*set_fault)(struct emulator *emulator, size_t index, bool active);
};

// Sets a stage's drive only if it differs, so that whoever watches the stage hears only of changes.
static inline void emulator_drive(struct stage *stage, struct stage_drive drive)
{
    const struct stage_drive present = stage_drive(stage);
    if (drive.on != present.on || drive.voltage_v != present.voltage_v ||
        drive.current_a != present.current_a)
        stage_set_drive(stage, drive);
}

// Each family's emulator starts with this.
struct emulator {
    const struct emulator_family *family;
};
