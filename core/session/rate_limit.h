// Bounds how fast a script may call, so that it can flood neither the log nor the bus.
#pragma once

#include "core/interface/script.h"

// All zeros is a script that has made no call.
struct rate_limit {
    double notes; // used up, and not yet earned back
    double calls;
    unsigned changes; // in a row, without a wait
    nanos counted_at;
};

bool rate_limit_spend(struct rate_limit *rate_limit, const struct script_call *call, nanos now,
                      struct problem *problem);
