// SUPPLY_PREPARE for an AE output: its faults, trip mask, wobble and slew rates.
#pragma once

#include "drivers/bus/protocol.h"

extern const struct exchange ae_prepare[];
