// Stands at the simulated bench through one trial: injects its faults on their cues, and shows the
// checker what is true there.
#pragma once

#include "drivers/sim/fault.h"
#include "tests/campaign/checker.h"

struct witness;

struct cued_fault {
    struct witness *witness;
    const struct trial_fault *fault;
    struct timer timer;
    const struct hazard *hazard; // NULL for a mere warning
    bool is_cued;
    nanos start; // NEVER until it has started
    nanos end;
};

// It starts with witness_init(). Others may read the first four fields.
struct witness {
    struct checker checker;
    bool has_ended;
    unsigned long readings;
    unsigned long exchanges;

    const struct trial *trial;
    FILE *story;
    struct log *log;
    struct bench_output *bench;
    struct cued_fault faults[TRIAL_FAULT_LIMIT];
    struct fault *injected;
    struct timer glance;
    struct timer mending;
    bool is_spoiling;
};

// `story` and `log` may be NULL.
void witness_init(struct witness *witness, const struct trial *trial, FILE *story, struct log *log);
void witness_start(struct witness *witness, struct bench_output *bench);
// At LOG_END it lets go of the bench.
void witness_take_entry(struct witness *witness, const struct log_entry *entry);
