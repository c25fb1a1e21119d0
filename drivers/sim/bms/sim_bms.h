// The BMS of a simulated pack, and the CAN bus that it is on. Once a second it measures the cells,
// balances them, and reports. docs/bms.md gives its rules.
#pragma once

#include "drivers/bms/layout.h"
#include "drivers/port/port.h"
#include "drivers/sim/model/stage.h"

// These change what it says, and not the pack.
enum sim_bms_flaw {
    SIM_BMS_SILENT,
    SIM_BMS_FAULT,
    SIM_BMS_NO_PERMIT,
    SIM_BMS_ZERO_LIMIT,
    SIM_BMS_LOW_LIMIT,
    SIM_BMS_HIGH_LIMIT,
    SIM_BMS_CELL_HIGH,
    SIM_BMS_CELL_LOW,
    SIM_BMS_HOT,
    SIM_BMS_COLD,
    SIM_BMS_VOLTAGE_WRONG,
    SIM_BMS_SOC_STUCK,
    SIM_BMS_LOW_VOLTAGE,
    SIM_BMS_TINY_VOLTAGE,
    SIM_BMS_FLAW_COUNT
};

struct sim_bms;

// The stage and the layout must outlive it.
struct sim_bms *sim_bms_new(struct clock *clock, struct stage *stage, const struct pack *pack,
                            const struct bms_layout *layout);
void sim_bms_free(struct sim_bms *bms);

// Another closed port on its bus, to be destroyed before the BMS is freed.
struct port *sim_bms_new_port(struct sim_bms *bms);

// Whether it reports the role that would show the flaw.
bool sim_bms_can_show(const struct sim_bms *bms, enum sim_bms_flaw flaw);
// The change is reported at once.
void sim_bms_set_flaw(struct sim_bms *bms, enum sim_bms_flaw flaw, bool active);
