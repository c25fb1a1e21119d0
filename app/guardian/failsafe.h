// What the guardian does once the controller is gone: switches every armed supply off and confirms
// it, clears the armed lines and raises the alarms, and records all that in the log. It keeps
// trying for as long as a supply is not confirmed off.
#pragma once

#include <uv.h>

#include "app/guardian/plan.h"
#include "core/base/clock.h"
#include "drivers/port/port.h"

struct failsafe;

// For a failsafe in virtual time: the caller's clock, and a port for each supply of the plan.
struct failsafe_sim {
    struct clock *clock;
    struct port *const *ports;
};

// It touches no port yet. `sim` is NULL for a real one.
struct failsafe *failsafe_new(uv_loop_t *loop, const struct plan *plan,
                              const struct failsafe_sim *sim, struct problem *problem);
// `what_happened` completes "the controller ...". When all is done, it leaves the loop nothing to
// do.
void failsafe_begin(struct failsafe *failsafe, const char *what_happened);
// These two, once the loop has ended. The message is the reason that the sessions were given.
const char *failsafe_message(const struct failsafe *failsafe);
void failsafe_free(struct failsafe *failsafe);
