// The drivers for Cotek TF, AE, AEK and ME supplies, also sold as XP Power HDS and HDL.
#pragma once

#include "drivers/bus/protocol.h"

extern const struct protocol cotek_uart;
extern const struct protocol cotek_i2c;
