// The dry run that comes before a charge, and what is to be made of it.
#pragma once

#include "app/charge/simulation.h"

// It starts zeroed, or with its simulation's faults.
struct dry_run {
    struct simulation simulation;
    atomic_bool cancelled;          // any thread may set it
    char refusal[3 * MESSAGE_SIZE]; // why the profile must not be run, or empty
    char warning[3 * MESSAGE_SIZE]; // of any other end than `completed`, or empty
};

// It blocks, for half a minute at most.
void dry_run_perform(struct dry_run *dry_run, const struct station_spec *station, size_t channel,
                     const struct charge_spec *spec);
// What to estimate the time left from, or NULL.
const struct session_summary *dry_run_forecast(const struct dry_run *dry_run);
void dry_run_free(struct dry_run *dry_run);
