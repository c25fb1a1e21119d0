// What the files of the output share. Not for others.
#pragma once

#include "core/output/output.h"

// outlet.c: requests, readings and switching off.
void output_submit(struct output *output, struct supply_request request, const char *origin);
// Sends a setpoint, in the supply's terms, if the gate permits it, and otherwise trips.
void output_send(struct output *output, enum setpoint setpoint, double value, const char *origin);
void output_begin_off(struct output *output, const char *origin);
void output_fail(struct output *output, const struct cause *cause);

// output_start.c: takes the answer to the last stage, if it had one, and begins the next.
void output_continue_start(struct output *output, const struct supply_answer *answer);

// output_targets.c: what the supply should be set to now, in its own terms.
double output_target(const struct output *output, enum setpoint setpoint);
// The setpoint to send next, or SETPOINT_COUNT.
enum setpoint output_next_change(const struct output *output);
// Logs when something other than the pack begins to hold the output below what is wanted.
void output_note_limit(struct output *output);
