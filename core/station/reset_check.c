#include "core/station/reset_check.h"

#include <math.h>

#include "core/config/limit_fields.h"
#include "core/safety/bms_rules.h"

// A BMS that is there sends all of its frames within this time.
#define BMS_HEARING_TIME MILLISECONDS(1500)

static bool passes(struct finding finding, const char *name, const char *detail,
                   struct problem *problem)
{
    if (finding.trip)
        *problem =
            cause_of_finding(finding, (struct subject){name, detail, "the pack", "", 0}).what;
    return !finding.trip;
}

static bool check_supplies(const struct idle_monitor *monitor, const struct limits *limits,
                           struct problem *problem)
{
    for (size_t i = 0; i < monitor->count; i++) {
        const struct idle_supply *supply = &monitor->supplies[i];
        const char *name = supply->config->label.name;
        if (supply->problem.text[0])
            return problem_set(problem, "%s", supply->problem.text);
        if (supply->output != IDLE_OFF)
            return problem_set(problem, "%s has not been read as off yet.", name);
        if (supply->reading.fault)
            return problem_set(problem, "%s reports %s.", name, supply->reading.fault);
        if (supply->reading.enable_open)
            return problem_set(problem, "the enable input of %s is open.", name);
    }
    const double voltage_v = monitor->supplies->reading.voltage_v;
    const enum trip trip = voltage_v > limits->max_voltage_v ? TRIP_OVER_VOLTAGE : TRIP_NONE;
    return passes(finding_of(trip, voltage_v, limits->max_voltage_v), NULL, NULL, problem);
}

bool reset_check_interlock(const struct input *input, const struct input_config *config, nanos now,
                           struct cause *cause)
{
    const struct finding finding =
        input_rules_judge_interlock(input_observe(input, config->stale_after, now));
    if (finding.trip)
        *cause = cause_of_finding(
            finding, (struct subject){.name = config->label.name, .detail = input_why_open(input)});
    return !finding.trip;
}

// Taking the pack away opens its presence input, which does not prevent a reset.
static bool check_interlocks(const struct channel_hardware *channel, nanos now,
                             struct problem *problem)
{
    struct cause cause;
    for (size_t i = 0; i < channel->config->interlocks.count; i++) {
        const int index = channel->config->interlocks.items[i];
        const struct input *input = channel->interlocks[i];
        if (input && index != channel->config->auto_start.presence &&
            !reset_check_interlock(input, &channel->station->interlocks[index], now, &cause))
            return problem_set(problem, "%s", cause.what.text);
    }
    return true;
}

static bool check_sensors(const struct channel_hardware *channel, const struct limits *limits,
                          nanos now, struct problem *problem)
{
    for (size_t i = 0; i < channel->config->temperatures.count && channel->sensors[i]; i++) {
        const struct input_config *config =
            &channel->station->sensors[channel->config->temperatures.items[i]];
        const struct input *input = channel->sensors[i];
        const struct observation sensor = input_observe(input, config->stale_after, now);
        const struct finding finding =
            isnan(input->value)
                ? finding_of(TRIP_SENSOR_MISSING, 0, 0)
                : input_rules_judge_sensor(&(struct thermometer){0}, limits, sensor, now);
        if (!passes(finding, config->label.name, input->why, problem) ||
            !passes(input_rules_judge_cold(limits, input->value), config->label.name, NULL,
                    problem))
            return false;
    }
    return true;
}

// Likewise, a BMS that has fallen silent may have been taken away with its pack.
static bool check_bms(const struct tripped_channel *channel, const struct limits *limits, nanos now,
                      struct problem *problem)
{
    const struct bms_values *bms = channel->bms;
    if (!bms_rules_heard(bms, now))
        return now - channel->ended_at > BMS_HEARING_TIME ||
               problem_set(problem, "its BMS has not been heard since the trip.");
    return passes(bms_rules_judge(&(struct bms_memory){0}, limits, bms,
                                  (struct pack_reading){NAN, 0}, now),
                  "the BMS", bms->fault, problem) &&
           passes(input_rules_judge_cold(limits, bms_rules_coldest_c(bms)), "the BMS", NULL,
                  problem);
}

bool reset_check(const struct tripped_channel *channel, nanos now, struct problem *problem)
{
    const struct limits *limits = channel->pack ? &channel->pack->limits : &limits_none;
    return (channel->was_made_safe || check_supplies(channel->supplies, limits, problem)) &&
           check_interlocks(channel->hardware, now, problem) &&
           check_sensors(channel->hardware, limits, now, problem) &&
           (!channel->bms || check_bms(channel, limits, now, problem));
}
