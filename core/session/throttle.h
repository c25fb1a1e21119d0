// Lets a value into the log when it changes, but not too often.
#pragma once

#include <math.h>
#include <stdbool.h>

#include "core/safety/nanos.h"

// It starts zeroed.
struct throttle {
    double value;
    nanos due_if_changed;
    nanos due;
};

static inline bool throttle_passes(struct throttle *throttle, double value, nanos now)
{
    if (isnan(value) || now < (value == throttle->value ? throttle->due : throttle->due_if_changed))
        return false;
    *throttle = (struct throttle){value, now + MILLISECONDS(900), now + SECONDS(60)};
    return true;
}
