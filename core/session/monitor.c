#include "core/session/monitor.h"

#include <math.h>

#include "core/base/text.h"

#define BMS_HEARING_WAIT SECONDS(10)
// The frames that a charge needs may come before those with the permit, or the hottest cell.
#define BMS_ROUND_OF_FRAMES MILLISECONDS(1500)
#define BMS_PERMIT_WAIT SECONDS(60)
#define TRACE_SHORTEST MILLISECONDS(900)
#define TRACE_LONGEST SECONDS(60)

static bool report(struct watch *watch, const struct cause *cause)
{
    watch->sink.end(watch->sink.context, cause);
    return false;
}

static bool passes(struct watch *watch, struct verdict verdict, const char *name,
                   const char *detail)
{
    if (!verdict.trip)
        return true;
    const struct pack *pack = watch->parts->pack;
    const struct subject subject = {name, detail, pack->limits.battery ? "the pack" : "the load",
                                    pack->path, 0};
    const struct cause cause = cause_of_verdict(verdict, subject);
    return report(watch, &cause);
}

static struct observation observe(const struct watch *watch, const struct input *input,
                                  const struct input_config *config, nanos now)
{
    const nanos since = input->time == NEVER ? watch->started : input->time;
    return (struct observation){input->value, now - since, config->stale_after};
}

// An input that has not reported yet has until it would be stale.
static bool is_awaited(const struct input *input, struct observation observation)
{
    return input->time == NEVER && observation.age <= observation.stale_after;
}

static bool judge_interlocks(struct watch *watch, nanos now, bool *ready)
{
    const struct channel *channel = watch->parts->channel;
    for (size_t i = 0; i < channel->config->interlocks.count; i++) {
        const struct input *input = channel->interlocks[i];
        if (!input)
            continue;
        const struct input_config *config =
            &channel->station->interlocks[channel->config->interlocks.items[i]];
        const struct observation observation = observe(watch, input, config, now);
        const struct verdict verdict = surroundings_judge_interlock(observation);
        *ready &= spell_lasted(&watch->closed[i], !verdict.trip, now, config->debounce);
        const char *why = input->value == 0 ? NULL : "it has stopped reporting";
        if (!is_awaited(input, observation) &&
            !passes(watch, verdict, config->label.name, isnan(input->value) ? input->why : why))
            return false;
    }
    return true;
}

static bool is_due(struct trace *trace, double value, nanos now)
{
    const nanos age = now - trace->logged_at;
    if (isnan(value) || age < (value == trace->value ? TRACE_LONGEST : TRACE_SHORTEST))
        return false;
    *trace = (struct trace){value, now};
    return true;
}

static const struct input_config *sensor_config(const struct watch *watch, size_t index)
{
    const struct channel *channel = watch->parts->channel;
    return &channel->station->sensors[channel->config->temperatures.items[index]];
}

static bool judge_sensors(struct watch *watch, nanos now, bool *ready)
{
    const struct channel *channel = watch->parts->channel;
    for (size_t i = 0; i < channel->config->temperatures.count; i++) {
        const struct input *input = channel->sensors[i];
        const struct input_config *config = sensor_config(watch, i);
        const struct observation observation = observe(watch, input, config, now);
        *ready &= !isnan(input->value);
        if (is_awaited(input, observation))
            continue;
        const struct verdict verdict = surroundings_judge_sensor(
            &watch->thermometers[i], &watch->parts->pack->limits, observation, now);
        if (is_due(&watch->sensor_traces[i], input->value, now))
            recorder_signal(watch->recorder, config->label.name, input->value);
        if (!passes(watch, verdict, config->label.name, input->why))
            return false;
    }
    return true;
}

static void log_bms(struct watch *watch, nanos now, bool last_word)
{
    for (int role = 0; role < BMS_ROLE_COUNT; role++) {
        const double value = bms_fresh_value(&watch->parts->bms->values, (enum bms_role)role, now);
        struct trace *trace = &watch->bms_traces[role];
        if (last_word && value != trace->value)
            trace->logged_at = -NEVER;
        if (!is_due(trace, value, now))
            continue;
        char name[NAME_SIZE];
        TEXT_FORMAT(name, "bms.%s", bms_role_name((enum bms_role)role));
        recorder_signal(watch->recorder, name, value);
    }
}

// A BMS that says stop is waited for before a charge, and ends one that has begun.
static bool heed_stop(struct watch *watch, nanos now)
{
    const struct pack *pack = watch->parts->pack;
    if (!watch->ready && now - watch->started < BMS_PERMIT_WAIT) {
        if (!watch->told_of_waiting)
            recorder_event(watch->recorder, "info",
                           "Waiting up to %s for the BMS to allow a charge.",
                           text_duration(nanos_to_seconds(BMS_PERMIT_WAIT)).text);
        watch->told_of_waiting = true;
        return true;
    }
    struct cause cause = cause_of_trip(TRIP_BMS_STOP, NULL, "the BMS %s.",
                                       watch->ready ? "stopped the charge before the pack was full"
                                                    : "does not allow a charge");
    if (watch->ready && bms_rules_full(&pack->limits, &watch->parts->bms->values, watch->charging_v,
                                       watch->charging_a))
        cause = cause_of(OUTCOME_COMPLETED, "the BMS ended the charge, with the pack full.");
    return report(watch, &cause);
}

static bool judge_bms(struct watch *watch, nanos now, bool *ready)
{
    const struct bms *bms = watch->parts->bms;
    const struct limits *limits = &watch->parts->pack->limits;
    if (!bms)
        return true;
    log_bms(watch, now, false);
    if (!watch->ready &&
        !spell_lasted(&watch->bms_heard_from, bms_rules_heard(&bms->values, now), now,
                      BMS_ROUND_OF_FRAMES) &&
        now - watch->started < BMS_HEARING_WAIT) {
        *ready = false;
        return true;
    }
    const struct verdict verdict =
        bms_rules_judge(&watch->bms_memory, limits, &bms->values, watch->pack_v, now);
    if (!passes(watch, verdict, "the BMS", bms->values.fault))
        return false;
    const bool permitted = bms_rules_permit(limits, &bms->values);
    *ready &= permitted && !watch->bms_memory.disagreement.holds;
    return permitted || heed_stop(watch, now);
}

static bool judge_session(struct watch *watch)
{
    const struct verdict verdict = surroundings_judge_totals(
        &watch->parts->pack->limits, nanos_to_seconds(recorder_active_time(watch->recorder)),
        watch->recorder->sample.charge_ah);
    if (!passes(watch, verdict, NULL, NULL))
        return false;
    struct problem problem;
    if (!watch->parts->log->is_full(watch->parts->log, &problem))
        return true;
    const struct cause cause = cause_of_trip(TRIP_LOG_FULL, NULL, "%s", problem.text);
    return report(watch, &cause);
}

// Done once, when everything has reported.
static bool check_temperature_source(struct watch *watch)
{
    const struct pack *pack = watch->parts->pack;
    struct sample sample = sample_unknown();
    watch_complete_sample(watch, &sample);
    if (!isnan(sample.temperature_c))
        return true;
    if (pack->limits.temperature_required) {
        struct cause cause = cause_of(OUTCOME_REFUSED,
                                      "%s: require_temperature: nothing measures this pack's "
                                      "temperature.",
                                      pack->path);
        TEXT_COPY(cause.remedy,
                  "Give the channel a sensor under `temperature` in the station file.");
        return report(watch, &cause);
    }
    if (pack->limits.battery)
        recorder_event(
            watch->recorder, "warning",
            "Nothing measures the pack's temperature, so its limits cannot be enforced.");
    return true;
}

bool watch_judge(struct watch *watch)
{
    const nanos now = clock_now(watch->parts->clock);
    bool ready = true;
    if (!watch->watching || !judge_interlocks(watch, now, &ready) ||
        !judge_sensors(watch, now, &ready) || !judge_bms(watch, now, &ready) ||
        !judge_session(watch))
        return false;
    if (watch->ready || !ready)
        return true;
    watch->ready = check_temperature_source(watch);
    return watch->ready;
}

bool watch_is_ready(const struct watch *watch)
{
    return watch->ready;
}

void watch_complete_sample(struct watch *watch, struct sample *sample)
{
    const struct parts *parts = watch->parts;
    if (!parts)
        return;
    const nanos now = clock_now(parts->clock);
    watch->pack_v = sample->voltage_v;
    for (int role = 0; parts->bms && role < BMS_ROLE_COUNT; role++)
        sample->bms[role] = bms_fresh_value(&parts->bms->values, (enum bms_role)role, now);
    if (parts->bms && !isnan(sample->bms[BMS_CELL_VOLTAGE]))
        sample->cell_age = now - parts->bms->values.roles[BMS_CELL_VOLTAGE].time;
    if (isnan(sample->voltage_v))
        sample->voltage_v = sample->bms[BMS_VOLTAGE];
    sample->temperature_c = sample->bms[BMS_TEMPERATURE];
    for (size_t i = 0; i < parts->channel->config->temperatures.count; i++) {
        const struct input *input = parts->channel->sensors[i];
        if (now - input->time <= sensor_config(watch, i)->stale_after)
            sample->temperature_c = fmax(sample->temperature_c, input->value);
    }
}

void watch_note_charging(struct watch *watch, const struct sample *sample)
{
    watch->charging_v = sample->voltage_v;
    watch->charging_a = sample->current_a;
}

static void input_reported(void *context)
{
    watch_judge(context);
}

static void bms_reported(void *context)
{
    struct watch *watch = context;
    if (watch_judge(watch))
        watch->bms_heard(watch->sink.context);
}

static struct input *input_at(const struct watch *watch, size_t index)
{
    const struct channel *channel = watch->parts->channel;
    return index < CHANNEL_LIST_LIMIT ? channel->interlocks[index]
                                      : channel->sensors[index - CHANNEL_LIST_LIMIT];
}

void watch_start(struct watch *watch, const struct parts *parts, struct recorder *recorder,
                 struct cause_sink sink, void (*bms_heard)(void *context))
{
    *watch = (struct watch){.parts = parts,
                            .recorder = recorder,
                            .sink = sink,
                            .bms_heard = bms_heard,
                            .started = clock_now(parts->clock),
                            .watching = true,
                            .pack_v = NAN,
                            .charging_v = NAN,
                            .charging_a = NAN};
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        watch->sensor_traces[i].logged_at = -NEVER;
    for (size_t i = 0; i < BMS_ROLE_COUNT; i++)
        watch->bms_traces[i].logged_at = -NEVER;
    for (size_t i = 0; i < 2 * CHANNEL_LIST_LIMIT; i++) {
        watch->listeners[i] = (struct input_listener){.reported = input_reported, .context = watch};
        if (input_at(watch, i))
            input_listen(input_at(watch, i), &watch->listeners[i]);
    }
    if (parts->bms) {
        parts->bms->heard = bms_reported;
        parts->bms->context = watch;
    }
}

void watch_stop(struct watch *watch)
{
    if (!watch->watching)
        return;
    watch->watching = false;
    for (size_t i = 0; i < 2 * CHANNEL_LIST_LIMIT; i++)
        if (input_at(watch, i))
            input_unlisten(input_at(watch, i), &watch->listeners[i]);
    if (watch->parts->bms) {
        log_bms(watch, clock_now(watch->parts->clock), true);
        watch->parts->bms->heard = NULL;
    }
}
