// Learns an AE unit's identity, and one output's polarity and ranges, from the unit itself.
#pragma once

#include "drivers/bus/protocol.h"

extern const struct exchange ae_identify[];
