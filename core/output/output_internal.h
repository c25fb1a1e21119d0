// What the files of the outlet share. Not for others.
#pragma once

#include "core/output/output.h"

// outlet.c: requests, readings and switching off.
void outlet_submit(struct outlet *outlet, struct supply_request request, const char *origin);
// Sends a setpoint, in the supply's terms, if the gate permits it, and otherwise trips.
void outlet_send(struct outlet *outlet, enum setpoint setpoint, double value, const char *origin);
void outlet_switch_off(struct outlet *outlet, const char *origin);
void outlet_fail(struct outlet *outlet, const struct cause *cause);

// outlet_start.c: takes the answer to the last stage, if it had one, and begins the next.
void outlet_continue_start(struct outlet *outlet, const struct supply_answer *answer);

// outlet_targets.c: what the supply should be set to now, in its own terms.
double outlet_target(const struct outlet *outlet, enum setpoint setpoint);
// The setpoint to send next, or SETPOINT_COUNT.
enum setpoint outlet_next_change(const struct outlet *outlet);
// Logs when something other than the pack begins to hold the output below what is wanted.
void outlet_note_limit(struct outlet *outlet);
