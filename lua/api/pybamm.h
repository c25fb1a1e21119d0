// Steps as PyBaMM writes them, one a line or in a Python list: "Charge at 1C until 4.2 V". Volts
// are for one cell; amps and watts are the pack's.
#pragma once

#include <stddef.h>

#include "core/base/quantity.h"
#include "core/interface/script.h"

struct pybamm_step {
    int line;
    struct step_plan plan;
};

// Returns at least one step, to be given to free(); or NULL, with a problem located in `path`.
struct pybamm_step *pybamm_parse(const char *path, const char *text, struct quantity_basis basis,
                                 size_t *count, struct problem *problem);
