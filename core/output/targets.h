// Works out what an output's supply should be set to: the requested setpoints, lowered by the caps
// and the gate. It changes nothing.
#pragma once

#include "core/output/output_state.h"

// At the supply. NaN where nothing is requested, or the supply has no such setpoint.
double target_value(const struct output_state *state, enum setpoint setpoint);
// The setpoint to send next, or SETPOINT_COUNT.
enum setpoint target_next_change(const struct output_state *state);
// The current that the power cap allows.
double target_budget_current(const struct output_state *state);
// Whether no setpoint that the supply may hold now could deliver more than the power cap.
bool target_keeps_power_cap(const struct output_state *state);
// Where a ramp starts from: the setpoint if the output is holding it, or else what is measured.
double target_ramp_start(const struct output_state *state, enum setpoint setpoint);
// Whether the BMS holds the voltage below what is asked for, and too low for a pack to be full.
bool target_is_held_short(const struct output_state *state);
