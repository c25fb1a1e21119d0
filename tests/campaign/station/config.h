// The station file of a scenario, as `serve` would have read it. It is built in memory, since to
// read a file takes a process.
#pragma once

#include "drivers/bus/protocol.h"
#include "tests/campaign/station/scenario.h"

// Its supplies and channels have the scenario's indexes. False, with the problem, if `serve` would
// refuse it. Either way it is to be given to station_config_free().
bool scenario_config(const struct scenario *scenario, struct station_config *station,
                     struct problem *problem);

const char *scenario_serial(const struct scenario *scenario, size_t unit);
// The first unit on a bus.
size_t scenario_first_on(const struct scenario *scenario, size_t bus);

const struct protocol *pair_protocol(const struct pair *pair);
bool pair_is_serial(const struct pair *pair);
// Whether its units have addresses.
bool pair_can_share(const struct pair *pair);
