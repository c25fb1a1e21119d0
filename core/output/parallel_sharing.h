// The arithmetic of supplies in parallel: what they can do together, each one's part of a setpoint,
// and one reading from all of theirs. It is pure; core/output/parallel.h does the talking.
#pragma once

#include <stddef.h>

#include "core/safety/reading.h"

// One of the supplies.
struct parallel_unit {
    struct ratings ratings; // zeros until it is identified
    struct reading reading; // its latest
};

// Currents add up. Any other range is what all of them can do, and a protection is set in each one
// that has it.
struct ratings sharing_ratings(const struct parallel_unit *units, size_t count);
// Whether each supply takes a part of this setpoint, and not the whole of it.
bool sharing_divides(enum setpoint setpoint);
// What one is to be set to, when all together are set to `value`. Parts go by rated current.
double sharing_part(const struct parallel_unit *units, size_t count, size_t index,
                    enum setpoint setpoint, double value);

// Whether it says that it is off, and its current is gone.
bool sharing_is_off(const struct parallel_unit *unit);
// It is off only when all are. It has no setpoints: those are judged supply by supply.
struct reading sharing_reading(const struct parallel_unit *units, size_t count);
// Whether two voltages are too far apart to be one pack's.
bool sharing_disagree(const struct parallel_unit *one, const struct parallel_unit *other);
