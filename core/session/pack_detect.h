// Proves that a pack is on the leads: before a charge, where it cannot be seen with the output off,
// and after one, before that may count as completed.
#pragma once

#include "core/output/actuators.h"

enum proof_stage {
    PROOF_CONTACTOR,
    PROOF_PROBE,
    PROOF_OFF,
    PROOF_GIVEN
};

// Embedded in its session. The fields are its own.
struct proof {
    struct outputs *outputs;
    enum proof_stage stage;
    nanos since;
};

// Closes the contactor, if there is one, and probes with a small current for a bounded time.
void proof_begin_opening(struct proof *proof, struct outputs *outputs);
// Switches off, and watches the voltage for long enough that the supervisor would see it fall.
void proof_begin_closing(struct proof *proof, struct outputs *outputs);
// To be called with each judged reading of the charging output. A failure goes to the outputs'
// sink.
void proof_take_reading(struct proof *proof);
