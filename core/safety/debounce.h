// How long a condition has held without a break.
#pragma once

#include <stdbool.h>

#include "core/safety/nanos.h"

// All zeros is a condition that does not hold.
struct debounce {
    bool holds;
    nanos since;
};

// Notes whether the condition holds now, and tells whether it has for at least `span`.
bool debounce_lasted(struct debounce *debounce, bool holds, nanos now, nanos span);
