#include "core/output/actuators.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/text.h"
#include "core/output/parallel.h"

#define SHORTEST_BEAT MILLISECONDS(50)

static const char *line_name(const struct outputs *outputs, int line)
{
    return outputs->channel->station->lines[line].label.name;
}

// Without an origin it is not logged.
static bool set(struct outputs *outputs, struct line *line, int station_index, bool active,
                const char *origin)
{
    const char *name = line_name(outputs, station_index);
    struct problem problem;
    const bool done = line->set(line, active, &problem);
    if (origin) {
        char result[MESSAGE_SIZE] = "ok";
        if (!done)
            TEXT_FORMAT(result, "refused: %s", problem.text);
        recorder_setpoint(outputs->recorder,
                          (struct log_setpoint){name, active, origin, result, 0});
    }
    if (!done) {
        const struct cause cause =
            cause_of_trip(TRIP_LINE_FAULT, NULL, "%s cannot be set: %s", name, problem.text);
        outputs->sink.end(outputs->sink.context, &cause);
    }
    return done;
}

bool outputs_set_line(struct outputs *outputs, size_t index, bool active, const char *origin)
{
    const struct channel_line *config = &outputs->channel->config->lines[index];
    struct timer *limit = &outputs->lines[index].limit;
    outputs->lines[index].is_active = active;
    outputs->lines[index].is_suspended = false;
    if (!active)
        timer_stop(limit);
    else if (!timer_is_running(limit) && config->max_on < NEVER)
        timer_start(limit, config->max_on);
    return set(outputs, outputs->channel->lines[index], config->line, active, origin);
}

// A line may work a relay, which should not open under load.
void outputs_suspend_lines(struct outputs *outputs)
{
    for (size_t i = 0; i < outputs->outlet_count; i++)
        if (outputs->outlets[i].supervisor.told_on || outputs->outlets[i].switching_off)
            return;
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        if (outputs->lines[i].is_active)
            outputs->lines[i].is_suspended = outputs_set_line(outputs, i, false, "operator");
}

bool outputs_restore_lines(struct outputs *outputs)
{
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        if (outputs->lines[i].is_suspended && !outputs_set_line(outputs, i, true, "operator"))
            return false;
    return true;
}

static void line_overran(void *context)
{
    const struct script_line *line = context;
    struct outputs *outputs = line->outputs;
    const struct channel_line *config = &outputs->channel->config->lines[line->index];
    const struct cause cause = cause_of_trip(
        TRIP_LINE_FAULT, NULL, "%s has been on for its max_on of %s.",
        line_name(outputs, config->line), text_duration(nanos_to_seconds(config->max_on)).text);
    outputs->sink.end(outputs->sink.context, &cause);
    outputs_set_line(outputs, line->index, false, "supervisor");
}

bool outputs_set_contactor(struct outputs *outputs, bool closed)
{
    const struct channel *channel = outputs->channel;
    return set(outputs, channel->contactor, channel->config->contactor, closed, "supervisor");
}

bool outputs_set_alarm(struct outputs *outputs, bool raised)
{
    const struct channel *channel = outputs->channel;
    return set(outputs, channel->alarm, channel->config->alarm, raised, "supervisor");
}

void outputs_beat(struct outputs *outputs)
{
    const struct channel *channel = outputs->channel;
    if (!channel->heartbeat)
        return;
    const nanos now = clock_now(outputs->recorder->clock);
    if (now - outputs->heartbeat_at < SHORTEST_BEAT)
        return;
    outputs->heartbeat_at = now;
    outputs->heartbeat_high = !outputs->heartbeat_high;
    set(outputs, channel->heartbeat, channel->config->heartbeat, outputs->heartbeat_high, NULL);
}

static bool unknown(const struct outputs *outputs, const struct nearest *nearest, const char *kind,
                    const char *key, struct problem *problem)
{
    problem_set(problem, "channel %s has no %s \"%s\".", outputs->channel->config->label.name, kind,
                nearest->word);
    if (nearest->best)
        TEXT_APPEND(problem->text, " Did you mean \"%s\"?", nearest->best);
    else
        TEXT_APPEND(problem->text, " Add it under `%s` in the station file.", key);
    return false;
}

struct outlet *outputs_find_outlet(struct outputs *outputs, const char *name,
                                   struct problem *problem)
{
    struct nearest nearest = {.word = name};
    for (size_t i = 0; i < outputs->outlet_count; i++) {
        if (strcmp(outputs->outlets[i].setup.name, name) == 0)
            return &outputs->outlets[i];
        nearest_offer(&nearest, outputs->outlets[i].setup.name);
    }
    unknown(outputs, &nearest, "auxiliary output", "auxiliary", problem);
    return NULL;
}

bool outputs_find_line(const struct outputs *outputs, const char *name, size_t *index,
                       struct problem *problem)
{
    const struct channel_config *config = outputs->channel->config;
    struct nearest nearest = {.word = name};
    for (*index = 0; *index < config->line_count; ++*index) {
        const char *known = line_name(outputs, config->lines[*index].line);
        if (strcmp(known, name) == 0)
            return true;
        nearest_offer(&nearest, known);
    }
    return unknown(outputs, &nearest, "line", "lines", problem);
}

bool outputs_reached(const struct outputs *outputs, enum outlet_phase phase)
{
    for (size_t i = 0; i < outputs->outlet_count; i++)
        if (outputs->outlets[i].phase < phase)
            return false;
    return true;
}

void outputs_init(struct outputs *outputs, const struct parts *parts, struct recorder *recorder,
                  struct cause_sink sink, struct outlet_listener listener)
{
    const struct channel *channel = parts->channel;
    const struct channel_config *config = channel->config;
    const struct supply_config *supplies = channel->station->supplies;
    *outputs = (struct outputs){.channel = channel,
                                .recorder = recorder,
                                .sink = sink,
                                .outlet_count = 1 + config->auxiliary_count,
                                .heartbeat_at = -NEVER};
    outputs->outlets = memory_new(outputs->outlet_count, sizeof *outputs->outlets);
    struct outlet_setup charging = {.name = "",
                                    .config = &supplies[config->supply],
                                    .supply = channel->supply,
                                    .limits = &parts->pack->limits,
                                    .limits_file = parts->pack->path,
                                    .series = parts->pack->series,
                                    .diode_drop_v = config->diode_drop_v,
                                    .has_contactor = channel->contactor,
                                    .recorder = recorder,
                                    .sink = sink,
                                    .listener = listener};
    if (config->partners.count > 0)
        outputs->parallel = parallel_new(channel, &charging);
    outlet_init(outputs->outlets, &charging);
    for (size_t i = 0; i < config->auxiliary_count; i++) {
        const struct auxiliary_config *auxiliary = &config->auxiliaries[i];
        outlet_init(&outputs->outlets[1 + i],
                    &(struct outlet_setup){.name = auxiliary->label.name,
                                           .config = &supplies[auxiliary->supply],
                                           .supply = channel->auxiliaries[i],
                                           .limits = &auxiliary->limits,
                                           .limits_file = auxiliary->label.place,
                                           .recorder = recorder,
                                           .sink = sink,
                                           .listener = listener});
    }
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++) {
        outputs->lines[i] = (struct script_line){.outputs = outputs, .index = i};
        timer_init(&outputs->lines[i].limit, parts->clock, line_overran, &outputs->lines[i]);
    }
}

void outputs_destroy(struct outputs *outputs)
{
    for (size_t i = 0; i < outputs->outlet_count; i++)
        outlet_destroy(&outputs->outlets[i]);
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        timer_stop(&outputs->lines[i].limit);
    parallel_free(outputs->parallel);
    free(outputs->outlets);
}
