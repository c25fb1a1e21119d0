// Carries out a script's calls on a session's actuators, and answers them. Every answer goes into
// the session's journal.
#pragma once

#include "core/output/actuators.h"

struct sequencer;

struct sequencer_listener {
    void (*loaded)(void *context);   // the script has made its first call, which is kept waiting
    void (*finished)(void *context); // it has run to its end
    struct cause_sink sink;          // whose context is also the other functions'
};

// Starts the script. With a resumption, its first call is the first that has no logged answer.
struct sequencer *sequencer_new(struct script *script, struct actuators *actuators,
                                const struct resumption *resumption,
                                struct sequencer_listener listener);
void sequencer_free(struct sequencer *sequencer);
// Before a resumed script runs: whether the channel can be put back as the script had left it.
bool sequencer_can_resume(const struct sequencer *sequencer, struct problem *problem);
// While it is not running, calls wait and steps stand still. It starts that way.
void sequencer_run(struct sequencer *sequencer, bool running);
// Ends the script, and the step if there is one, as `ended_by`. May be called more than once.
void sequencer_stop(struct sequencer *sequencer, const char *ended_by);

unsigned sequencer_step_count(const struct sequencer *sequencer);
// "pass", "fail", or NULL before the script's first measurement.
const char *sequencer_verdict(const struct sequencer *sequencer);

// From the outputs.
void sequencer_take_reading(struct sequencer *sequencer, const struct output *output);
void sequencer_take_register(struct sequencer *sequencer, const struct supply_answer *answer);
void sequencer_tick(struct sequencer *sequencer);
// Whether the script is in a step or a wait, or has asked for the output.
bool sequencer_has_acted(const struct sequencer *sequencer);
