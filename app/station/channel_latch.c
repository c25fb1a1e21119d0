// What latches a channel, and what has to be true before it is reset.
#include <math.h>

#include "app/station/channel.h"
#include "core/safety/bms_rules.h"

// In which a BMS that is there has sent all of its frames.
#define BMS_HEARING_TIME MILLISECONDS(1500)

const struct latch *channel_latch(const struct channel *channel)
{
    return latch_is_set(&channel->trip) ? &channel->trip : channel->estop;
}

static void set_alarm(const struct channel *channel, bool raised)
{
    struct line *alarm = channel->hardware->alarm;
    struct problem problem;
    if (alarm && !alarm->set(alarm, raised, &problem))
        premises_say(channel->premises, channel->name, "warning: the alarm: %s", problem.text);
}

void channel_restore_latch(struct channel *channel, const struct latch *latch)
{
    struct problem problem;
    channel->trip = *latch;
    if (!latch_is_set(latch))
        return;
    set_alarm(channel, true);
    latch_explain(latch, &problem);
    premises_say(channel->premises, channel->name, "%s", problem.text);
}

void channel_note_trip(struct channel *channel)
{
    const struct cause *cause = channel->charge ? charge_trip(channel->charge) : NULL;
    if (!cause || latch_is_set(&channel->trip))
        return;
    channel->trip = latch_of_trip(cause);
    latch_writer_store(channel->premises->latch_writer, channel->index, &channel->trip);
}

void channel_estop(struct channel *channel, const struct cause *cause, const struct latch *estop)
{
    channel->estop = estop;
    channel_end(channel, cause);
    for (size_t i = 0; !channel->charge && i < channel->monitor_count; i++)
        idle_monitor_switch_off(&channel->monitors[i]);
}

bool channel_is_confirmed_off(const struct channel *channel)
{
    for (size_t i = 0; i < channel->monitor_count; i++)
        if (!channel->monitors[i].is_off)
            return false;
    return !channel->charge;
}

void channel_inspect(struct channel *channel)
{
    for (size_t i = 0;
         !channel->charge && latch_is_set(&channel->trip) && i < channel->monitor_count; i++)
        idle_monitor_inspect(&channel->monitors[i]);
}

static bool passes(const struct channel *channel, struct finding finding, const char *name,
                   const char *detail, struct problem *problem)
{
    if (!finding.trip)
        return true;
    const struct subject subject = {name, detail, "the pack",
                                    channel->present ? channel->present->spec.pack.path : NULL, 0};
    *problem = cause_of_finding(finding, subject).what;
    return false;
}

static bool check_supplies(const struct channel *channel, const struct limits *limits,
                           struct problem *problem)
{
    for (size_t i = 0; i < channel->monitor_count; i++) {
        const struct idle_monitor *monitor = &channel->monitors[i];
        const char *name = monitor->config->label.name;
        if (monitor->problem.text[0])
            return problem_set(problem, "%s", monitor->problem.text);
        if (!monitor->is_off)
            return problem_set(problem, "%s has not been read as off yet.", name);
        if (monitor->reading.fault)
            return problem_set(problem, "%s reports %s.", name, monitor->reading.fault);
        if (monitor->reading.enable_open)
            return problem_set(problem, "the enable input of %s is open.", name);
    }
    const double voltage_v = channel->monitors[0].reading.voltage_v;
    const enum trip trip = voltage_v > limits->max_voltage_v ? TRIP_OVER_VOLTAGE : TRIP_NONE;
    return passes(channel, finding_of(trip, voltage_v, limits->max_voltage_v),
                  channel->monitors[0].config->label.name, NULL, problem);
}

// A pack that has been taken away opens its presence input, and that is no cause.
static bool check_interlocks(const struct channel *channel, struct problem *problem)
{
    const struct channel_hardware *hardware = channel->hardware;
    for (size_t i = 0; i < hardware->config->interlocks.count; i++) {
        const int index = hardware->config->interlocks.items[i];
        const struct input_config *config = &hardware->station->interlocks[index];
        const struct input *input = hardware->interlocks[i];
        if (input && index != hardware->config->auto_start.presence &&
            !passes(channel, input_rules_judge_interlock(channel_observe(channel, input, config)),
                    config->label.name, isnan(input->value) ? input->why : NULL, problem))
            return false;
    }
    return true;
}

static bool check_sensors(const struct channel *channel, const struct limits *limits,
                          struct problem *problem)
{
    const struct channel_hardware *hardware = channel->hardware;
    for (size_t i = 0; i < hardware->config->temperatures.count; i++) {
        const struct input_config *config =
            &hardware->station->sensors[hardware->config->temperatures.items[i]];
        const struct input *input = hardware->sensors[i];
        if (!input)
            continue;
        const struct finding finding =
            isnan(input->value) ? finding_of(TRIP_SENSOR_MISSING, 0, 0)
                                : input_rules_judge_sensor(&(struct thermometer){0}, limits,
                                                           channel_observe(channel, input, config),
                                                           clock_now(channel->premises->clock));
        if (!passes(channel, finding, config->label.name, input->why, problem))
            return false;
    }
    return true;
}

// Likewise, a BMS that has fallen silent may have gone with its pack.
static bool check_bms(const struct channel *channel, const struct limits *limits,
                      struct problem *problem)
{
    if (!channel->bms)
        return true;
    const struct bms_values *values = &bms_reader_bms(channel->bms)->values;
    const nanos now = clock_now(channel->premises->clock);
    if (!bms_rules_heard(values, now))
        return now - channel->ended_at > BMS_HEARING_TIME ||
               problem_set(problem, "its BMS has not been heard since the trip.");
    return passes(channel, bms_rules_judge(&(struct bms_memory){0}, limits, values, NAN, now),
                  "the BMS", values->fault, problem);
}

bool channel_may_reset(const struct channel *channel, struct problem *problem)
{
    // After a restart the pack is not known, and its limits wait for the next pre-start checks.
    static const struct limits any = {.max_voltage_v = INFINITY,
                                      .min_temperature_c = -INFINITY,
                                      .max_temperature_c = INFINITY,
                                      .max_heating_c_per_min = INFINITY};
    const struct limits *limits = channel->present ? &channel->present->spec.pack.limits : &any;
    if (!channel_is_at_rest(channel) || channel->phase != PHASE_IDLE)
        return problem_set(problem, "its output is not confirmed off yet.");
    return !latch_is_set(&channel->trip) ||
           (check_supplies(channel, limits, problem) && check_interlocks(channel, problem) &&
            check_sensors(channel, limits, problem) && check_bms(channel, limits, problem));
}

void channel_reset(struct channel *channel)
{
    if (channel->bms)
        bms_reader_free(channel->bms);
    channel->bms = NULL;
    channel->estop = NULL;
    channel->trip = (struct latch){0};
    latch_writer_store(channel->premises->latch_writer, channel->index, &channel->trip);
    set_alarm(channel, false);
    premises_say(channel->premises, channel->name, "reset.");
}
