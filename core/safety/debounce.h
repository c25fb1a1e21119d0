// How long a condition has held without a break.
#pragma once

#include <stdbool.h>

#include "core/safety/nanos.h"

// All zeros is a condition that does not hold.
struct spell {
    bool holds;
    nanos since;
};

// Notes whether the condition holds now, and tells whether it has for at least `span`.
bool spell_lasted(struct spell *spell, bool holds, nanos now, nanos span);
