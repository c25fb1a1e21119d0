#include "core/interface/script.h"

#include <math.h>

struct sample sample_unknown(void)
{
    struct sample sample = {.voltage_v = NAN, .current_a = NAN, .temperature_c = NAN};
    for (int role = 0; role < BMS_ROLE_COUNT; role++)
        sample.bms[role] = NAN;
    return sample;
}

const char *step_kind_name(enum step_kind kind)
{
    static const char *const names[STEP_KIND_COUNT] = {[STEP_CC] = "cc",
                                                       [STEP_CV] = "cv",
                                                       [STEP_CP] = "cp",
                                                       [STEP_RAMP] = "ramp",
                                                       [STEP_REST] = "rest"};
    return names[kind];
}

const char *till_name(enum till till)
{
    static const char *const names[TILL_COUNT] = {
        [TILL_VOLTAGE] = "voltage",
        [TILL_CURRENT] = "current",
        [TILL_TIME] = "time",
        [TILL_CHARGE] = "charge",
        [TILL_ENERGY] = "energy",
        [TILL_TEMPERATURE] = "temperature",
        [TILL_CELL_VOLTAGE] = "cell_voltage",
        [TILL_SOC] = "soc",
    };
    return names[till];
}

bool till_falls(const struct step_plan *plan, enum till till)
{
    return plan->sides[till] == SIDE_PLAIN ? till == TILL_CURRENT : plan->sides[till] == SIDE_BELOW;
}

bool till_is_total(enum till till)
{
    return till == TILL_TIME || till == TILL_CHARGE || till == TILL_ENERGY;
}
