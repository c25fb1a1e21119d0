// Checks what a script asks of an output. More than the pack allows is an error, never a clamp.
#pragma once

#include "core/output/output_state.h"

// These turn each allowed value into its magnitude. NaN means "leave unchanged", and is accepted.
bool setpoint_check_targets(const struct output_state *output, struct step_targets *targets,
                            struct problem *problem);

bool setpoint_check_all(const struct output_state *output, double setpoints[SETPOINT_COUNT],
                        struct problem *problem);
