// Shares a station's power budget among its channels. Power is given to one only after another is
// known to have let go of it, so the sum of what is held never passes the budget.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "core/session/session.h"

// All zeros is a channel that wants nothing.
struct power_claim {
    double demand_w; // the most that it could use
    double limit_w;  // what it is to keep to
    double held_w;   // what it may still be using, until its lower setpoint has been read back
    bool is_stuck;   // it cannot be lowered, as while its off is not confirmed
};

// For a charge of a pack with these limits.
struct power_claim power_claim_for(const struct limits *limits, double diode_drop_v);
// Shares are equal, but what one cannot use goes to the others. A budget of 0 is no limit.
void power_share(struct power_claim *claims, size_t count, double budget_w);
// To be called often: gives the session its limit, and notes when it keeps to it.
void power_follow(struct power_claim *claim, struct session *session);
