// Integrates readings into the Ah and Wh that a pack has taken.
#pragma once

#include <math.h>
#include <stdbool.h>

struct coulomb_counter {
    double charge_ah;
    double energy_wh;
    double current_a; // of the latest reading
    double power_w;
};

// Adds a reading, with its real sign. Since the reading before, the old current has flowed for
// `old_s` and then the new one for `new_s`. Where it is not known when the current changed, each is
// half of the interval.
static inline void coulomb_counter_add(struct coulomb_counter *counter, double voltage_v,
                                       double current_a, bool is_off, double old_s, double new_s)
{
    if (voltage_v < 0)
        current_a = fabs(current_a); // a negative output
    if (is_off || !(current_a > 0))
        current_a = 0; // an output that is off reads only its meter's offset
    const double power_w = isnan(voltage_v) ? 0 : fabs(voltage_v) * current_a;
    counter->charge_ah += (counter->current_a * old_s + current_a * new_s) / 3600;
    counter->energy_wh += (counter->power_w * old_s + power_w * new_s) / 3600;
    counter->current_a = current_a;
    counter->power_w = power_w;
}
