// The pre-start checks of one supply: what to ask at each stage, and how to judge the answer. They
// identify it, make sure that it is off and can serve the pack, and set and read back its
// protections. output.c does the asking.
#pragma once

#include "core/output/output_state.h"

enum prestart_stage {
    PRESTART_IDENTIFY,
    PRESTART_LOOK,
    PRESTART_SWITCH_OFF,
    PRESTART_PREPARE, // readings are judged from here on
    PRESTART_INSPECT,
    // Supplies check each of these against the others. From the bottom, any values can be reached.
    PRESTART_LOWER_UVL,
    PRESTART_LOWER_VOLTAGE,
    PRESTART_SET_OVP,
    PRESTART_SET_VOLTAGE,
    PRESTART_SET_UVL,
    PRESTART_SET_CURRENT,
    PRESTART_VERIFY,
    PRESTART_DONE
};

// False where this supply has nothing to do at that stage.
bool prestart_request(const struct output_state *state, enum prestart_stage stage,
                      struct supply_request *request);
// False, with the refusal, if the charge cannot start. PRESTART_SWITCH_OFF has a blank answer.
bool prestart_check(const struct output_state *state, enum prestart_stage stage,
                    const struct supply_answer *answer, struct cause *refusal);
// Logs a supply's identity, and warns if its voltage may be out by more than the pack's margin.
void prestart_log_identity(const struct output_setup *setup, const char *name,
                           const struct supply_identity *identity);
