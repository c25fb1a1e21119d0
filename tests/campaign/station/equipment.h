// A scenario's emulated units, packs, wires and adapters, with their faults. They outlive any
// controller.
#pragma once

#include "drivers/sim/bench.h"
#include "tests/campaign/station/adapters.h"
#include "tests/campaign/station/observer.h"

// Gives a bit for each unit that a request from this sender, which has just arrived, may be for.
// With `is_last`, no later one is on its way.
typedef unsigned addressee_finder(void *context, struct sender sender, bool is_last);

struct equipment;

// What it is given outlives it. `packs` has one for each channel. NULL, with the problem, on
// failure.
struct equipment *equipment_new(struct observer *observer, const struct station_config *station,
                                const struct pack *packs, addressee_finder *find_addressees,
                                void *context, struct problem *problem);
void equipment_free(struct equipment *equipment);
struct adapters *equipment_adapters(struct equipment *equipment);
// Shows each message that reaches the far end of a wire, under its adapter's first name.
void equipment_trace(struct equipment *equipment, FILE *stream);

// Begins or ends a fault of a unit or a bus.
void equipment_set_fault(struct equipment *equipment, const struct scenario_event *fault,
                         bool is_active);
// The operator's way to make a channel safe.
void equipment_remove_mains(struct equipment *equipment, size_t channel);
bool equipment_has_mains(const struct equipment *equipment, size_t channel);
