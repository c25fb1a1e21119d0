// Checks what a script asks of an output. More than the pack allows is an error, never a clamp.
#pragma once

#include "core/output/output.h"

// Turns a value into its magnitude, if it is allowed. NaN, which is no wish, passes as it is.
bool setpoint_check(const struct output *output, enum setpoint setpoint, double *value,
                    struct problem *problem);
// The same for all that a step holds.
bool setpoint_check_targets(const struct output *output, struct step_targets *targets,
                            struct problem *problem);
// The same for all that one set{} asks for.
bool setpoint_check_all(const struct output *output, double setpoints[SETPOINT_COUNT],
                        struct problem *problem);
