// What the files of the sequencer share. Not for others.
#pragma once

#include "core/session/sequencer.h"

// sequencer.c. Most of these are about the call in hand.
void sequencer_carry_out(struct sequencer *sequencer);
// `outset` is NULL for a new step. It logs nothing.
bool sequencer_enter_step(struct sequencer *sequencer, const struct step_start *start,
                          struct problem *problem);
struct log_entry sequencer_step_entry(const struct sequencer *sequencer, enum log_kind kind);
void sequencer_wait_from(struct sequencer *sequencer, nanos began);
void sequencer_fail(struct sequencer *sequencer, const struct problem *problem);
void sequencer_end_session(struct sequencer *sequencer, const struct cause *cause);

// sequencer_resume.c.
// Answers a call from the journal. False once the script has caught up, with this call.
bool sequencer_replay_call(struct sequencer *sequencer, const struct script_call *call);
// Asks again for the next thing that stood, as the script would. After the last, the script goes
// on.
void sequencer_restore_next(struct sequencer *sequencer);
