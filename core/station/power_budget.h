// Shares a station's power budget among its channels. Power is given to one only after another is
// known to have let go of it, so the sum of what is held never passes the budget.
#pragma once

#include <stdbool.h>
#include <stddef.h>

// All zeros is a channel that wants nothing.
struct power_claim {
    double demand_w; // the most that it could use
    double limit_w;  // what it is to keep to
    double held_w;   // what it may still be using: its owner lowers this to the limit, once sure
    bool is_stuck;   // it cannot be lowered, as while its off is not confirmed
};

// Shares are equal, but what one cannot use goes to the others.
void power_share(struct power_claim *claims, size_t count, double budget_w);
