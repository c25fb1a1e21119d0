// Carries out a script's calls on a session's outputs, and answers them. Every answer goes into the
// session's journal.
#pragma once

#include "core/output/actuators.h"
#include "core/session/rate_limit.h"
#include "core/session/replay.h"
#include "core/session/step.h"

struct sequencer_listener {
    void (*loaded)(void *context);   // the script has made its first call, which is kept waiting
    void (*finished)(void *context); // it has run to its end
    struct cause_sink sink;          // and its context is theirs
};

// What the call in hand is waiting for.
enum awaited {
    AWAIT_NOTHING,
    AWAIT_PERMISSION, // the start, or the end of a pause
    AWAIT_SETTLING,
    AWAIT_READING,
    AWAIT_TIME,
    AWAIT_REGISTER
};

// Embedded in its session, which may read the fields.
struct sequencer {
    struct script *script;
    struct actuators *actuators;
    struct recorder *recorder;
    struct sequencer_listener listener;
    bool has_called;
    bool running;
    bool stopped;
    struct rate_limit rate_limit;

    struct journal journal;
    struct replay *replay; // NULL but for a resumed session, until it is back where it stopped
    size_t restored;       // of the replay's standing calls

    struct script_call call;
    uint32_t digest; // of the script's latest call, as it made it
    enum awaited awaited;
    struct output *output; // that the call is about
    nanos wait_ends;       // in active time
    struct timer timer;

    struct step step;
    struct script_call step_call;
    unsigned step_count;
    bool in_step;
    bool showing; // the script has been shown a reading, and has not replied
    double next_shown_s;
    struct script_answer step_result;
    double ceiling_a;

    const char *verdict; // "pass", "fail" or NULL
};

// Starts the script. With a resumption, its first call is the first that has no logged answer.
void sequencer_start(struct sequencer *sequencer, struct script *script,
                     struct actuators *actuators, const struct resumption *resumption,
                     struct sequencer_listener listener);
// While it is not running, calls wait and steps stand still. It starts that way.
void sequencer_run(struct sequencer *sequencer, bool running);
// Ends the script, and the step if there is one, as `ended_by`. May be called more than once.
void sequencer_stop(struct sequencer *sequencer, const char *ended_by);

// From the outputs.
void sequencer_take_reading(struct sequencer *sequencer, const struct output *output);
void sequencer_take_register(struct sequencer *sequencer, const struct supply_answer *answer);
void sequencer_tick(struct sequencer *sequencer);
