// What the status cache, and `on_end`, are told of a channel.
#include <math.h>
#include <string.h>

#include "app/setup/resume.h"
#include "app/station/channel.h"
#include "core/base/text.h"
#include "db/read/sessions.h"

struct observation channel_observe(const struct channel *channel, const struct input *input,
                                   const struct input_config *config)
{
    const nanos age =
        input->time == NEVER ? NEVER : clock_now(channel->premises->clock) - input->time;
    return (struct observation){input->value, age, config->stale_after};
}

struct input *channel_interlock(const struct channel *channel, int interlock)
{
    const struct index_list *interlocks = &channel->hardware->config->interlocks;
    for (size_t i = 0; i < interlocks->count; i++)
        if (interlocks->items[i] == interlock)
            return channel->hardware->interlocks[i];
    return NULL;
}

static bool row_may_resume(const struct rows *rows)
{
    const char *trip = rows_text(rows, "trip");
    const char *outcome = rows_text(rows, "outcome");
    struct session_summary summary = {.trip = trip[0] ? trip : NULL};
    while (summary.outcome < OUTCOME_INTERRUPTED &&
           strcmp(outcome, outcome_name(summary.outcome)) != 0)
        summary.outcome++;
    return outcome[0] && (summary.outcome == OUTCOME_INTERRUPTED || resume_may_follow(&summary));
}

void channel_recall(struct channel *channel, struct log_reader *reader)
{
    struct channel_status *last = &channel->last;
    struct rows rows = sessions_list(reader, (struct session_filter){.channel = channel->name,
                                                                     .since_unix_s = NAN,
                                                                     .before_unix_s = NAN});
    while (rows_next(&rows)) {
        if (strcmp(rows_text(&rows, "outcome"), outcome_name(OUTCOME_REFUSED)) == 0)
            continue;
        last->session = (int64_t)rows_number(&rows, "id");
        TEXT_COPY(last->pack, rows_text(&rows, "pack"));
        TEXT_COPY(last->profile, rows_text(&rows, "profile"));
        TEXT_COPY(last->outcome, rows_text(&rows, "outcome"));
        TEXT_COPY(last->reason, rows_text(&rows, "reason"));
        TEXT_COPY(last->trip, rows_text(&rows, "trip"));
        last->charge_ah = rows_number(&rows, "charge_ah");
        last->energy_wh = rows_number(&rows, "energy_wh");
        last->duration_s = rows_number(&rows, "duration_s");
        channel->may_resume = row_may_resume(&rows);
        rows_end(&rows);
    }
}

static double idle_temperature_c(const struct channel *channel)
{
    const struct channel_hardware *hardware = channel->hardware;
    double highest_c = NAN;
    for (size_t i = 0; i < hardware->config->temperatures.count && hardware->sensors[i]; i++) {
        const struct observation sensor =
            channel_observe(channel, hardware->sensors[i],
                            &hardware->station->sensors[hardware->config->temperatures.items[i]]);
        if (sensor.age <= sensor.stale_after)
            highest_c = fmax(highest_c, sensor.value);
    }
    return highest_c;
}

static void add_idle_reading(const struct channel *channel, struct channel_status *status)
{
    const struct idle_monitor *monitor = &channel->monitors[0];
    const struct channel_config *config = channel->hardware->config;
    const double sign = monitor->identity.ratings.negative ? -1 : 1;
    const bool sees_pack = config->diode_drop_v == 0 && config->contactor == NO_INDEX;
    TEXT_COPY(status->model, monitor->identity.model);
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        status->bms[role] = channel->bms
                                ? bms_fresh_value(&bms_reader_bms(channel->bms)->values, role,
                                                  clock_now(channel->premises->clock))
                                : NAN;
    if (monitor->read_at < status->read_at)
        return; // the session's last is newer
    channel_status_set_read_at(status, monitor->read_at,
                               2 * IDLE_POLL + monitor->config->link_timeout,
                               channel->premises->speed);
    status->voltage_v = sees_pack ? sign * monitor->reading.voltage_v + 0.0 : NAN;
    status->current_a = sign * monitor->reading.current_a + 0.0; // which turns -0 into 0
    status->mode = monitor->reading.mode;
    status->temperature_c = idle_temperature_c(channel);
}

static void describe_idle(const struct channel *channel, struct channel_status *status)
{
    static const enum channel_state states[] = {[PHASE_IDLE] = CHANNEL_IDLE,
                                                [PHASE_PREPARING] = CHANNEL_CHECKING,
                                                [PHASE_WAITING] = CHANNEL_STARTING,
                                                [PHASE_FILING] = CHANNEL_STOPPING};
    const struct problem *why = hardware_problem(channel->premises->hardware, channel->index);
    *status = channel->last;
    status->state = channel->phase == PHASE_IDLE && channel_latch(channel) ? CHANNEL_LATCHED
                                                                           : states[channel->phase];
    status->resumable = channel->may_resume && status->state == CHANNEL_IDLE;
    if (channel->phase == PHASE_FILING)
        status->outcome[0] = status->reason[0] = status->trip[0] = '\0'; // until the log has them
    add_idle_reading(channel, status);
    for (size_t i = 0; !why && i < channel->monitor_count; i++)
        if (channel->monitors[i].problem.text[0])
            why = &channel->monitors[i].problem;
    if (why)
        TEXT_COPY(status->problem, why->text);
}

void channel_publish(struct channel *channel)
{
    struct channel_status status;
    if (channel->log)
        channel->last.session = writer_session_id(channel->log);
    if (channel->charge) {
        channel_status_init(&status, channel->name);
        charge_describe(channel->charge, &status);
        status.session = channel->last.session;
        status.power_limit_w = channel->power_limit_w;
    } else {
        describe_idle(channel, &status);
    }
    status.simulated = channel->hardware->simulated;
    status.plugged = channel->plugged;
    if (channel_latch(channel))
        status.latch = *channel_latch(channel);
    status_cache_publish(channel->premises->cache, channel->index, &status);
}

void channel_tick_on_end(struct channel *channel)
{
    const struct premises *premises = channel->premises;
    const bool may_wait = channel->phase == PHASE_FILING || channel->phase == PHASE_PREPARING;
    if (!channel->owes_on_end || (may_wait && !writer_has_ended(channel->log)))
        return;
    channel->owes_on_end = false;
    const struct ending ending = {.log_path = premises->log_path,
                                  .session = writer_session_id(channel->log),
                                  .channel = channel->name,
                                  .pack = channel->present->spec.pack.id,
                                  .profile = channel->present->spec.profile.name,
                                  .simulated = channel->hardware->simulated,
                                  .summary = &channel->summary};
    struct problem problem;
    if (!on_end_start(premises->on_end, &ending, &problem))
        premises_say(premises, channel->name, "warning: %s", problem.text);
}
