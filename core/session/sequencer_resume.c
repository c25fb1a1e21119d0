// Takes a resumed script through its replay, and then back to where it stopped.
#include "core/session/sequencer_internal.h"

#include <math.h>
#include <stdlib.h>

// Goes back into the step or the wait that was under way, and on to the script's next call.
static void rejoin(struct sequencer *sequencer)
{
    struct replay *replay = sequencer->replay;
    const bool is_under_way =
        replay->in_wait || (replay->in_step && replay->pending.kind == CALL_STEP);
    struct problem problem;
    sequencer->ceiling_a =
        fmin(replay->ceiling_a, sequencer->actuators->outputs->setup.limits->max_current_a);
    if (replay->in_step) {
        sequencer->call = replay->step_call;
        if (!sequencer_enter_step(sequencer, &replay->start, &problem)) {
            sequencer_fail(sequencer, &problem);
            return;
        }
        struct log_entry entry = sequencer_step_entry(sequencer, LOG_STEP_BEGIN);
        recorder_write(sequencer->recorder, &entry);
        sequencer->showing = !is_under_way;
    }
    sequencer->call = replay->pending;
    if (replay->in_wait)
        sequencer_wait_from(sequencer, nanos_from_seconds(replay->start.time_s));
    free(replay);
    sequencer->replay = NULL;
    if (!is_under_way)
        sequencer_carry_out(sequencer);
}

void sequencer_restore_next(struct sequencer *sequencer)
{
    sequencer->awaited = AWAIT_NOTHING;
    if (sequencer->restored == sequencer->replay->restore_count) {
        rejoin(sequencer);
        return;
    }
    sequencer->call = sequencer->replay->restore[sequencer->restored++];
    sequencer_carry_out(sequencer);
}

bool sequencer_replay_call(struct sequencer *sequencer, const struct script_call *call)
{
    struct replay *replay = sequencer->replay;
    struct script_answer answer;
    struct cause refusal = {.outcome = OUTCOME_REFUSED};
    if (!replay_take(replay, call, &answer, &refusal.what)) {
        sequencer_end_session(sequencer, &refusal);
        return true;
    }
    if (!replay->caught_up) {
        sequencer->script->answer(sequencer->script, &answer);
        return true;
    }
    sequencer->journal = replay->journal;
    sequencer->step_count = replay->step_count;
    if (replay->measured)
        sequencer->verdict = replay->measurement_failed ? "fail" : "pass";
    return false;
}
