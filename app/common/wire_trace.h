// --trace: a bus's traffic on standard error, a line for each write and each arrival.
#pragma once

#include <stdio.h>

#include "drivers/bus/link.h"

struct wire_trace {
    FILE *stream; // standard error, unless its owner changes it
    nanos start;
    const char *port;
    bool is_serial;
};

// For bus_set_tap(). `trace` and `config` outlive the bus. Times count from now.
struct link_tap wire_trace_tap(struct wire_trace *trace, const struct clock *clock,
                               const struct protocol *protocol, const struct supply_config *config);
