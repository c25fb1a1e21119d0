// Judges a step's `till` before the step begins: for an end that is a mistake, one that would never
// come, and one that is met already. The problems name no place.
#pragma once

#include "core/output/output_state.h"

// False if the step must not run. The plan has its voltage ceiling, and its ends as magnitudes.
bool end_check(const struct step_plan *plan, const struct output_state *output,
               struct problem *problem);

enum end_doubt {
    END_SOUND,
    END_DOUBTFUL,  // worth a warning
    END_ALWAYS_MET // the step does nothing on any pack of this type, which may be meant to skip it
};

// For a step that has passed end_check(). The plan is as the script wrote it.
enum end_doubt end_doubt(const struct step_plan *plan, const struct output_state *output,
                         struct problem *problem);
