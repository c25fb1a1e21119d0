// What the board, and `on_end`, are told of a channel.
#include <math.h>
#include <string.h>

#include "app/setup/resume.h"
#include "app/station/channel.h"
#include "core/base/text.h"
#include "db/read/sessions.h"

struct observation bay_observe(const struct bay *bay, const struct input *input,
                               const struct input_config *config)
{
    const nanos age = input->time == NEVER ? NEVER : clock_now(bay->premises->clock) - input->time;
    return (struct observation){input->value, age, config->stale_after};
}

struct input *bay_interlock(const struct bay *bay, int interlock)
{
    const struct index_list *interlocks = &bay->channel->config->interlocks;
    for (size_t i = 0; i < interlocks->count; i++)
        if (interlocks->items[i] == interlock)
            return bay->channel->interlocks[i];
    return NULL;
}

static bool row_may_resume(const struct rows *rows)
{
    const char *trip = rows_text(rows, "trip");
    const char *outcome = rows_text(rows, "outcome");
    struct tally tally = {.trip = trip[0] ? trip : NULL};
    while (tally.outcome < OUTCOME_INTERRUPTED && strcmp(outcome, outcome_name(tally.outcome)) != 0)
        tally.outcome++;
    return outcome[0] && (tally.outcome == OUTCOME_INTERRUPTED || resume_may_follow(&tally));
}

void bay_recall(struct bay *bay, struct review *review)
{
    struct notice *last = &bay->last;
    struct rows rows = sessions_list(
        review,
        (struct session_filter){.channel = bay->name, .since_unix_s = NAN, .before_unix_s = NAN});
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
        bay->may_resume = row_may_resume(&rows);
        rows_end(&rows);
    }
}

static double idle_temperature_c(const struct bay *bay)
{
    const struct channel *channel = bay->channel;
    double highest_c = NAN;
    for (size_t i = 0; i < channel->config->temperatures.count && channel->sensors[i]; i++) {
        const struct observation sensor =
            bay_observe(bay, channel->sensors[i],
                        &channel->station->sensors[channel->config->temperatures.items[i]]);
        if (sensor.age <= sensor.stale_after)
            highest_c = fmax(highest_c, sensor.value);
    }
    return highest_c;
}

static void add_idle_reading(const struct bay *bay, struct notice *notice)
{
    const struct standby *standby = &bay->standbys[0];
    const struct channel_config *config = bay->channel->config;
    const double sign = standby->identity.ratings.negative ? -1 : 1;
    const bool sees_pack = config->diode_drop_v == 0 && config->contactor == NO_INDEX;
    TEXT_COPY(notice->model, standby->identity.model);
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        notice->bms[role] = bay->bms ? bms_fresh_value(&bms_reader_bms(bay->bms)->values, role,
                                                       clock_now(bay->premises->clock))
                                     : NAN;
    if (standby->read_at < notice->read_at)
        return; // the session's last is newer
    notice_set_read_at(notice, standby->read_at, 2 * STANDBY_POLL + standby->config->link_timeout,
                       bay->premises->speed);
    notice->voltage_v = sees_pack ? sign * standby->reading.voltage_v + 0.0 : NAN;
    notice->current_a = sign * standby->reading.current_a + 0.0; // which turns -0 into 0
    notice->mode = standby->reading.mode;
    notice->temperature_c = idle_temperature_c(bay);
}

static void describe_idle(const struct bay *bay, struct notice *notice)
{
    static const enum channel_state states[] = {[BAY_IDLE] = CHANNEL_IDLE,
                                                [BAY_PREPARING] = CHANNEL_CHECKING,
                                                [BAY_WAITING] = CHANNEL_STARTING,
                                                [BAY_FILING] = CHANNEL_STOPPING};
    const struct problem *trouble = plant_problem(bay->premises->plant, bay->index);
    *notice = bay->last;
    notice->state = bay->phase == BAY_IDLE && bay_latch(bay) ? CHANNEL_LATCHED : states[bay->phase];
    notice->resumable = bay->may_resume && notice->state == CHANNEL_IDLE;
    if (bay->phase == BAY_FILING)
        notice->outcome[0] = notice->reason[0] = notice->trip[0] = '\0'; // until the log has them
    add_idle_reading(bay, notice);
    for (size_t i = 0; !trouble && i < bay->standby_count; i++)
        if (bay->standbys[i].problem.text[0])
            trouble = &bay->standbys[i].problem;
    if (trouble)
        TEXT_COPY(notice->problem, trouble->text);
}

void bay_post(struct bay *bay)
{
    struct notice notice;
    if (bay->log)
        bay->last.session = writer_session_id(bay->log);
    if (bay->charge) {
        notice_init(&notice, bay->name);
        charge_describe(bay->charge, &notice);
        notice.session = bay->last.session;
        notice.power_limit_w = bay->power_limit_w;
    } else {
        describe_idle(bay, &notice);
    }
    notice.simulated = bay->channel->simulated;
    notice.plugged = bay->plugged;
    if (bay_latch(bay))
        notice.latch = *bay_latch(bay);
    board_post(bay->premises->board, bay->index, &notice);
}

void bay_review_on_end(struct bay *bay)
{
    const struct premises *premises = bay->premises;
    const bool may_wait = bay->phase == BAY_FILING || bay->phase == BAY_PREPARING;
    if (!bay->owes_on_end || (may_wait && !writer_has_ended(bay->log)))
        return;
    bay->owes_on_end = false;
    const struct ending ending = {.log_path = premises->log_path,
                                  .session = writer_session_id(bay->log),
                                  .channel = bay->name,
                                  .pack = bay->present->order.pack.id,
                                  .profile = bay->present->order.profile.name,
                                  .simulated = bay->channel->simulated,
                                  .tally = &bay->tally};
    struct problem problem;
    if (!on_end_start(premises->on_end, &ending, &problem))
        premises_say(premises, bay->name, "warning: %s", problem.text);
}
