#include "core/session/monitor.h"

#include <math.h>

#include "core/base/text.h"

#define BMS_HEARING_WAIT SECONDS(10)
// The frames that a charge needs may come before those with the permit, or the hottest cell.
#define BMS_ROUND_OF_FRAMES MILLISECONDS(1500)

static bool report(struct monitor *monitor, const struct cause *cause)
{
    monitor->listener.sink.end(monitor->listener.sink.context, cause);
    return false;
}

static bool passes(struct monitor *monitor, struct finding finding, const char *name,
                   const char *detail)
{
    if (!finding.trip)
        return true;
    monitor->listener.sink.switch_off(monitor->listener.sink.context);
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

static const struct input_config *sensor_config(const struct monitor *monitor, size_t index)
{
    const struct channel_hardware *channel = monitor->setup->channel;
    return &channel->station->sensors[channel->config->temperatures.items[index]];
}

// Cold forbids only a charge, so that a profile can heat the pack first.
static bool judge_cold(struct monitor *monitor, double temperature_c, const char *name)
{
    const struct finding finding =
        input_rules_judge_cold(&monitor->setup->pack->limits, temperature_c);
    monitor->is_forbidden |= finding.trip != TRIP_NONE;
    return !output_is_wanted(monitor->output) || passes(monitor, finding, name, NULL);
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
        const bool passed = passes(monitor, finding, config->label.name, input->why) &&
                            judge_cold(monitor, input->value, config->label.name);
        if (throttle_passes(&monitor->sensor_throttles[i], input->value, now))
            recorder_signal(monitor->recorder, config->label.name, input->value);
        if (!passed)
            return false;
    }
    return true;
}

static void hold(struct monitor *monitor, bool held, nanos patience)
{
    if (held == monitor->is_holding)
        return;
    monitor->is_holding = held;
    monitor->listener.hold(monitor->listener.sink.context, held);
    if (held)
        recorder_event(monitor->recorder, "info", "Waiting up to %s for the BMS to allow a charge.",
                       text_duration(nanos_to_seconds(patience)).text);
    else if (!monitor->is_forbidden)
        recorder_event(monitor->recorder, "info", "The BMS allows a charge.");
}

// A BMS that says stop is waited for before a charge, unless the pack is cold or full: that
// explains it, and the profile may have something to do with the output off.
static bool heed_bms(struct monitor *monitor, nanos now, bool is_cold, bool *ready)
{
    struct bms_monitor *bms = &monitor->bms;
    const bool is_ready = monitor_is_ready(monitor);
    const bool is_wanted =
        is_ready ? output_is_wanted(monitor->output) : !is_cold && !bms_monitor_rests_full(bms);
    const enum bms_verdict verdict = bms_monitor_heed(bms, is_wanted, now);
    monitor->is_forbidden |=
        !bms_rules_permit(&monitor->setup->pack->limits, &monitor->setup->bms->values);
    *ready &= verdict == BMS_VERDICT_CHARGE && !bms->memory.disagreement.holds;
    if (verdict == BMS_VERDICT_CHARGE ||
        (verdict == BMS_VERDICT_WAIT && monitor->state != MONITOR_FINISHED)) {
        hold(monitor, verdict == BMS_VERDICT_WAIT, bms_monitor_patience(bms));
        return true;
    }
    monitor->listener.sink.switch_off(monitor->listener.sink.context);
    const bool has_charged = output_state(monitor->output)->history == HISTORY_SWITCHED_ON;
    struct cause cause = cause_of_trip(TRIP_BMS_STOP, monitor->setup->pack->path, "the BMS %s%s.",
                                       has_charged ? "stopped the charge before the pack was full"
                                                   : "does not allow a charge",
                                       bms->stalled.holds ? ", by its voltage limit" : "");
    if (monitor->state == MONITOR_FINISHED)
        cause = cause_of(OUTCOME_COMPLETED, PROFILE_FINISHED);
    else if (verdict == BMS_VERDICT_FULL)
        cause = cause_of(OUTCOME_COMPLETED,
                         has_charged ? "the BMS ended the charge, with the pack full."
                                     : "the pack is full already, and its BMS allows no charge.");
    return report(monitor, &cause);
}

static bool judge_bms(struct monitor *monitor, nanos now, bool *ready)
{
    const struct bms *bms = monitor->setup->bms;
    if (!bms)
        return true;
    if (!monitor_is_ready(monitor) &&
        !debounce_lasted(&monitor->bms_heard_from, bms_rules_heard(&bms->values, now), now,
                         BMS_ROUND_OF_FRAMES) &&
        now - monitor->started < BMS_HEARING_WAIT) {
        *ready = false;
        return true;
    }
    return passes(monitor, bms_monitor_judge(&monitor->bms, now), "the BMS", bms->values.fault) &&
           judge_cold(monitor, bms_rules_coldest_c(&bms->values), "the BMS") &&
           heed_bms(monitor, now, monitor->is_forbidden, ready);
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
    monitor->listener.sink.switch_off(monitor->listener.sink.context);
    const struct cause cause = cause_of_trip(TRIP_LOG_FULL, NULL, "%s", problem.text);
    return report(monitor, &cause);
}

static double temperature_c(const struct monitor *monitor)
{
    const struct session_setup *setup = monitor->setup;
    const nanos now = clock_now(setup->clock);
    return fmax(setup->bms ? bms_fresh_value(&setup->bms->values, BMS_TEMPERATURE, now) : NAN,
                channel_hardware_temperature_c(setup->channel, now));
}

// Done once, when everything has reported.
static bool check_temperature_source(struct monitor *monitor)
{
    const struct pack *pack = monitor->setup->pack;
    if (!isnan(temperature_c(monitor)))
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
    monitor->is_forbidden = false;
    if (monitor->state == MONITOR_STOPPED || !judge_interlocks(monitor, now, &ready) ||
        !judge_sensors(monitor, now, &ready) || !judge_bms(monitor, now, &ready) ||
        !judge_session(monitor))
        return false;
    if (monitor->setup->bms)
        bms_monitor_log(&monitor->bms, now, false);
    if (monitor_is_ready(monitor) || !ready)
        return true;
    if (!check_temperature_source(monitor))
        return false;
    monitor->state = MONITOR_READY;
    return true;
}

bool monitor_is_ready(const struct monitor *monitor)
{
    return monitor->state >= MONITOR_READY;
}

bool monitor_forbids_output(const struct monitor *monitor)
{
    return monitor->is_forbidden;
}

bool monitor_has_doubt(const struct monitor *monitor)
{
    return monitor->bms.memory.disagreement.holds;
}

void monitor_note_finished(struct monitor *monitor)
{
    monitor->state = MONITOR_FINISHED;
}

void monitor_complete_sample(struct monitor *monitor, struct sample *sample)
{
    if (!monitor->setup)
        return;
    if (monitor->setup->bms)
        bms_monitor_complete_sample(&monitor->bms, sample);
    sample->temperature_c = temperature_c(monitor);
}

void monitor_note_charging(struct monitor *monitor)
{
    if (monitor->setup->bms)
        bms_monitor_note_charging(&monitor->bms);
}

static void input_reported(void *context)
{
    monitor_judge(context);
}

static void bms_reported(void *context)
{
    struct monitor *monitor = context;
    if (monitor_judge(monitor))
        monitor->listener.bms_heard(monitor->listener.sink.context);
}

static struct input *input_at(const struct monitor *monitor, size_t index)
{
    const struct channel_hardware *channel = monitor->setup->channel;
    return index < CHANNEL_LIST_LIMIT ? channel->interlocks[index]
                                      : channel->sensors[index - CHANNEL_LIST_LIMIT];
}

void monitor_start(struct monitor *monitor, const struct session_setup *setup,
                   struct recorder *recorder, struct output *output,
                   struct monitor_listener listener)
{
    *monitor = (struct monitor){.setup = setup,
                                .recorder = recorder,
                                .output = output,
                                .listener = listener,
                                .started = clock_now(setup->clock),
                                .state = MONITOR_WAITING};
    bms_monitor_init(&monitor->bms, setup, recorder, output);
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
        bms_monitor_log(&monitor->bms, clock_now(monitor->setup->clock), true);
        monitor->setup->bms->heard = NULL;
    }
}
