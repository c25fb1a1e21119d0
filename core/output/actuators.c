#include "core/output/actuators.h"

#include <string.h>

#include "core/base/nearest.h"
#include "core/base/text.h"
#include "core/output/parallel.h"

#define SHORTEST_BEAT MILLISECONDS(50)

static const char *line_name(const struct actuators *actuators, int line)
{
    return actuators->channel->station->lines[line].label.name;
}

// Without an origin it is not logged.
static bool set(struct actuators *actuators, struct line *line, int station_index, bool active,
                const char *origin)
{
    const char *name = line_name(actuators, station_index);
    struct problem problem;
    const bool done = line->set(line, active, &problem);
    if (!done)
        actuators->sink.switch_off(actuators->sink.context);
    if (origin) {
        char result[MESSAGE_SIZE] = "ok";
        if (!done)
            TEXT_FORMAT(result, "refused: %s", problem.text);
        recorder_setpoint(actuators->recorder,
                          (struct log_setpoint){name, active, origin, result, 0});
    }
    if (!done) {
        const struct cause cause =
            cause_of_trip(TRIP_LINE_FAULT, NULL, "%s cannot be set: %s", name, problem.text);
        actuators->sink.end(actuators->sink.context, &cause);
    }
    return done;
}

bool actuators_set_line(struct actuators *actuators, size_t index, bool active, const char *origin)
{
    const struct channel_line *config = &actuators->channel->config->lines[index];
    struct timer *limit = &actuators->lines[index].limit;
    actuators->lines[index].is_active = active;
    actuators->lines[index].is_suspended = false;
    if (!active)
        timer_stop(limit);
    else if (!timer_is_running(limit) && config->max_on < NEVER)
        timer_start(limit, config->max_on);
    return set(actuators, actuators->channel->lines[index], config->line, active, origin);
}

// A line may work a relay, which should not open under load.
void actuators_suspend_lines(struct actuators *actuators)
{
    for (size_t i = 0; i < actuators->output_count; i++) {
        const struct output_state *state = output_state(actuators->outputs[i]);
        if (state->supervisor.commanded_on || state->activity == ACTIVITY_SWITCHING_OFF)
            return;
    }
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        if (actuators->lines[i].is_active)
            actuators->lines[i].is_suspended = actuators_set_line(actuators, i, false, "operator");
}

bool actuators_restore_lines(struct actuators *actuators)
{
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        if (actuators->lines[i].is_suspended && !actuators_set_line(actuators, i, true, "operator"))
            return false;
    return true;
}

static void line_overran(void *context)
{
    const struct script_line *line = context;
    struct actuators *actuators = line->actuators;
    const struct channel_line *config = &actuators->channel->config->lines[line->index];
    actuators->sink.switch_off(actuators->sink.context);
    const struct cause cause = cause_of_trip(
        TRIP_LINE_FAULT, NULL, "%s has been on for its max_on of %s.",
        line_name(actuators, config->line), text_duration(nanos_to_seconds(config->max_on)).text);
    actuators->sink.end(actuators->sink.context, &cause);
    actuators_set_line(actuators, line->index, false, "supervisor");
}

bool actuators_set_contactor(struct actuators *actuators, bool closed)
{
    const struct channel_hardware *channel = actuators->channel;
    return set(actuators, channel->contactor, channel->config->contactor, closed, "supervisor");
}

bool actuators_set_alarm(struct actuators *actuators, bool raised)
{
    const struct channel_hardware *channel = actuators->channel;
    return set(actuators, channel->alarm, channel->config->alarm, raised, "supervisor");
}

void actuators_beat(struct actuators *actuators)
{
    const struct channel_hardware *channel = actuators->channel;
    if (!channel->heartbeat)
        return;
    const nanos now = clock_now(actuators->recorder->clock);
    if (now - actuators->heartbeat_at < SHORTEST_BEAT)
        return;
    actuators->heartbeat_at = now;
    actuators->heartbeat_high = !actuators->heartbeat_high;
    set(actuators, channel->heartbeat, channel->config->heartbeat, actuators->heartbeat_high, NULL);
}

static bool unknown(const struct actuators *actuators, const struct nearest *nearest,
                    const char *kind, const char *key, struct problem *problem)
{
    char remedy[NAME_SIZE];
    TEXT_FORMAT(remedy, "Add it under `%s` in the station file.", key);
    problem_set(problem, "channel %s has no %s \"%s\".", actuators->channel->config->label.name,
                kind, nearest->word);
    return nearest_suggest(nearest, remedy, problem);
}

struct output *actuators_find_output(struct actuators *actuators, const char *name,
                                     struct problem *problem)
{
    struct nearest nearest = {.word = name};
    for (size_t i = 0; i < actuators->output_count; i++) {
        const char *known = output_state(actuators->outputs[i])->setup.name;
        if (strcmp(known, name) == 0)
            return actuators->outputs[i];
        nearest_offer(&nearest, known);
    }
    unknown(actuators, &nearest, "auxiliary output", "auxiliary", problem);
    return NULL;
}

bool actuators_find_line(const struct actuators *actuators, const char *name, size_t *index,
                         struct problem *problem)
{
    const struct channel_config *config = actuators->channel->config;
    struct nearest nearest = {.word = name};
    for (*index = 0; *index < config->line_count; ++*index) {
        const char *known = line_name(actuators, config->lines[*index].line);
        if (strcmp(known, name) == 0)
            return true;
        nearest_offer(&nearest, known);
    }
    return unknown(actuators, &nearest, "line", "lines", problem);
}

bool actuators_reached(const struct actuators *actuators, enum output_phase phase)
{
    for (size_t i = 0; i < actuators->output_count; i++)
        if (output_state(actuators->outputs[i])->phase < phase)
            return false;
    return true;
}

void actuators_init(struct actuators *actuators, const struct session_setup *setup,
                    struct recorder *recorder, struct output_listener listener)
{
    const struct channel_hardware *channel = setup->channel;
    const struct channel_config *config = channel->config;
    const struct supply_config *supplies = channel->station->supplies;
    *actuators = (struct actuators){.channel = channel,
                                    .recorder = recorder,
                                    .sink = listener.sink,
                                    .output_count = 1 + config->auxiliary_count,
                                    .heartbeat_at = -NEVER};

    struct output_setup charging = {.name = "",
                                    .config = &supplies[config->supply],
                                    .supply = channel->supplies[0],
                                    .limits = &setup->pack->limits,
                                    .limits_file = setup->pack->path,
                                    .series = setup->pack->series,
                                    .diode_drop_v = config->diode_drop_v,
                                    .has_contactor = channel->contactor,
                                    .may_wake = setup->wake && setup->pack->limits.battery,
                                    .recorder = recorder};
    if (config->partners.count > 0)
        actuators->parallel = parallel_new(channel, &charging);
    actuators->charging = actuators->outputs[0] = output_new(&charging, listener);
    for (size_t i = 0; i < config->auxiliary_count; i++) {
        const struct auxiliary_config *auxiliary = &config->auxiliaries[i];
        const struct output_setup output = {.name = auxiliary->label.name,
                                            .config = &supplies[auxiliary->supply],
                                            .supply =
                                                channel->supplies[1 + config->partners.count + i],
                                            .limits = &auxiliary->limits,
                                            .limits_file = auxiliary->label.place,
                                            .recorder = recorder};
        actuators->outputs[1 + i] = output_new(&output, listener);
    }
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++) {
        actuators->lines[i] = (struct script_line){.actuators = actuators, .index = i};
        timer_init(&actuators->lines[i].limit, setup->clock, line_overran, &actuators->lines[i]);
    }
}

void actuators_destroy(struct actuators *actuators)
{
    for (size_t i = 0; i < actuators->output_count; i++)
        output_free(actuators->outputs[i]);
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        timer_stop(&actuators->lines[i].limit);
    parallel_free(actuators->parallel);
}
