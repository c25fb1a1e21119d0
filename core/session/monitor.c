#include "core/session/monitor.h"

#include <math.h>

#include "core/base/text.h"

#define BMS_HEARING_WAIT SECONDS(10)
// The frames that a charge needs may come before those with the permit, or the hottest cell.
#define BMS_ROUND_OF_FRAMES MILLISECONDS(1500)
#define BMS_PERMIT_WAIT SECONDS(60)
#define THROTTLE_SHORTEST MILLISECONDS(900)
#define THROTTLE_LONGEST SECONDS(60)

static bool report(struct monitor *monitor, const struct cause *cause)
{
    monitor->sink.end(monitor->sink.context, cause);
    return false;
}

static bool passes(struct monitor *monitor, struct finding finding, const char *name,
                   const char *detail)
{
    if (!finding.trip)
        return true;
    monitor->sink.switch_off(monitor->sink.context);
    const struct pack *pack = monitor->setup->pack;
    const struct subject subject = {name, detail, pack->limits.battery ? "the pack" : "the load",
                                    pack->path, 0};
    const struct cause cause = cause_of_finding(finding, subject);
    return report(monitor, &cause);
}

static struct observation observe(const struct monitor *monitor, const struct input *input,
                                  const struct input_config *config, nanos now)
{
    const nanos since = input->time == NEVER ? monitor->started : input->time;
    return (struct observation){input->value, now - since, config->stale_after};
}

// An input that has not reported yet has until it would be stale.
static bool is_awaited(const struct input *input, struct observation observation)
{
    return input->time == NEVER && observation.age <= observation.stale_after;
}

static bool judge_interlocks(struct monitor *monitor, nanos now, bool *ready)
{
    const struct channel_hardware *channel = monitor->setup->channel;
    for (size_t i = 0; i < channel->config->interlocks.count; i++) {
        const struct input *input = channel->interlocks[i];
        if (!input)
            continue;
        const struct input_config *config =
            &channel->station->interlocks[channel->config->interlocks.items[i]];
        const struct observation observation = observe(monitor, input, config, now);
        const struct finding finding = input_rules_judge_interlock(observation);
        *ready &= debounce_lasted(&monitor->closed[i], !finding.trip, now, config->debounce);

        if (!is_awaited(input, observation) &&
            !passes(monitor, finding, config->label.name, input_why_open(input)))
            return false;
    }
    return true;
}

static bool is_due(struct throttle *throttle, double value, nanos now)
{
    const nanos age = now - throttle->logged_at;
    if (isnan(value) || age < (value == throttle->value ? THROTTLE_LONGEST : THROTTLE_SHORTEST))
        return false;
    *throttle = (struct throttle){value, now};
    return true;
}

static const struct input_config *sensor_config(const struct monitor *monitor, size_t index)
{
    const struct channel_hardware *channel = monitor->setup->channel;
    return &channel->station->sensors[channel->config->temperatures.items[index]];
}

static bool judge_sensors(struct monitor *monitor, nanos now, bool *ready)
{
    const struct channel_hardware *channel = monitor->setup->channel;
    for (size_t i = 0; i < channel->config->temperatures.count; i++) {
        const struct input *input = channel->sensors[i];
        const struct input_config *config = sensor_config(monitor, i);
        const struct observation observation = observe(monitor, input, config, now);
        *ready &= !isnan(input->value);
        if (is_awaited(input, observation))
            continue;
        const struct finding finding = input_rules_judge_sensor(
            &monitor->thermometers[i], &monitor->setup->pack->limits, observation, now);
        const bool passed = passes(monitor, finding, config->label.name, input->why);
        if (is_due(&monitor->sensor_throttles[i], input->value, now))
            recorder_signal(monitor->recorder, config->label.name, input->value);
        if (!passed)
            return false;
    }
    return true;
}

static void log_bms(struct monitor *monitor, nanos now, bool is_last)
{
    for (int role = 0; role < BMS_ROLE_COUNT; role++) {
        const double value =
            bms_fresh_value(&monitor->setup->bms->values, (enum bms_role)role, now);
        struct throttle *throttle = &monitor->bms_throttles[role];
        if (is_last && value != throttle->value)
            throttle->logged_at = -NEVER;
        if (!is_due(throttle, value, now))
            continue;
        char name[NAME_SIZE];
        TEXT_FORMAT(name, "bms.%s", bms_role_name((enum bms_role)role));
        recorder_signal(monitor->recorder, name, value);
    }
}

// A BMS that says stop is waited for before a charge, and ends one that has begun.
static bool heed_stop(struct monitor *monitor, nanos now)
{
    const struct pack *pack = monitor->setup->pack;
    if (!monitor_is_ready(monitor) && now - monitor->started < BMS_PERMIT_WAIT) {
        if (monitor->state != MONITOR_WAITING_FOR_PERMIT)
            recorder_event(monitor->recorder, "info",
                           "Waiting up to %s for the BMS to allow a charge.",
                           text_duration(nanos_to_seconds(BMS_PERMIT_WAIT)).text);
        monitor->state = MONITOR_WAITING_FOR_PERMIT;
        return true;
    }
    monitor->sink.switch_off(monitor->sink.context);
    struct cause cause =
        cause_of_trip(TRIP_BMS_STOP, NULL, "the BMS %s.",
                      monitor_is_ready(monitor) ? "stopped the charge before the pack was full"
                                                : "does not allow a charge");
    if (monitor_is_ready(monitor) && bms_rules_full(&pack->limits, &monitor->setup->bms->values,
                                                    monitor->charging_v, monitor->charging_a))
        cause = cause_of(OUTCOME_COMPLETED, "the BMS ended the charge, with the pack full.");
    return report(monitor, &cause);
}

static bool judge_bms(struct monitor *monitor, nanos now, bool *ready)
{
    const struct bms *bms = monitor->setup->bms;
    const struct limits *limits = &monitor->setup->pack->limits;
    if (!bms)
        return true;
    if (!monitor_is_ready(monitor) &&
        !debounce_lasted(&monitor->bms_heard_from, bms_rules_heard(&bms->values, now), now,
                         BMS_ROUND_OF_FRAMES) &&
        now - monitor->started < BMS_HEARING_WAIT) {
        *ready = false;
        return true;
    }
    const struct finding finding =
        bms_rules_judge(&monitor->bms_memory, limits, &bms->values, monitor->pack_v, now);
    if (!passes(monitor, finding, "the BMS", bms->values.fault))
        return false;
    const bool permitted = bms_rules_permit(limits, &bms->values);
    *ready &= permitted && !monitor->bms_memory.disagreement.holds;
    return permitted || heed_stop(monitor, now);
}

static bool judge_session(struct monitor *monitor)
{
    const struct finding finding = input_rules_judge_totals(
        &monitor->setup->pack->limits, nanos_to_seconds(recorder_active_time(monitor->recorder)),
        monitor->recorder->sample.charge_ah);
    if (!passes(monitor, finding, NULL, NULL))
        return false;
    struct problem problem;
    if (!monitor->setup->log->is_full(monitor->setup->log, &problem))
        return true;
    monitor->sink.switch_off(monitor->sink.context);
    const struct cause cause = cause_of_trip(TRIP_LOG_FULL, NULL, "%s", problem.text);
    return report(monitor, &cause);
}

// Done once, when everything has reported.
static bool check_temperature_source(struct monitor *monitor)
{
    const struct pack *pack = monitor->setup->pack;
    struct sample sample = sample_unknown();
    monitor_complete_sample(monitor, &sample);
    if (!isnan(sample.temperature_c))
        return true;
    if (pack->limits.temperature_required) {
        struct cause cause = cause_of(OUTCOME_REFUSED,
                                      "%s: require_temperature: nothing measures this pack's "
                                      "temperature.",
                                      pack->path);
        TEXT_COPY(cause.remedy,
                  "Give the channel a sensor under `temperature` in the station file.");
        return report(monitor, &cause);
    }
    if (pack->limits.battery)
        recorder_event(
            monitor->recorder, "warning",
            "Nothing measures the pack's temperature, so its limits cannot be enforced.");
    return true;
}

bool monitor_judge(struct monitor *monitor)
{
    const nanos now = clock_now(monitor->setup->clock);
    bool ready = true;
    if (monitor->state == MONITOR_STOPPED || !judge_interlocks(monitor, now, &ready) ||
        !judge_sensors(monitor, now, &ready) || !judge_bms(monitor, now, &ready) ||
        !judge_session(monitor))
        return false;
    if (monitor->setup->bms)
        log_bms(monitor, now, false);
    if (monitor_is_ready(monitor) || !ready)
        return true;
    if (!check_temperature_source(monitor))
        return false;
    monitor->state = MONITOR_READY;
    return true;
}

bool monitor_is_ready(const struct monitor *monitor)
{
    return monitor->state == MONITOR_READY;
}

void monitor_complete_sample(struct monitor *monitor, struct sample *sample)
{
    const struct session_setup *setup = monitor->setup;
    if (!setup)
        return;
    const nanos now = clock_now(setup->clock);
    monitor->pack_v = sample->voltage_v;
    for (int role = 0; setup->bms && role < BMS_ROLE_COUNT; role++)
        sample->bms[role] = bms_fresh_value(&setup->bms->values, (enum bms_role)role, now);
    if (setup->bms && !isnan(sample->bms[BMS_CELL_VOLTAGE]))
        sample->cell_age = now - setup->bms->values.roles[BMS_CELL_VOLTAGE].time;
    if (isnan(sample->voltage_v))
        sample->voltage_v = sample->bms[BMS_VOLTAGE];
    sample->temperature_c =
        fmax(sample->bms[BMS_TEMPERATURE], channel_hardware_temperature_c(setup->channel, now));
}

void monitor_note_charging(struct monitor *monitor, const struct sample *sample)
{
    monitor->charging_v = sample->voltage_v;
    monitor->charging_a = sample->current_a;
}

static void input_reported(void *context)
{
    monitor_judge(context);
}

static void bms_reported(void *context)
{
    struct monitor *monitor = context;
    if (monitor_judge(monitor))
        monitor->bms_heard(monitor->sink.context);
}

static struct input *input_at(const struct monitor *monitor, size_t index)
{
    const struct channel_hardware *channel = monitor->setup->channel;
    return index < CHANNEL_LIST_LIMIT ? channel->interlocks[index]
                                      : channel->sensors[index - CHANNEL_LIST_LIMIT];
}

void monitor_start(struct monitor *monitor, const struct session_setup *setup,
                   struct recorder *recorder, struct cause_sink sink,
                   void (*bms_heard)(void *context))
{
    *monitor = (struct monitor){.setup = setup,
                                .recorder = recorder,
                                .sink = sink,
                                .bms_heard = bms_heard,
                                .started = clock_now(setup->clock),
                                .state = MONITOR_WAITING,
                                .pack_v = NAN,
                                .charging_v = NAN,
                                .charging_a = NAN};
    for (size_t i = 0; i < CHANNEL_LIST_LIMIT; i++)
        monitor->sensor_throttles[i].logged_at = -NEVER;
    for (size_t i = 0; i < BMS_ROLE_COUNT; i++)
        monitor->bms_throttles[i].logged_at = -NEVER;
    for (size_t i = 0; i < 2 * CHANNEL_LIST_LIMIT; i++) {
        monitor->listeners[i] =
            (struct input_listener){.reported = input_reported, .context = monitor};
        if (input_at(monitor, i))
            input_listen(input_at(monitor, i), &monitor->listeners[i]);
    }
    if (setup->bms) {
        setup->bms->heard = bms_reported;
        setup->bms->context = monitor;
    }
}

void monitor_stop(struct monitor *monitor)
{
    if (monitor->state == MONITOR_STOPPED)
        return;
    monitor->state = MONITOR_STOPPED;
    for (size_t i = 0; i < 2 * CHANNEL_LIST_LIMIT; i++)
        if (input_at(monitor, i))
            input_unlisten(input_at(monitor, i), &monitor->listeners[i]);
    if (monitor->setup->bms) {
        log_bms(monitor, clock_now(monitor->setup->clock), true);
        monitor->setup->bms->heard = NULL;
    }
}
