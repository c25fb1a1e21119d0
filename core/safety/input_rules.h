// The rules for everything but the supply: interlocks, temperatures, and the session's totals.
#pragma once

#include "core/safety/debounce.h"
#include "core/safety/finding.h"
#include "core/safety/limits.h"

// The latest that an interlock or a sensor has said.
struct observation {
    double value; // NaN if it could not be read
    nanos age;
    nanos stale_after;
};

// Anything but a fresh 1 is open.
struct finding input_rules_judge_interlock(struct observation interlock);

enum {
    THERMOMETER_SAMPLES = 12
};

// The recent past of one source of temperature. All zeros is none.
struct thermometer {
    double samples_c[THERMOMETER_SAMPLES]; // of the last minute
    unsigned count;
    nanos sampled_at;
    struct debounce unreadable;
};

struct finding input_rules_judge_sensor(struct thermometer *thermometer,
                                        const struct limits *limits, struct observation sensor,
                                        nanos now);
// For a temperature that is known to be fresh.
struct finding input_rules_judge_temperature(struct thermometer *thermometer,
                                             const struct limits *limits, double temperature_c,
                                             nanos now);
// Cold forbids only that the output is on, so it has a rule of its own. NaN passes.
struct finding input_rules_judge_cold(const struct limits *limits, double temperature_c);

struct finding input_rules_judge_totals(const struct limits *limits, double time_s,
                                        double charge_ah);
