// An emulated XP Power HPA1K5 or HPF3K0, on Modbus RTU, SCPI, CANopen or PMBus.
//
// The variants cover what the manual leaves open:
//   0  a refused write is acknowledged like any other
//   1  a refused write gets an exception, an abort or no acknowledge; text is padded with spaces
//   2  a refused write gets no answer; SCPI needs no unlocking; VOUT_MODE is 0x18
//   3  as 0, but its potentiometer is 3 % high, and it is deaf for 10 s after STORE_USER_ALL
#pragma once

#include "drivers/sim/unit/emulator.h"

extern const struct emulator_family hpx_emulator;
