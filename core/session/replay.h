// Brings a new run of a script to where a stored session stopped, by answering its calls from the
// journal. It touches no output and no log. It only notes which calls would restore the outputs and
// lines as the script had left them.
#pragma once

#include "core/interface/resumption.h"
#include "core/output/actuators.h"
#include "core/record/journal.h"

enum {
    RESTORE_LIMIT = 2 * (1 + CHANNEL_LIST_LIMIT) + CHANNEL_LIST_LIMIT
};

// Others may read the fields.
struct replay {
    const struct resumption *from;
    struct journal journal;
    bool caught_up;
    struct script_call pending; // once it has: the call that the journal does not answer

    unsigned step_count;
    bool in_step;
    bool in_wait;
    struct step_start start;      // of either
    struct script_call step_call; // with its latest targets
    double ceiling_a;             // NaN until the script has named a current
    const char *verdict;          // of its measurements: "pass", "fail" or NULL

    // For each output a CALL_SET, and then the switches that are on, in the script's order.
    struct script_call restore[RESTORE_LIMIT];
    size_t restore_count;
    size_t restored_count;
};

// To be given to free().
struct replay *replay_new(const struct resumption *from);

// Takes the script's next call, and gives its answer unless it has now `caught_up`. False if the
// script does not do as it did.
bool replay_take(struct replay *replay, const struct script_call *call,
                 struct script_answer *answer, struct problem *problem);
// Once it has caught up: the next call to repeat, or NULL after the last.
const struct script_call *replay_next_restore(struct replay *replay);
// Whether the supplies, which are ready, can take those calls and the step that was under way.
bool replay_fits(const struct replay *replay, struct actuators *actuators, struct problem *problem);
