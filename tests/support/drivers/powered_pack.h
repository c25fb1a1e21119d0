// A simulated pack on a power stage and a virtual clock, without a supply's protocol around them.
#pragma once

#include "drivers/sim/model/stage.h"

struct powered_pack {
    struct clock *clock;
    struct dut *dut;
    struct stage *stage;
};

// With what the simulation reads of a pack file: at 20 % and 25 °C, and allowing 0.5C.
struct pack plain_pack(const char *chemistry, unsigned series, double capacity_ah);

// Starts with the stage off.
struct powered_pack powered_pack_new(const struct pack *pack);
void powered_pack_free(struct powered_pack *powered);
void powered_pack_drive(struct powered_pack *powered, double voltage_v, double current_a);
// Moves the clock on, and returns what is then true at the terminals.
struct stage_output powered_pack_run(struct powered_pack *powered, double span_s);
