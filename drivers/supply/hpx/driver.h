// XP Power HPA and HPF supplies, on each of their four interfaces.
#pragma once

#include "drivers/bus/protocol.h"

extern const struct protocol hpx_modbus;
extern const struct protocol hpx_scpi;
extern const struct protocol hpx_canopen;
extern const struct protocol hpx_pmbus;
