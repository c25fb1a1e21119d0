// What holds for any driver on a rig.
#pragma once

#include "tests/support/rig.h"

// A register's text; it fails the test unless the register can be read.
const char *check_get(struct rig *rig, const char *name);
enum supply_status check_put(struct rig *rig, const char *name, const char *text);
// Identifies, prepares, sets both setpoints, switches on and waits for the output to settle.
void check_start(struct rig *rig, double voltage_v, double current_a);

// Every readable register gives something, and none that energises can be written. `optional`
// names those that a unit may lack, each between spaces.
void check_registers(struct rig *rig, const char *optional);
// With the output in constant current at about `current_a`: setpoints and readings stay right
// while one reply in twenty is spoiled, on a wire that echoes and splits.
void check_spoiled_wire(struct rig *rig, double current_a);
// Prints the readings a second, and checks that the protocol's budget covers the longest.
void check_poll_budget(struct rig *rig);
