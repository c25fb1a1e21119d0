// What the guardian does to the hardware once the controller is gone. On each armed channel it
// switches every supply off, as a session would, and then clears the lines and raises the alarm.
// It keeps trying for as long as a supply is not confirmed off.
//
// It has no thread or file of its own, so the campaign can run it in virtual time.
#pragma once

#include "app/guardian/plan.h"
#include "core/base/clock.h"
#include "drivers/port/port.h"

enum failsafe_state {
    FAILSAFE_UNARMED, // the channel was off already
    FAILSAFE_TRYING,
    FAILSAFE_OVERDUE, // and still trying
    FAILSAFE_OFF,
    FAILSAFE_GIVEN_UP
};

struct failsafe_listener {
    // The port of a supply that is the first on its bus. The failsafe owns it.
    struct port *(*new_port)(void *context, size_t supply);
    // A failure is tried again for some seconds, and `is_last_try` says when that ends.
    bool (*set_line)(void *context, size_t line, bool raised, bool is_last_try);
    // The channel's state is new, and is none of the first two. `detail` is a sentence.
    void (*changed)(void *context, size_t channel, enum failsafe_state state, const char *detail);
    // Nothing is left to do, and every port is closed.
    void (*done)(void *context);
    void *context;
};

struct failsafe;

// It touches no port yet. The plan and the clock outlive it.
struct failsafe *failsafe_new(struct clock *clock, const struct plan *plan,
                              struct failsafe_listener listener);
void failsafe_begin(struct failsafe *failsafe);
// Ends the retries on a channel that is overdue.
void failsafe_give_up(struct failsafe *failsafe, size_t channel);
void failsafe_free(struct failsafe *failsafe);
