// How far a supply's meters and regulation may be out.
#pragma once

#include "core/safety/reading.h"

static inline double rated_voltage(const struct ratings *ratings)
{
    return ratings->ranges[SETPOINT_VOLTAGE].highest;
}

static inline double rated_current(const struct ratings *ratings)
{
    return ratings->ranges[SETPOINT_CURRENT].highest;
}

// How far from `target_v` a supply that is holding it may read.
static inline double tolerance_v(const struct ratings *ratings, double target_v)
{
    return ratings->accuracy.voltage * target_v + 0.0015 * rated_voltage(ratings);
}

// How far two readings of one voltage may differ. An inaccurate meter is as steady as a good one.
static inline double tolerance_jitter_v(const struct ratings *ratings, double voltage_v)
{
    return 0.004 * voltage_v + 0.0015 * rated_voltage(ratings);
}

// How far above `target_a` a supply that is holding it may read.
static inline double tolerance_a(const struct ratings *ratings, double target_a)
{
    return ratings->accuracy.current * target_a + 0.005 * rated_current(ratings);
}

// A current below this cannot be told from none.
static inline double tolerance_noise_a(double rated_a)
{
    return 0.002 * rated_a;
}

// An output that is off reads no more than this.
static inline double tolerance_gone_a(double rated_a)
{
    return 0.01 * rated_a;
}
