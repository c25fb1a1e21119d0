#include "app/guardian/reporter.h"

#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "app/common/warn.h"
#include "app/control/alarm_hold.h"
#include "app/control/channel_status.h"
#include "app/control/live_mark.h"
#include "app/hooks/hooks.h"
#include "core/base/text.h"
#include "db/write/recovery.h"

#define POLL_INTERVAL MILLISECONDS(100)
#define REMINDER_INTERVAL SECONDS(5)
// For the controller's last thread to go, and its hold on the mark with it.
#define CONTROLLER_TIMEOUT SECONDS(5)

// What the thread has for itself.
struct interrupted_channel {
    struct reporter *reporter;
    const char *log_path;
    struct hooks *hooks;
    struct hook_event event; // its session is 0 if the channel had none
    struct session_summary summary;
    char pack[2 * NAME_SIZE];
    char profile[256];
    struct live_mark mark;
    int mark_fd;
    bool is_mark_stored;
};

static void enter(struct reporter *reporter, enum reporter_phase phase)
{
    reporter->phase = phase;
    uv_async_send(reporter->wake_loop);
}

static void wait_a_moment(struct reporter *reporter)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    const nanos nanoseconds = until.tv_nsec + POLL_INTERVAL;
    until.tv_sec += (time_t)(nanoseconds / SECONDS(1));
    until.tv_nsec = (long)(nanoseconds % SECONDS(1));
    (void)sem_clockwait(&reporter->changed, CLOCK_MONOTONIC, &until);
}

static void say(const struct interrupted_channel *channel, const char *text)
{
    char line[2 * MESSAGE_SIZE];
    TEXT_FORMAT(line, "guardian: %s: %s", channel->mark.channel, text);
    warn(line);
}

static void read_session(struct interrupted_channel *channel)
{
    struct log_reader reader = log_reader_open(channel->log_path);
    struct rows session =
        recovery_find(&reader, channel->reporter->plan->header->controller, channel->mark.channel);
    struct problem problem;
    while (rows_next(&session)) {
        channel->event.session = (int64_t)rows_number(&session, "id");
        TEXT_COPY(channel->pack, rows_text(&session, "pack"));
        TEXT_COPY(channel->profile, rows_text(&session, "profile"));
        channel->summary.t_s = rows_number(&session, "duration_s");
        channel->summary.reading.charge_ah = rows_number(&session, "charge_ah");
        channel->summary.reading.energy_wh = rows_number(&session, "energy_wh");
    }
    if (!log_reader_close(&reader, &problem) && channel->reporter->state != FAILSAFE_UNARMED)
        say(channel, problem.text);
}

static void set_reason(struct interrupted_channel *channel, const char *detail, const char *more)
{
    char reason[MESSAGE_SIZE];
    TEXT_FORMAT(reason, "the controller %s.%s%s%s", channel->reporter->what_happened,
                detail[0] ? " " : "", detail, more);
    summary_end(&channel->summary, OUTCOME_INTERRUPTED, reason);
}

// `alert` is NULL for `on_end`.
static void start_hook(struct interrupted_channel *channel, const char *alert)
{
    struct problem problem;
    channel->event.alert = alert;
    if (!hooks_start(channel->hooks, &channel->event, &problem))
        say(channel, problem.text);
}

// `result` is that of the off command, or NULL.
static void record(const struct interrupted_channel *channel, const char *result)
{
    const char *reason = channel->summary.reason;
    const char *name = channel->mark.channel;
    struct problem problem;
    // A session may be missing only because the log could not be read.
    if (!recovery_interrupt(channel->log_path, channel->reporter->plan->header->controller, name,
                            (struct interruption){reason, reason, result}, &problem) ||
        (!channel->event.session &&
         !recovery_add_event(
             channel->log_path,
             (struct log_channel_event){name, channel->mark.simulated, {"guardian", reason}},
             &problem)))
        say(channel, problem.text);
    enter(channel->reporter, REPORTER_RECORDED);
}

// Its files are closed by the time that we have another parent.
static bool is_controller_gone(const struct interrupted_channel *channel)
{
    return getppid() != channel->reporter->plan->header->controller;
}

// The controller has nearly always stored it already. But the disk may have been full, and someone
// may delete it at any time.
static enum mark_state keep_mark(struct interrupted_channel *channel)
{
    const enum mark_state state =
        channel->mark_fd < 0 ? MARK_ABSENT : live_mark_state(channel->mark_fd);
    struct control_folder folder;
    struct problem ignored; // the console says that it may be live
    if (state == MARK_HELD || state == MARK_RELEASED)
        return is_controller_gone(channel) ? state : MARK_ORPHAN;
    if (state == MARK_ORPHAN && channel->is_mark_stored)
        return state;
    if (control_folder_open(&folder, channel->log_path, true, &ignored))
        channel->is_mark_stored =
            live_mark_store(&folder, &channel->mark, false, &channel->mark_fd, &ignored);
    control_folder_close(&folder);
    return MARK_ORPHAN;
}

static void release_mark(struct interrupted_channel *channel)
{
    const nanos deadline = clock_real_now() + CONTROLLER_TIMEOUT;
    struct control_folder folder;
    while (!is_controller_gone(channel) && clock_real_now() < deadline)
        usleep(1000);
    control_folder_open(&folder, channel->log_path, false, &(struct problem){""});
    live_mark_release(&folder, &channel->mark, &channel->mark_fd);
    control_folder_close(&folder);
}

// Returns when the failsafe has confirmed off or given up, with the last state of the mark.
static enum mark_state report_overdue(struct interrupted_channel *channel)
{
    struct reporter *reporter = channel->reporter;
    char still_trying[64];
    TEXT_FORMAT(still_trying, " The guardian, process %d, keeps trying.", getpid());
    set_reason(channel, reporter->details[0], still_trying);
    start_hook(channel, "may-be-live");
    say(channel, channel->summary.reason);
    nanos remind_at = clock_real_now() + REMINDER_INTERVAL;
    record(channel, "unanswered");
    enum mark_state mark = MARK_ORPHAN;
    for (; reporter->state == FAILSAFE_OVERDUE; wait_a_moment(reporter)) {
        if (mark == MARK_ORPHAN)
            mark = keep_mark(channel);
        if (mark != MARK_ORPHAN) {
            reporter->should_give_up = true;
            uv_async_send(reporter->wake_loop);
        } else if (clock_real_now() >= remind_at) {
            say(channel, channel->summary.reason);
            remind_at = clock_real_now() + REMINDER_INTERVAL;
        }
    }
    return mark;
}

// `on_end` comes only after off has been confirmed, or made safe, whoever sees to that.
static bool await_release(const struct interrupted_channel *channel)
{
    enum mark_state state = live_mark_state(channel->mark_fd);
    while (channel->reporter->plan->station.on_end.words &&
           (state == MARK_HELD || state == MARK_ORPHAN)) {
        wait_a_moment(channel->reporter);
        state = live_mark_state(channel->mark_fd);
    }
    return state == MARK_RELEASED;
}

static void report_armed(struct interrupted_channel *channel)
{
    struct reporter *reporter = channel->reporter;
    enum mark_state mark = keep_mark(channel);
    while (reporter->state == FAILSAFE_TRYING)
        wait_a_moment(reporter);
    if (reporter->state == FAILSAFE_OVERDUE)
        mark = report_overdue(channel);
    const bool is_off = reporter->state == FAILSAFE_OFF;
    set_reason(channel, reporter->details[1],
               is_off              ? ""
               : mark == MARK_HELD ? " Another controller has taken over."
                                   : " The channel has been reset since.");
    if (is_off)
        release_mark(channel);
    record(channel, is_off ? "ok" : NULL);
    if (is_off || await_release(channel))
        start_hook(channel, NULL);
    say(channel, channel->summary.reason);
}

static void hold_alarm(const struct interrupted_channel *channel)
{
    struct control_folder folder;
    if (control_folder_open(&folder, channel->log_path, true, &(struct problem){""})) {
        say(channel, "the alarm stays on until `chargehand reset`.");
        channel->reporter->alarm_hold = alarm_hold_await(&folder, channel->mark.channel);
    }
    control_folder_close(&folder);
}

static void report(struct interrupted_channel *channel)
{
    const struct reporter *reporter = channel->reporter;
    const bool is_armed = reporter->state != FAILSAFE_UNARMED;
    read_session(channel);
    // A session can be over before the log knows it.
    if (!is_armed && !channel->event.session)
        return;
    set_reason(channel, is_armed ? "" : "The session had ended, and its end was not logged.", "");
    start_hook(channel, "interrupted");
    if (!is_armed) {
        record(channel, NULL);
        start_hook(channel, NULL);
        return;
    }
    report_armed(channel);
    if (reporter->state == FAILSAFE_OFF &&
        reporter->plan->station.channels[reporter->channel].alarm != NO_INDEX)
        hold_alarm(channel);
}

static void *run(void *context)
{
    struct reporter *reporter = context;
    const struct plan *plan = reporter->plan;
    const struct channel_config *config = &plan->station.channels[reporter->channel];
    const struct supply_list supplies = station_channel_supplies(config);
    struct interrupted_channel channel = {reporter, plan->header->log_path,
                                          hooks_new(&plan->station, 1), .mark_fd = -1};
    live_mark_init(&channel.mark, &plan->station, config,
                   plan->supplies[config->supply].bus == NO_INDEX);
    for (size_t i = 0; i < supplies.count; i++)
        channel.mark.units[i] = plan->supplies[supplies.items[i]].id;
    summary_init(&channel.summary);
    channel.event = (struct hook_event){.log_path = channel.log_path,
                                        .channel = channel.mark.channel,
                                        .pack = channel.pack,
                                        .profile = channel.profile,
                                        .simulated = channel.mark.simulated,
                                        .summary = &channel.summary};
    report(&channel);
    if (channel.mark_fd >= 0)
        close(channel.mark_fd);
    summary_free(&channel.summary);
    enter(reporter, REPORTER_DONE);
    return channel.hooks;
}

void reporter_start(struct reporter *reporter)
{
    reporter->state = reporter->plan->armed[reporter->channel] ? FAILSAFE_TRYING : FAILSAFE_UNARMED;
    reporter->alarm_hold = -1;
    sem_init(&reporter->changed, 0, 0);
    reporter->has_thread = pthread_create(&reporter->thread, NULL, run, reporter) == 0;
    // The mark stays, so the channel counts as live. Switching off matters more than telling.
    if (!reporter->has_thread)
        enter(reporter, REPORTER_DONE);
}

void reporter_tell(struct reporter *reporter, enum failsafe_state state, const char *detail)
{
    TEXT_COPY(reporter->details[state != FAILSAFE_OVERDUE], detail);
    reporter->state = state;
    sem_post(&reporter->changed);
}

void reporter_release_alarm(struct reporter *reporter)
{
    if (reporter->alarm_hold >= 0)
        close(reporter->alarm_hold);
    reporter->alarm_hold = -1;
}

void reporter_finish(struct reporter *reporter)
{
    void *hooks = NULL;
    if (reporter->has_thread && pthread_join(reporter->thread, &hooks) == 0)
        hooks_free(hooks);
    sem_destroy(&reporter->changed);
}
