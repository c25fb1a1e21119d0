// One use of `chargehand commission`, and its parts. Each adds its rows to the checklist.
#pragma once

#include <signal.h>

#include "app/cli/commission/checklist.h"
#include "core/config/station_config.h"
#include "core/interface/supply.h"

struct commission {
    const struct station_config *station;
    size_t index;                // of the supply
    struct supply_config config; // the supply's, with the timing that has been found to work
    struct supply_identity identity;
    FILE *trace;                             // for the wire traffic, or NULL
    const volatile sig_atomic_t *is_stopped; // by a signal
    struct checklist list;
};

// With the output off: the identity, the terminals and the timing. False if the output must not be
// switched on.
bool commission_inspect(struct commission *commission);
// Confirms off, and puts the OVP back up, so that it does not trip on the next pack.
void commission_leave_off(struct commission *commission);
// Whether the supply's enable input is open. False, with the problem, if it cannot be read.
bool commission_read_enable(struct commission *commission, bool *is_open, struct problem *problem);

// The highest voltage that it switches on.
double commission_test_voltage(const struct ratings *ratings);
// Two real sessions, in a child process: one that ends by itself, and one that is killed.
void commission_switch_on(struct commission *commission);

// Asks the operator to work each interlock and sensor, or else lists them as skipped.
void commission_walk_inputs(struct commission *commission, bool asks);
// Prints the question, and reads a line. False at the end of the input, or on a signal.
__attribute__((format(printf, 2, 3))) bool commission_ask(char answer[NAME_SIZE],
                                                          const char *format, ...);
