// Plays a scenario: starts its station, acts out its events, and closes the station once they are
// over and every output that has to be off is off.
#pragma once

#include "tests/campaign/station/observer.h"

// It keeps the pack file, which it writes to the working folder, and the profile.
struct station_runner;

// NULL, with the problem, if either cannot be read.
struct station_runner *station_runner_new(struct problem *problem);
void station_runner_free(struct station_runner *runner);

// `story` and `trace`, which is for the traffic on the wires, may be NULL.
struct station_result station_runner_run(struct station_runner *runner,
                                         const struct scenario *scenario, FILE *story, FILE *trace);
