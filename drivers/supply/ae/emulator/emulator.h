// An emulated Advanced Energy (HiTek) high-voltage supply, from the maker's protocol manual.
//
// The manual describes no model, so every rating here is made up. Faults of one output, and what
// someone else does to one, befall that which the setup's `config` names, or else the first.
// docs/emulators.md lists the variants, and what was chosen where the manual is silent.
#pragma once

#include "drivers/sim/unit/emulator.h"

extern const struct emulator_family ae_emulator;
