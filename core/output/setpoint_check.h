// Checks what a script asks of an output. More than the pack allows is an error, never a clamp.
#pragma once

#include "core/output/output_state.h"

// Turns an allowed value into its magnitude. NaN means "leave unchanged", and is accepted.
bool setpoint_check(const struct output_state *output, enum setpoint setpoint, double *value,
                    struct problem *problem);
// The same for all that a step holds.
bool setpoint_check_targets(const struct output_state *output, struct step_targets *targets,
                            struct problem *problem);
// The same for all that one set{} asks for.
bool setpoint_check_all(const struct output_state *output, double setpoints[SETPOINT_COUNT],
                        struct problem *problem);
