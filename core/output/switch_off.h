// Switches a supply off and proves it: commands off, reads back, and starts again until the supply
// says that it is off and its current is gone.
#pragma once

#include "core/base/clock.h"
#include "core/interface/supply.h"

struct switch_off_listener {
    // Each command that was sent (an off, or a current of zero), and each reading. May be NULL.
    void (*progressed)(void *context, const struct supply_request *request,
                       const struct supply_answer *answer);
    // The supply is free again, and still has this as its listener.
    void (*confirmed)(void *context);
    void *context;
    // For an output that we have no reason to think live: the supply has been silent for three
    // rounds, and never seen on. While this is NULL there is no giving up.
    void (*gave_up)(void *context);
};

// Embedded in its owner. The fields are its own.
struct switch_off {
    struct supply *supply;
    struct switch_off_listener listener;
    double gone_a;
    struct supply_request request;
    unsigned rounds;
    unsigned live_readings;
    bool is_silent; // it did not answer the last poll
    bool answer_in_hand;
    struct timer pause;
};

// Takes the supply's listener, and overtakes its request in hand. `rated_a` is the supply's rated
// current, or NaN if it was never identified: then its word that it is off has to do.
void switch_off_start(struct switch_off *off, struct clock *clock, struct supply *supply,
                      double rated_a, struct switch_off_listener listener);
// Only before starting it afresh, or tearing it down along with the supply.
void switch_off_abandon(struct switch_off *off);
