// What the files of the Advanced Energy emulator share: the unit, and its outputs.
#pragma once

#include "drivers/sim/unit/emulator.h"
#include "drivers/sim/unit/line_buffer.h"

#define OUTPUT_HV_ON_V 50.0 // section 8.1

// Section 6.3.1.
enum {
    OUTPUT_ENABLED = 1 << 0,
    OUTPUT_POWERED = 1 << 1,
    OUTPUT_RAMPING = 1 << 4,
    OUTPUT_WOBBLING = 1 << 5,
    OUTPUT_FAULTED = 1 << 13
};

// Section 6.3.2.
enum {
    OUTPUT_INTERLOCK = 1 << 0,
    OUTPUT_INPUT_SUPPLY = 1 << 4,
    OUTPUT_INTERNAL = 1 << 5,
    OUTPUT_TEMPERATURE = 1 << 8,
    OUTPUT_OVER_CURRENT = 1 << 12,
    OUTPUT_OVER_VOLTAGE = 1 << 13
};

enum output_state {
    OUTPUT_OFF,
    OUTPUT_ON,
    OUTPUT_TRIPPED
};

// A magnitude that follows its demand at a limited rate.
struct output_demand {
    double wanted;
    double slew_per_s; // 0 is at once
    double actual;
};

// What RESET! restores.
struct output_controls {
    enum output_state state;
    bool enable; // as last written
    struct output_demand voltage;
    struct output_demand current;
    bool current_controlled; // from the first write of its demand; until then it gives its rating
    double wobble_depth;
    double wobble_hz;
    uint32_t mask;
    uint32_t faults; // latched
};

struct ae_output {
    struct clock *clock;
    struct stage *stage;
    const struct emulator_output *rating;
    const struct unit_variant *variant;
    struct output_controls controls;
    uint32_t causes; // the faults that are imposed from outside
    nanos updated;
    struct timer motion;
};

struct unit_model {
    struct emulator_model model;
    const char *system_type;
    const char *modules[2]; // none where there is only one
    bool calls_mask_trip;
};

// The names that differ between models.
enum unit_alias {
    ALIAS_VDEM = 1 << 0,
    ALIAS_IMON = 1 << 1,
    ALIAS_STA = 1 << 2,
    ALIAS_STATUS = 1 << 3,
    ALIAS_TRIP = 1 << 4
};

struct unit_variant {
    unsigned aliases;
    unsigned hex_digits;  // 0 is as few as will do
    const char *preamble; // before each reply
    const char *line_end;
    size_t capitals; // how many letters of a name in a reply are upper case
    bool drops_prefix;
    bool exponents;
    bool demands_check;
    // Of a negative output.
    bool negative_current;
    bool limits_in_order; // VMIN is the negative limit, and VMAX is 0

    bool powered_is_hv_on;
    bool clear_can_fail;   // while a fault is active
    uint32_t fixed_masked; // faults that do not trip, in a MASK that cannot then be written
    double slew_v_per_s;   // at power-on
    double slew_a_per_s;
    double fastest_slew;   // in full scales a second; 0 is no limit
    unsigned demand_steps; // to the nearest of which VD and ID are rounded; 0 keeps them exact
};

struct ae_unit {
    struct emulator emulator;
    struct emulator_setup setup;
    const struct unit_model *model;
    const struct unit_variant *variant;
    struct ae_output outputs[EMULATOR_OUTPUT_LIMIT];
    size_t output_count;
    bool powered;
    struct line_buffer line;
};

// emulator_output.c. Call update before looking at an output, and both before and after a change.
void ae_output_init(struct ae_output *output, struct clock *clock, struct stage *stage,
                    const struct emulator_output *rating, const struct unit_variant *variant);
void ae_output_update(struct ae_output *output);
void ae_output_reset(struct ae_output *output);
// False where a fault forbids it.
bool ae_output_enable(struct ae_output *output, bool enable);
uint32_t ae_output_status(const struct ae_output *output);

// emulator_messages.c. `name` is in upper case, and `kind` is '?', '=' or '!'. Adds to `reply` what
// follows the name there.
void ae_unit_serve(struct ae_unit *unit, const char *name, char kind, const char *value,
                   struct line_buffer *reply);
