#include "core/safety/input_rules.h"

#include <math.h>

// A 1-Wire sensor fails its CRC now and then. This is from one failed read to another, so that a
// single one never trips, however slow the bus.
#define UNREADABLE_BEFORE_TRIP SECONDS(2)
#define SAMPLE_INTERVAL (SECONDS(60) / THERMOMETER_SAMPLES)

static const double lowest_plausible_c = -55;
static const double highest_plausible_c = 150;

struct finding input_rules_judge_interlock(struct observation interlock)
{
    if (interlock.value == 1 && interlock.age <= interlock.stale_after)
        return FINDING_NONE;
    return finding_of(TRIP_INTERLOCK_OPEN, interlock.value, 1);
}

struct finding input_rules_judge_sensor(struct thermometer *thermometer,
                                        const struct limits *limits, struct observation sensor,
                                        nanos now)
{
    if (sensor.age > sensor.stale_after)
        return finding_of(TRIP_SENSOR_STALE, nanos_to_seconds(sensor.age),
                          nanos_to_seconds(sensor.stale_after));
    const bool unreadable = isnan(sensor.value);
    if (debounce_lasted(&thermometer->unreadable, unreadable, now - sensor.age,
                        UNREADABLE_BEFORE_TRIP))
        return finding_of(TRIP_SENSOR_MISSING, 0, 0);
    return unreadable ? FINDING_NONE
                      : input_rules_judge_temperature(thermometer, limits, sensor.value, now);
}

// How far the temperature is above its lowest of the last minute.
static double rise_c(struct thermometer *thermometer, double temperature_c, nanos now)
{
    if (thermometer->count == 0 || now - thermometer->sampled_at >= SAMPLE_INTERVAL) {
        thermometer->samples_c[thermometer->count++ % THERMOMETER_SAMPLES] = temperature_c;
        thermometer->sampled_at = now;
    }
    double lowest_c = temperature_c;
    for (unsigned i = 0; i < THERMOMETER_SAMPLES && i < thermometer->count; i++)
        if (thermometer->samples_c[i] < lowest_c)
            lowest_c = thermometer->samples_c[i];
    return temperature_c - lowest_c;
}

struct finding input_rules_judge_temperature(struct thermometer *thermometer,
                                             const struct limits *limits, double temperature_c,
                                             nanos now)
{
    if (!(temperature_c >= lowest_plausible_c && temperature_c <= highest_plausible_c))
        return finding_of(TRIP_SENSOR_IMPLAUSIBLE, temperature_c, 0);
    if (temperature_c > limits->max_temperature_c)
        return finding_of(TRIP_TOO_HOT, temperature_c, limits->max_temperature_c);
    const double risen_c = rise_c(thermometer, temperature_c, now);
    if (risen_c > limits->max_heating_c_per_min)
        return finding_of(TRIP_HEATING_TOO_FAST, risen_c, limits->max_heating_c_per_min);
    return FINDING_NONE;
}

struct finding input_rules_judge_cold(const struct limits *limits, double temperature_c)
{
    if (temperature_c < limits->min_temperature_c)
        return finding_of(TRIP_TOO_COLD, temperature_c, limits->min_temperature_c);
    return FINDING_NONE;
}

struct finding input_rules_judge_totals(const struct limits *limits, double time_s,
                                        double charge_ah)
{
    if (time_s > limits->max_time_s)
        return finding_of(TRIP_TOO_LONG, time_s, limits->max_time_s);
    if (charge_ah > limits->max_charge_ah)
        return finding_of(TRIP_TOO_MUCH_CHARGE, charge_ah, limits->max_charge_ah);
    return FINDING_NONE;
}
