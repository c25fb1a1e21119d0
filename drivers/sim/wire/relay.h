// Joins the host's end of a simulated wire to a port of this computer, so that any program can be
// the host. While the wire is unplugged the port is gone too, and it comes back under its name.
#pragma once

#include <uv.h>

#include "drivers/sim/wire/wire.h"

struct relay;

// `config->port` is a path for a pty, "tcp://127.0.0.1:N", or on MEDIUM_CAN an interface. The
// process must ignore SIGPIPE. After a failure, or relay_close(), the loop must run once more.
struct relay *relay_open(uv_loop_t *loop, struct clock *clock, struct wire *wire,
                         enum medium medium, const struct supply_config *config,
                         struct problem *problem);
void relay_close(struct relay *relay);
// Where it listens.
const char *relay_name(const struct relay *relay);
