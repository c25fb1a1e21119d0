// What the guardian does once the controller is gone: switches every armed supply off and confirms
// it, clears the armed lines and raises the alarms, and records all that in the log. It keeps
// trying for as long as a supply is not confirmed off.
#pragma once

#include <uv.h>

#include "app/guardian/plan.h"
#include "core/base/clock.h"
#include "drivers/port/port.h"

struct rescue;

// For a rescue in virtual time: the caller's clock, and a port for each supply of the plan.
struct rehearsal {
    struct clock *clock;
    struct port *const *ports;
};

// Makes all ready, and touches no port. `rehearsal` is NULL for a real one.
struct rescue *rescue_new(uv_loop_t *loop, const struct plan *plan,
                          const struct rehearsal *rehearsal, struct problem *problem);
// `what_happened` completes "the controller ...". When all is done, it leaves the loop nothing to
// do.
void rescue_begin(struct rescue *rescue, const char *what_happened);
// These two, once the loop has ended. The message is the reason that the sessions were given.
const char *rescue_message(const struct rescue *rescue);
void rescue_free(struct rescue *rescue);
