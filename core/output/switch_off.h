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
    void (*ended)(void *context, bool confirmed);
    void *context;
    // For an output that we have no reason to think live. It ends unconfirmed if the supply stays
    // silent for three rounds.
    bool may_give_up;
};

// Embedded in its owner, and zeroed at first. The fields are its own.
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

// Takes the supply's listener, and overtakes its request in hand. It may be called again at any
// time. `ratings` are zeros if the supply was never identified: its ammeter is then not consulted.
void switch_off_start(struct switch_off *off, struct clock *clock, struct supply *supply,
                      const struct ratings *ratings, struct switch_off_listener listener);
// Only when the supply is being torn down too.
void switch_off_abandon(struct switch_off *off);
