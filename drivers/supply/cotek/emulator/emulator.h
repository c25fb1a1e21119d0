// An emulated Cotek TF, AE, AEK or ME, on "uart" or "i2c", from the maker's protocol manual.
//
// docs/emulators.md lists the variants, and what was chosen where the manual is silent.
#pragma once

#include "drivers/sim/unit/emulator.h"

extern const struct emulator_family cotek_emulator;
