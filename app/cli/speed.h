// The --speed of a simulation.
#pragma once

#include "core/base/problem.h"

// `text` is the option's value, or NULL. "max" is INFINITY.
bool speed_read(const char *text, bool simulate, double *speed, struct problem *problem);
