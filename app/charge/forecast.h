// Estimates the time that a charge has left, from its dry run.
#pragma once

#include "core/record/session_summary.h"

// It starts with `pack` and `dry_run`, and the rest zeroed.
struct forecast {
    const struct pack *pack;
    const struct session_summary *dry_run; // or NULL
    bool placed;                           // the pack's starting point is known
    double start_soc;
    double head_start_ah; // of the pack over the dry run's
};

// NaN where there is no telling.
double forecast_time_left_s(struct forecast *forecast, const struct session_summary *charge);
