// An emulated TDK-Lambda Genesys, from chapter 7 of its technical manual (83-507-5002).
//
// A model's name may end in "x2" to "x4", for the master of that many units in parallel, or in
// "-slave". docs/emulators.md lists the variants, and what was chosen where the manual is silent.
#pragma once

#include "drivers/sim/unit/emulator.h"

extern const struct emulator_family genesys_emulator;
