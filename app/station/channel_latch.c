// What latches a channel, and what has to be true before it is reset.
#include <math.h>

#include "app/station/channel.h"
#include "core/safety/bms_rules.h"

// In which a BMS that is there has sent all of its frames.
#define BMS_HEARING_TIME MILLISECONDS(1500)

const struct latch *bay_latch(const struct bay *bay)
{
    return latch_is_set(&bay->trip) ? &bay->trip : bay->estop;
}

static void set_alarm(const struct bay *bay, bool raised)
{
    struct line *alarm = bay->channel->alarm;
    struct problem problem;
    if (alarm && !alarm->set(alarm, raised, &problem))
        premises_say(bay->premises, bay->name, "warning: the alarm: %s", problem.text);
}

void bay_restore_latch(struct bay *bay, const struct latch *latch)
{
    struct problem problem;
    bay->trip = *latch;
    if (!latch_is_set(latch))
        return;
    set_alarm(bay, true);
    latch_explain(latch, &problem);
    premises_say(bay->premises, bay->name, "%s", problem.text);
}

void bay_note_trip(struct bay *bay)
{
    const struct cause *cause = bay->charge ? charge_trip(bay->charge) : NULL;
    if (!cause || latch_is_set(&bay->trip))
        return;
    bay->trip = latch_of_trip(cause);
    keeper_store(bay->premises->keeper, bay->index, &bay->trip);
}

void bay_halt(struct bay *bay, const struct cause *cause, const struct latch *estop)
{
    bay->estop = estop;
    bay_end(bay, cause);
    for (size_t i = 0; !bay->charge && i < bay->standby_count; i++)
        standby_cut(&bay->standbys[i]);
}

bool bay_is_confirmed_off(const struct bay *bay)
{
    for (size_t i = 0; i < bay->standby_count; i++)
        if (!bay->standbys[i].is_off)
            return false;
    return !bay->charge;
}

void bay_inspect(struct bay *bay)
{
    for (size_t i = 0; !bay->charge && latch_is_set(&bay->trip) && i < bay->standby_count; i++)
        standby_inspect(&bay->standbys[i]);
}

static bool passes(const struct bay *bay, struct verdict verdict, const char *name,
                   const char *detail, struct problem *problem)
{
    if (!verdict.trip)
        return true;
    const struct subject subject = {name, detail, "the pack",
                                    bay->present ? bay->present->order.pack.path : NULL, 0};
    *problem = cause_of_verdict(verdict, subject).what;
    return false;
}

static bool check_supplies(const struct bay *bay, const struct limits *limits,
                           struct problem *problem)
{
    for (size_t i = 0; i < bay->standby_count; i++) {
        const struct standby *standby = &bay->standbys[i];
        const char *name = standby->config->label.name;
        if (standby->problem.text[0])
            return problem_set(problem, "%s", standby->problem.text);
        if (!standby->is_off)
            return problem_set(problem, "%s has not been read as off yet.", name);
        if (standby->reading.fault)
            return problem_set(problem, "%s reports %s.", name, standby->reading.fault);
        if (standby->reading.enable_open)
            return problem_set(problem, "the enable input of %s is open.", name);
    }
    const double voltage_v = bay->standbys[0].reading.voltage_v;
    const enum trip trip = voltage_v > limits->max_voltage_v ? TRIP_OVER_VOLTAGE : TRIP_NONE;
    return passes(bay, verdict_of(trip, voltage_v, limits->max_voltage_v),
                  bay->standbys[0].config->label.name, NULL, problem);
}

// A pack that has been taken away opens its presence input, and that is no cause.
static bool check_interlocks(const struct bay *bay, struct problem *problem)
{
    const struct channel *channel = bay->channel;
    for (size_t i = 0; i < channel->config->interlocks.count; i++) {
        const int index = channel->config->interlocks.items[i];
        const struct input_config *config = &channel->station->interlocks[index];
        const struct input *input = channel->interlocks[i];
        if (input && index != channel->config->auto_start.presence &&
            !passes(bay, surroundings_judge_interlock(bay_observe(bay, input, config)),
                    config->label.name, isnan(input->value) ? input->why : NULL, problem))
            return false;
    }
    return true;
}

static bool check_sensors(const struct bay *bay, const struct limits *limits,
                          struct problem *problem)
{
    const struct channel *channel = bay->channel;
    for (size_t i = 0; i < channel->config->temperatures.count; i++) {
        const struct input_config *config =
            &channel->station->sensors[channel->config->temperatures.items[i]];
        const struct input *input = channel->sensors[i];
        if (!input)
            continue;
        const struct verdict verdict =
            isnan(input->value) ? verdict_of(TRIP_SENSOR_MISSING, 0, 0)
                                : surroundings_judge_sensor(&(struct thermometer){0}, limits,
                                                            bay_observe(bay, input, config),
                                                            clock_now(bay->premises->clock));
        if (!passes(bay, verdict, config->label.name, input->why, problem))
            return false;
    }
    return true;
}

// Likewise, a BMS that has fallen silent may have gone with its pack.
static bool check_bms(const struct bay *bay, const struct limits *limits, struct problem *problem)
{
    if (!bay->bms)
        return true;
    const struct bms_values *values = &bms_reader_bms(bay->bms)->values;
    const nanos now = clock_now(bay->premises->clock);
    if (!bms_rules_heard(values, now))
        return now - bay->ended_at > BMS_HEARING_TIME ||
               problem_set(problem, "its BMS has not been heard since the trip.");
    return passes(bay, bms_rules_judge(&(struct bms_memory){0}, limits, values, NAN, now),
                  "the BMS", values->fault, problem);
}

bool bay_may_reset(const struct bay *bay, struct problem *problem)
{
    // After a restart the pack is not known, and its limits wait for the next pre-start checks.
    static const struct limits any = {.max_voltage_v = INFINITY,
                                      .min_temperature_c = -INFINITY,
                                      .max_temperature_c = INFINITY,
                                      .max_heating_c_per_min = INFINITY};
    const struct limits *limits = bay->present ? &bay->present->order.pack.limits : &any;
    if (!bay_is_at_rest(bay) || bay->phase != BAY_IDLE)
        return problem_set(problem, "its output is not confirmed off yet.");
    return !latch_is_set(&bay->trip) ||
           (check_supplies(bay, limits, problem) && check_interlocks(bay, problem) &&
            check_sensors(bay, limits, problem) && check_bms(bay, limits, problem));
}

void bay_reset(struct bay *bay)
{
    if (bay->bms)
        bms_reader_free(bay->bms);
    bay->bms = NULL;
    bay->estop = NULL;
    bay->trip = (struct latch){0};
    keeper_store(bay->premises->keeper, bay->index, &bay->trip);
    set_alarm(bay, false);
    premises_say(bay->premises, bay->name, "reset.");
}
