// Runs a command of the station file to its end. It blocks, so it is not for the control loop.
#pragma once

#include "core/base/problem.h"
#include "core/config/station_config.h"

// `settings` are "NAME=value", ending with NULL, and are added to our own environment. The command
// gets none of our descriptors. What it prints is passed on to standard error, or dropped if nobody
// reads that. At its time limit, its process group is killed. False, with the problem, unless it
// exits with 0.
bool hook_execute(const struct hook_config *command, char *const *settings,
                  struct problem *problem);
