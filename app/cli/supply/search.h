// Finds the supplies on a port by asking each protocol's identity queries, which change no output.
#pragma once

#include "drivers/bus/protocol.h"

struct found_supply {
    struct supply_config config;
    struct supply_identity identity;
};

// Likeliest first. Each tries the factory's settings again, in case a reply was lost.
enum pass {
    PASS_FACTORY,
    PASS_EVERY_ADDRESS,
    PASS_EVERY_RATE,
    PASS_EVERYTHING = PASS_EVERY_ADDRESS | PASS_EVERY_RATE
};

// Starts zeroed, but for `trace`. `findings` is the caller's to free.
struct search {
    bool trace;
    struct found_supply *findings;
    size_t count;
};

// Adds to the findings, with progress on standard error. It fails only if the port does.
bool search_port(struct search *search, const char *port, enum medium medium, enum pass pass,
                 struct problem *problem);
