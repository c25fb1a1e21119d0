// The driver for TDK-Lambda Genesys supplies, on RS-232 or RS-485.
#pragma once

#include "drivers/bus/protocol.h"

extern const struct protocol genesys_protocol;
