// Where a stored session stopped, for a new one to carry on from (docs/resume.md).
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/base/problem.h"
#include "core/config/pack.h"

struct resumption {
    int64_t session;
    int64_t reading_count; // by which the log knows that nobody else has carried on meanwhile
    double t_s;            // at which to carry on, after the gap
    double gap_s;
    double active_s;
    double charge_ah;
    double energy_wh;
    double voltage_v; // the pack's, when it was last measured beyond doubt; NaN if it never was
    unsigned step_count;
    uint8_t *journal; // core/record/journal.h
    size_t journal_size;
};

// Whether a pack that is at `voltage_v` now can be that one, after a rest.
bool resumption_fits_voltage(const struct resumption *resumption, const struct pack *pack,
                             double voltage_v, struct problem *problem);
