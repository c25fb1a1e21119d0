// The one way to switch a supply off, for sessions, idle channels and the guardian. It commands
// off, reads back, and starts again until the supply says that it is off and its current is gone.
#pragma once

#include "core/base/clock.h"
#include "core/interface/supply.h"

// An output may be live once off has gone unconfirmed for this long.
#define SWITCH_OFF_OVERDUE SECONDS(1)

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
    // It is in parallel with supplies that are switched off apart from it. An output that is stuck
    // on gives no current while one of those holds the voltage, so it is also limited to 0 A.
    bool has_partners;
    // Its off has been confirmed before, so it does not go ahead of a unit that is overdue.
    bool is_repeat;
};

// Embedded in its owner, and zeroed at first. The fields are its own.
struct switch_off {
    struct supply *supply;
    struct switch_off_listener listener;
    struct setpoint_range current;
    bool is_identified;
    struct supply_request request;
    unsigned rounds;
    unsigned live_readings;
    bool is_silent;  // it did not answer the last poll
    bool is_heard;   // in that poll, which did not end in a reading
    bool is_shown;   // by that poll
    bool is_missed;  // the last off was not answered
    bool is_careful; // in this round
    bool answer_in_hand;
    struct timer pause;
};

// Takes the supply's listener, and overtakes its request in hand. It may be called again at any
// time. `ratings` are zeros if the supply has not been identified: that is then done after the
// first off.
void switch_off_start(struct switch_off *off, struct clock *clock, struct supply *supply,
                      const struct ratings *ratings, struct switch_off_listener listener);
// Ends it without telling the listener. The answer to its last request goes nowhere.
void switch_off_abandon(struct switch_off *off);
// Whether the supply says that it is off, and its current is gone in both directions.
bool switch_off_is_shown(const struct reading *reading, const struct setpoint_range *current);
// The mode to show: the supply's own, but that an output is not off while its current flows.
enum mode switch_off_mode(const struct reading *reading, const struct setpoint_range *current);
