// `chargehand emulate`: emulate.c reads the command line, and emulate_serve.c does what it asks.
#pragma once

#include "app/common/options.h"
#include "drivers/sim/bench.h"

struct emulation {
    struct bench_supply supply;
    const char *bms_port; // the CAN interface for the pack's BMS, or NULL
    struct word_list faults;
    bool trace;
    bool json;
};

// Returns when a signal has ended it, or at once with a problem.
bool emulate_serve(const struct emulation *emulation, struct problem *problem);
