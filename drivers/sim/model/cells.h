// The cells that can be simulated: one for each chemistry, and those that `sim.cell` names.
#pragma once

#include "core/base/problem.h"
#include "drivers/sim/model/cell.h"

// NULL, with the problem, for an unknown name.
const struct cell *cells_find(const char *name, struct problem *problem);
// For a chemistry without a cell of its own, the one whose charge voltage is nearest.
const struct cell *cells_for_chemistry(const char *chemistry, double charge_voltage_v);
