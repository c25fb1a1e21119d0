// One step as it runs: what it asks of the charging output, and whether a reading ends it.
// Times are the session's active time (core/record/recorder.h).
#pragma once

#include "core/output/output.h"
#include "core/record/journal.h"

// Embedded in the sequencer, which may read the fields.
struct step {
    struct step_plan plan; // in magnitudes, with its ceilings filled in
    nanos began;
    double began_ah;
    double began_wh;
    double ramp_from;
    nanos ramp_due;
    nanos settled_at;        // when its first setpoints stood; NEVER until then
    struct debounce reached; // its voltage
    struct debounce tapered;
};

bool step_is_possible(const struct step_plan *plan, const struct output *output,
                      struct problem *problem);
// Checks the plan, and starts on it. `*ceiling_a` is the current of the step before, for a step
// that gives none, and becomes this one's. `outset` is NULL, unless the step is being resumed.
bool step_begin(struct step *step, const struct step_plan *plan, const struct step_start *start,
                struct output *output, double *ceiling_a, struct problem *problem);
// Takes the new values of targets that are functions. NaN keeps one.
bool step_retarget(struct step *step, struct step_targets targets, struct output *output,
                   double *ceiling_a, struct problem *problem);

// Moves what the step moves, and gives the end that the latest reading meets, or NULL.
const char *step_follow(struct step *step, struct output *output);
// When it ends by time, and when it times out; NEVER if it does not.
nanos step_end_time(const struct step *step);
nanos step_timeout(const struct step *step);
// Leaves a ramp that has run its time at its end value.
void step_finish_ramp(const struct step *step, struct output *output);
