#include "core/interface/resumption.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"

// No pack gains voltage by resting. This is for meters, and for the readings that a crash loses.
static const double most_rise = 0.02;

// The share of its voltage under charge that a pack may lose by resting. A full LFP cell falls from
// 3.65 V to 3.3 V, and a lead-acid one that was being equalised from 2.6 V to 2.1 V.
static double most_relaxation(const char *chemistry)
{
    static const struct {
        const char *chemistry;
        double share;
    } shares[] = {{"nmc", 0.08}, {"nca", 0.08}, {"lco", 0.08}, {"lfp", 0.12}, {"lto", 0.12}};
    for (size_t i = 0; i < COUNT_OF(shares); i++)
        if (strcmp(chemistry, shares[i].chemistry) == 0)
            return shares[i].share;
    return 0.22;
}

bool resumption_fits_voltage(const struct resumption *resumption, const struct pack *pack,
                             double voltage_v, struct problem *problem)
{
    if (!pack->limits.battery || isnan(resumption->voltage_v))
        return true;
    const double lowest_v = resumption->voltage_v * (1 - most_relaxation(pack->chemistry));
    const double highest_v = resumption->voltage_v * (1 + most_rise);
    if (voltage_v >= lowest_v && voltage_v <= highest_v)
        return true;
    if (isnan(voltage_v))
        return problem_set(problem, "the pack's voltage cannot be measured. Check its leads.");
    return problem_set(problem,
                       "the pack is at %.2f V, and was last at %.2f V, so %.2f to %.2f V would "
                       "fit. Check that it is the same pack. If it has been used or charged "
                       "since, start a new charge.",
                       voltage_v, resumption->voltage_v, lowest_v, highest_v);
}
