// The one source of time and timers, real or virtual. Whoever is given a clock cannot tell which.
// A clock only keeps timers: core/base/clock_driver.h makes it run, or a test calls
// clock_advance().
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "core/safety/nanos.h"

struct clock;

// Embedded in its owner, who stops it before freeing it. The fields are the clock's.
struct timer {
    struct clock *clock;
    void (*fire)(void *context);
    void *context;
    nanos due;
    uint64_t order; // timers that are due together fire in the order of their starts
    size_t slot;    // in the clock's heap; 0 while stopped
};

struct clock *clock_new_real(void);
struct clock *clock_new_virtual(void); // starts at zero
void clock_free(struct clock *clock);
bool clock_is_virtual(const struct clock *clock);
nanos clock_now(const struct clock *clock);
// Real time, for any thread. It counts through a suspend, as the supplies do.
nanos clock_real_now(void);

// Virtual time stands still while anyone holds it, as when a script is computing, so that a
// simulation does not depend on the machine's speed. Real time ignores holds.
void clock_hold(struct clock *clock);
void clock_release(struct clock *clock);

// When the first timer is due; NEVER if there is none, or time is held.
nanos clock_next_due(const struct clock *clock);
// Fires the first timer if it is due by `limit`, moving virtual time to it.
bool clock_fire_next(struct clock *clock, nanos limit);
// Moves virtual time on by `span`, firing timers on the way, or until it is held.
void clock_advance(struct clock *clock, nanos span);

void timer_init(struct timer *timer, struct clock *clock, void (*fire)(void *), void *context);
// Starting a running timer moves it. A timer never fires from within these calls.
void timer_start(struct timer *timer, nanos delay);
void timer_start_at(struct timer *timer, nanos due);
void timer_stop(struct timer *timer);
bool timer_is_running(const struct timer *timer);
