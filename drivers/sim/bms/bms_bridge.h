// Puts a simulated BMS on another CAN port, such as a real interface.
#pragma once

#include "drivers/sim/bms/sim_bms.h"

struct bms_bridge;

// It takes the port. NULL, with the problem, if that cannot be opened.
struct bms_bridge *bms_bridge_new(struct clock *clock, struct sim_bms *bms, struct port *port,
                                  struct problem *problem);
void bms_bridge_free(struct bms_bridge *bridge); // takes NULL
