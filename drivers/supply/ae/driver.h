// The driver for Advanced Energy (HiTek Power) high-voltage supplies, on RS-232 or TCP. Each output
// of a unit is a supply of its own.
#pragma once

#include "drivers/bus/protocol.h"

extern const struct protocol ae_protocol;
