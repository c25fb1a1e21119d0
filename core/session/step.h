// One step as it runs: what it asks of the charging output, whether a reading ends it, and its rows
// in the log. Times are the session's active time (core/record/recorder.h).
#pragma once

#include "core/output/output.h"
#include "core/record/journal.h"

// It starts with `output` and `ceiling_a`, and serves for one step after another. Others may read
// the fields.
struct step {
    struct output *output;
    double ceiling_a; // the latest current that the script has named, for a step that names none
    unsigned number;  // of this step, or the last

    struct script_call call; // that began it
    struct step_plan plan;   // in magnitudes, with its ceilings filled in
    struct step_start start;
    nanos began;
    nanos ramp_due;
    nanos settled_at;        // when its first setpoints were in force; NEVER until then
    struct debounce reached; // its voltage
    struct debounce tapered; // or, for `above`, its current has risen
    double fallen_v;         // for `below`: the voltage when `reached` began to hold
};

bool step_is_possible(const struct step_plan *plan, const struct output_state *output,
                      struct problem *problem);
// Checks the call's plan, and starts on it. `start` is NULL, unless the step is being resumed.
bool step_begin(struct step *step, const struct script_call *call, const struct step_start *start,
                struct problem *problem);
// Takes the new values of targets that are functions. NaN keeps one.
bool step_retarget(struct step *step, struct step_targets targets, struct problem *problem);
// After a pause, the output has to settle again before a reading can end the step.
void step_unsettle(struct step *step);

// Updates a ramp or a constant power, and returns the end that the latest reading meets, or NULL.
const char *step_follow(struct step *step);
// When it ends by time, and when it times out; NEVER if it does not.
nanos step_end_time(const struct step *step);
nanos step_timeout(const struct step *step);
// Leaves a ramp that has run its time at its end value.
void step_finish_ramp(const struct step *step);

// The latest sample, and the step's totals.
struct script_answer step_so_far(const struct step *step);
struct log_entry step_log_entry(const struct step *step, enum log_kind kind);
