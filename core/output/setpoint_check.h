// Checks what a script asks of an output. More than the pack allows is an error, never a clamp.
#pragma once

#include "core/output/output.h"

// Turns a value into its magnitude, if it is allowed. NaN, which is no wish, passes as it is.
bool wish_check(const struct outlet *outlet, enum setpoint setpoint, double *value,
                struct problem *problem);
// The same for all that a step holds.
bool wish_check_targets(const struct outlet *outlet, struct step_targets *targets,
                        struct problem *problem);
// The same for all that one set{} asks for.
bool wish_check_setpoints(const struct outlet *outlet, double setpoints[SETPOINT_COUNT],
                          struct problem *problem);
