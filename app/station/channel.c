#include "app/station/channel.h"

#include <math.h>
#include <stdlib.h>

#include "app/charge/charge.h"
#include "app/common/console.h"
#include "app/control/reply.h"
#include "app/setup/resume.h"
#include "app/station/idle_status.h"
#include "core/base/memory.h"
#include "core/station/reset_check.h"
#include "drivers/sim/fault.h"

#define WAITING_TIMEOUT SECONDS(15)
#define REPLY_TIMEOUT SECONDS(15)
#define LOGGING_TIMEOUT SECONDS(2)
#define STOP_REASON "the operator stopped it, by a command."

enum phase {
    PHASE_IDLE,
    PHASE_PREPARING, // its files and its dry run
    PHASE_WAITING,   // for its supplies, and its share of the power
    PHASE_CHARGING,
    PHASE_LOGGING // the session has ended, and the log is catching up
};

struct channel {
    struct channel_setup setup;
    const struct channel_hardware *hardware;
    const char *name;
    enum phase phase;
    nanos phase_began; // in real time
    struct idle_monitor idle;

    struct command *command;     // a start or a resume, until it has its reply
    struct preparation *coming;  // until its session begins
    struct preparation *present; // of the session, or the last one
    struct charge *charge;
    struct log *log;
    struct session_summary summary;
    struct fault *faults;
    bool has_run;       // the session has passed its pre-start checks
    bool is_end_untold; // to the listener
    nanos ended_at;
    struct channel_status last; // its session fields are those of the last session
    struct plugged plugged;

    struct latch trip;
    const struct latch *estop; // the station's, while that holds this channel
    struct bms_reader *bms;    // which is listened to while a trip is latched
};

static void enter(struct channel *channel, enum phase phase)
{
    channel->phase = phase;
    channel->phase_began = clock_real_now();
}

static bool has_lasted(const struct channel *channel, nanos span)
{
    return clock_real_now() - channel->phase_began > span;
}

static void tell_change(const struct channel *channel)
{
    channel->setup.listener.changed(channel->setup.listener.context, channel->setup.index);
}

// The status is published first, so that whoever has the reply finds it true there.
static void send_reply(struct channel *channel, struct command *command, json_t *reply)
{
    tell_change(channel);
    command_reply(command, reply);
}

static void reply_to_start(struct channel *channel, json_t *reply)
{
    struct command *command = channel->command;
    channel->command = NULL;
    send_reply(channel, command, reply);
}

static void become_idle(struct channel *channel)
{
    *channel->setup.claim = (struct power_claim){0};
    if (!channel->setup.only || channel->estop)
        idle_monitor_start(&channel->idle);
}

// Latches.

const struct latch *channel_latch(const struct channel *channel)
{
    return latch_is_set(&channel->trip) ? &channel->trip : channel->estop;
}

bool channel_has_estop(const struct channel *channel)
{
    return channel->estop != NULL;
}

static void set_latch(struct channel *channel, struct latch latch)
{
    const struct channel_listener *listener = &channel->setup.listener;
    channel->trip = latch;
    listener->latch_changed(listener->context, channel->setup.index, &channel->trip);
}

static void set_alarm(const struct channel *channel, bool raised)
{
    struct line *alarm = channel->hardware->alarm;
    struct problem problem;
    if (alarm && !alarm->set(alarm, raised, &problem))
        console_say(channel->setup.console, channel->name, "warning: the alarm: %s", problem.text);
}

void channel_restore_latches(struct channel *channel, const struct latch *trip,
                             const struct latch *estop)
{
    struct problem problem;
    if (estop && latch_is_set(estop))
        channel->estop = estop;
    if (!latch_is_set(trip))
        return;
    channel->trip = *trip;
    set_alarm(channel, true);
    latch_explain(trip, &problem);
    console_say(channel->setup.console, channel->name, "%s", problem.text);
}

void channel_estop(struct channel *channel, const struct cause *cause, const struct latch *estop)
{
    channel->estop = estop;
    channel_end(channel, cause);
    if (!channel->charge)
        idle_monitor_switch_off(&channel->idle);
}

bool channel_is_confirmed_off(const struct channel *channel)
{
    return !channel_needs_guardian(channel) && !idle_monitor_find(&channel->idle, IDLE_UNKNOWN);
}

void channel_inspect(struct channel *channel)
{
    if (!channel->charge && latch_is_set(&channel->trip))
        idle_monitor_inspect(&channel->idle);
}

bool channel_reset(struct channel *channel, struct problem *problem)
{
    const struct tripped_channel tripped = {
        channel->hardware, &channel->idle, channel->present ? &channel->present->spec.pack : NULL,
        channel->bms ? &bms_reader_bms(channel->bms)->values : NULL, channel->ended_at};
    if (!channel_is_at_rest(channel) || channel->phase != PHASE_IDLE)
        return problem_set(problem, "its output is not confirmed off yet.");
    if (latch_is_set(&channel->trip) &&
        !reset_check(&tripped, clock_now(channel->setup.clock), problem))
        return false;
    if (channel->bms)
        bms_reader_free(channel->bms);
    channel->bms = NULL;
    channel->estop = NULL;
    set_latch(channel, (struct latch){0});
    set_alarm(channel, false);
    console_say(channel->setup.console, channel->name, "reset.");
    tell_change(channel);
    return true;
}

// Ending.

// Gives up a start that has not become a session.
static void drop_start(struct channel *channel, enum refusal kind, const struct cause *cause)
{
    if (channel->phase == PHASE_WAITING)
        become_idle(channel);
    enter(channel, PHASE_IDLE);
    if (channel->coming)
        preparation_cancel(channel->coming);
    if (channel->command)
        reply_to_start(channel, reply_refuse(channel->name, kind, "%s", cause->what.text));
    else
        summary_end(&channel->summary,
                    cause->outcome == OUTCOME_STOPPED ? OUTCOME_STOPPED : OUTCOME_REFUSED,
                    cause->what.text);
}

static void refuse_start(struct channel *channel, enum refusal kind, const char *why)
{
    const struct cause cause = cause_of(OUTCOME_REFUSED, "%s", why);
    drop_start(channel, kind, &cause);
}

void channel_cancel_start(struct channel *channel, const struct cause *cause)
{
    if (channel->phase == PHASE_PREPARING || channel->phase == PHASE_WAITING)
        drop_start(channel, REFUSAL_CONFLICT, cause);
}

void channel_end(struct channel *channel, const struct cause *cause)
{
    if (channel->charge)
        session_end(charge_session(channel->charge), cause);
    channel_cancel_start(channel, cause);
}

static void session_ending(void *context, const struct cause *cause)
{
    if (cause->outcome == OUTCOME_TRIPPED)
        set_latch(context, latch_of_trip(cause));
}

static void session_ended(void *context)
{
    struct channel *channel = context;
    const struct channel_setup *setup = &channel->setup;
    const struct charge_spec *spec = &channel->present->spec;
    struct channel_status *last = &channel->last;
    const bool was_resumable = last->resumable;
    struct problem problem;
    channel->has_run = session_has_run(charge_session(channel->charge));
    channel_status_init(last, channel->name);
    charge_describe(channel->charge, last);
    last->resumable = channel->summary.outcome == OUTCOME_REFUSED
                          ? was_resumable
                          : resume_may_follow(last->outcome, last->trip);
    charge_free(channel->charge);
    channel->charge = NULL;
    channel->ended_at = clock_now(setup->clock);
    channel->is_end_untold = true;
    fault_end_open_ended(&channel->faults);
    if (latch_is_set(&channel->trip) && spec->bms)
        channel->bms =
            hardware_open_bms(setup->hardware, setup->index, spec, BMS_LISTEN_ONLY, &problem);
    // A `run` that passes its pre-start checks, and then does not trip, counts as a reset.
    if (setup->only && channel->has_run && !latch_is_set(&channel->trip))
        set_latch(channel, (struct latch){0});
    become_idle(channel);
    enter(channel, PHASE_LOGGING);
    console_say(setup->console, channel->name, "%s: %s", last->outcome, last->reason);
    tell_change(channel);
}

static void tell_end(struct channel *channel)
{
    const bool may_wait = channel->phase == PHASE_LOGGING || channel->phase == PHASE_PREPARING;
    if (!channel->is_end_untold || (may_wait && !writer_has_ended(channel->log)))
        return;
    channel->is_end_untold = false;
    const struct ending ending = {channel->setup.log_path,
                                  writer_session_id(channel->log),
                                  channel->name,
                                  channel->present->spec.pack.id,
                                  channel->present->spec.profile.name,
                                  channel->hardware->simulated,
                                  &channel->summary};
    channel->setup.listener.ended(channel->setup.listener.context, &ending);
}

// Starting.

static void release(const struct channel *channel, struct preparation **preparation)
{
    if (*preparation != channel->setup.only)
        preparation_free(*preparation);
    *preparation = NULL;
}

static void logged(void *context, const struct log_entry *entry)
{
    const struct channel_setup *setup = &((const struct channel *)context)->setup;
    setup->listener.logged(setup->listener.context, setup->index, entry);
}

static bool begin_charge(struct channel *channel, struct problem *problem)
{
    const struct channel_setup *setup = &channel->setup;
    struct preparation *coming = channel->coming;
    const struct charge_spec *spec = &coming->spec;
    fault_end_all(&channel->faults);
    if (!hardware_plug(setup->hardware, setup->index, spec, problem))
        return false;
    release(channel, &channel->present);
    channel->present = coming;
    channel->coming = NULL;
    if (!hardware_inject(setup->hardware, setup->index, &coming->faults, &channel->faults, problem))
        return false;
    if (channel->log)
        writer_release_log(channel->log);
    channel->log = writer_new_log(setup->writer);
    summary_free(&channel->summary);
    const struct charge_setup charge = {.loop = setup->loop,
                                        .clock = setup->clock,
                                        .speed = setup->speed,
                                        .station = setup->station,
                                        .hardware = setup->hardware,
                                        .channel = setup->index,
                                        .spec = spec,
                                        .dry_run = dry_run_forecast(&coming->dry_run),
                                        .log = channel->log,
                                        .summary = &channel->summary,
                                        .logged = logged,
                                        .listener = {session_ending, session_ended, channel}};
    channel->charge = charge_start(&charge, problem);
    if (!channel->charge) {
        writer_release_log(channel->log);
        channel->log = NULL;
        return false;
    }
    enter(channel, PHASE_CHARGING);
    tell_change(channel);
    console_say(setup->console, channel->name, "%s %s on %s.",
                spec->resume ? "resuming" : "starting", spec->profile.name, spec->pack.id);
    if (coming->dry_run.warning[0])
        charge_add_event(channel->charge, "warning", coming->dry_run.warning);
    return true;
}

static void begin_waiting(struct channel *channel)
{
    *channel->setup.claim = power_claim_for(&channel->coming->spec.pack.limits,
                                            channel->hardware->config->diode_drop_v);
    enter(channel, PHASE_WAITING);
}

static void tick_preparation(struct channel *channel)
{
    const struct preparation *coming = channel->coming;
    if (latch_is_set(&coming->latch))
        channel_restore_latches(channel, &coming->latch, NULL);
    const bool is_conflict =
        latch_is_set(&coming->latch) || channel->command->kind == COMMAND_RESUME;
    if (!coming->is_good)
        refuse_start(channel, is_conflict ? REFUSAL_CONFLICT : REFUSAL_INVALID,
                     coming->problem.text);
    else if (coming->dry_run.refusal[0])
        refuse_start(channel, REFUSAL_INVALID, coming->dry_run.refusal);
    else
        begin_waiting(channel);
}

static void tick_waiting(struct channel *channel)
{
    const bool is_free = idle_monitor_stop(&channel->idle);
    struct problem problem;
    if (is_free && channel->setup.claim->limit_w > 0) {
        if (begin_charge(channel, &problem))
            return;
        fault_end_all(&channel->faults);
        refuse_start(channel, REFUSAL_INVALID, problem.text);
    } else if (has_lasted(channel, WAITING_TIMEOUT)) {
        refuse_start(channel, REFUSAL_CONFLICT,
                     is_free ? "the power budget is held by a channel that cannot be lowered."
                             : "its supply is not confirmed off.");
    }
}

// A start gets its reply when the pre-start checks have ended, and the session has its id.
static void tick_reply(struct channel *channel)
{
    const int64_t session = writer_session_id(channel->log);
    const bool has_run =
        channel->charge ? session_has_run(charge_session(channel->charge)) : channel->has_run;
    if (!(has_run && session) && channel->phase != PHASE_IDLE &&
        !has_lasted(channel, has_run ? LOGGING_TIMEOUT : REPLY_TIMEOUT))
        return;
    const struct charge_spec *spec = &channel->present->spec;
    const char *warning = channel->present->dry_run.warning;
    const bool is_refused =
        !channel->charge && !has_run && channel->summary.outcome != OUTCOME_COMPLETED;
    json_t *reply =
        is_refused
            ? reply_refuse(channel->name, REFUSAL_CONFLICT, "%s", channel->summary.reason)
            : reply_accept(
                  channel->name, "%s %s on %s.%s", spec->resume ? "resumed" : "started",
                  spec->profile.name, spec->pack.id,
                  has_run || !channel->charge ? "" : " Its pre-start checks are still under way.");
    json_object_set_new(reply, "session", session ? json_integer(session) : json_null());
    if (warning[0] && !is_refused)
        json_object_set_new(reply, "warning", result_text(warning));
    reply_to_start(channel, reply);
}

void channel_tick(struct channel *channel)
{
    if (channel->phase == PHASE_PREPARING && preparation_is_done(channel->coming))
        tick_preparation(channel);
    tell_end(channel); // before the next session takes the last one's place
    if (channel->phase == PHASE_WAITING)
        tick_waiting(channel);
    if (channel->phase == PHASE_CHARGING)
        power_follow(channel->setup.claim, charge_session(channel->charge));
    if (channel->phase == PHASE_LOGGING &&
        (writer_has_ended(channel->log) || has_lasted(channel, LOGGING_TIMEOUT)))
        enter(channel, PHASE_IDLE);
    if (channel->command && (channel->phase >= PHASE_CHARGING || channel->phase == PHASE_IDLE))
        tick_reply(channel);
    if (channel->phase == PHASE_IDLE && channel->coming && preparation_is_done(channel->coming))
        release(channel, &channel->coming);
}

// Commands.

static bool may_start(const struct channel *channel, const struct command *command,
                      struct problem *problem)
{
    const struct problem *broken = hardware_problem(channel->setup.hardware, channel->setup.index);
    const struct idle_supply *live = idle_monitor_find(&channel->idle, IDLE_LIVE);
    if (channel_latch(channel))
        return latch_explain(channel_latch(channel), problem);
    if (broken)
        return problem_set(problem, "%s Put that right, and restart `serve`.", broken->text);
    if (channel->charge || channel->command || channel->coming)
        return problem_set(problem, "it is busy. Stop its charge first, or wait for the end.");
    if (live)
        return problem_set(problem, "%s is not confirmed off.", live->config->label.name);
    if (command->kind == COMMAND_RESUME && channel->log && !writer_has_ended(channel->log))
        return problem_set(problem, "its last session is not in the log yet. Try again shortly.");
    return true;
}

// NULL if it is accepted, and gets its reply later.
static json_t *take_start(struct channel *channel, struct command *command)
{
    const struct channel_setup *setup = &channel->setup;
    struct problem problem;
    if (command->faults.count > 0 && !channel->hardware->simulated)
        return reply_refuse(channel->name, REFUSAL_INVALID,
                            "a fault needs a simulated supply, and this one is real.");
    if (!may_start(channel, command, &problem))
        return reply_refuse(channel->name, REFUSAL_CONFLICT, "%s", problem.text);
    channel->command = command;
    channel->coming =
        preparation_start(setup->loop, setup->station, setup->index, setup->log_path, command);
    enter(channel, PHASE_PREPARING);
    return NULL;
}

static json_t *carry_out(struct channel *channel, struct command *command)
{
    const enum command_kind kind = command->kind;
    struct session *session = channel->charge ? charge_session(channel->charge) : NULL;
    if (kind == COMMAND_START || (kind == COMMAND_RESUME && !session && !channel->setup.only))
        return take_start(channel, command);
    if (kind == COMMAND_STOP && session) {
        session_stop(session, STOP_REASON);
        return reply_accept(channel->name, "stopping.");
    }
    if (kind == COMMAND_STOP &&
        (channel->phase == PHASE_PREPARING || channel->phase == PHASE_WAITING)) {
        const struct cause cause =
            cause_of(OUTCOME_STOPPED, "the operator stopped it before it began.");
        channel_cancel_start(channel, &cause);
        return reply_accept(channel->name, "stopped before it began.");
    }
    if (!session)
        return reply_refuse(channel->name, REFUSAL_CONFLICT, "no charge is running.");
    if (session_pause(session, kind == COMMAND_PAUSE))
        return reply_accept(channel->name, kind == COMMAND_PAUSE ? "paused." : "resumed.");
    return reply_refuse(channel->name, REFUSAL_CONFLICT, "its charge is not %s.",
                        kind == COMMAND_PAUSE ? "running" : "paused");
}

void channel_take(struct channel *channel, struct command *command)
{
    json_t *reply = carry_out(channel, command);
    if (reply)
        send_reply(channel, command, reply);
}

// Its status.

static void describe_idle(const struct channel *channel, struct channel_status *status)
{
    static const enum channel_state states[] = {[PHASE_IDLE] = CHANNEL_IDLE,
                                                [PHASE_PREPARING] = CHANNEL_CHECKING,
                                                [PHASE_WAITING] = CHANNEL_STARTING,
                                                [PHASE_LOGGING] = CHANNEL_STOPPING};
    const struct problem *broken = hardware_problem(channel->setup.hardware, channel->setup.index);
    const nanos now = clock_now(channel->setup.clock);
    *status = channel->last;
    status->state = channel->phase == PHASE_IDLE && channel_latch(channel) ? CHANNEL_LATCHED
                                                                           : states[channel->phase];
    status->resumable &= status->state == CHANNEL_IDLE;
    if (channel->phase == PHASE_LOGGING)
        status->outcome[0] = status->reason[0] = status->trip[0] = '\0'; // until the log has them
    TEXT_COPY(status->problem, broken ? broken->text : "");
    channel_status_set_bms(status, channel->bms ? bms_reader_bms(channel->bms) : NULL, now);
    idle_status_read(status, channel->hardware, &channel->idle, now, channel->setup.speed);
}

void channel_describe(struct channel *channel, struct channel_status *status)
{
    if (channel->log)
        channel->last.session = writer_session_id(channel->log);
    if (channel->charge) {
        channel_status_init(status, channel->name);
        charge_describe(channel->charge, status);
        status->session = channel->last.session;
        status->power_limit_w = channel->setup.claim->limit_w;
    } else {
        describe_idle(channel, status);
    }
    status->simulated = channel->hardware->simulated;
    status->plugged = channel->plugged;
    if (channel_latch(channel))
        status->latch = *channel_latch(channel);
}

void channel_set_plugged(struct channel *channel, const struct plugged *plugged)
{
    channel->plugged = *plugged;
}

void channel_add_event(struct channel *channel, const char *kind, const char *message)
{
    if (channel->charge)
        charge_add_event(channel->charge, kind, message);
}

const struct channel_hardware *channel_hardware(const struct channel *channel)
{
    return channel->hardware;
}

const struct session_summary *channel_summary(const struct channel *channel)
{
    return &channel->summary;
}

struct log *channel_log(const struct channel *channel)
{
    return channel->log;
}

bool channel_needs_guardian(const struct channel *channel)
{
    return channel->charge || idle_monitor_find(&channel->idle, IDLE_LIVE);
}

bool channel_is_at_rest(const struct channel *channel)
{
    return !channel_needs_guardian(channel) && !channel->command && !channel->coming;
}

bool channel_is_awaited(const struct channel *channel)
{
    return channel->command || channel->coming || channel->phase == PHASE_LOGGING ||
           channel->is_end_untold;
}

static void found_live(void *context, const struct idle_supply *supply)
{
    struct channel *channel = context;
    tell_change(channel);
    console_say(channel->setup.console, channel->name, "warning: " SUPPLY_FOUND_LIVE,
                supply->config->label.name, supply->reading.voltage_v, supply->reading.current_a);
}

struct channel *channel_new(const struct channel_setup *setup, struct log_reader *reader)
{
    struct channel *channel = memory_new(1, sizeof *channel);
    channel->setup = *setup;
    channel->hardware = hardware_channel(setup->hardware, setup->index);
    channel->name = channel->hardware->config->label.name;
    channel->coming = setup->only;
    idle_monitor_init(&channel->idle, setup->clock, channel->hardware, found_live, channel);
    summary_init(&channel->summary);
    channel_status_init(&channel->last, channel->name);
    if (reader)
        idle_status_recall(&channel->last, reader);
    if (setup->only)
        begin_waiting(channel);
    else
        become_idle(channel);
    return channel;
}

void channel_free(struct channel *channel)
{
    idle_monitor_destroy(&channel->idle);
    if (channel->bms)
        bms_reader_free(channel->bms);
    fault_free_all(&channel->faults);
    summary_free(&channel->summary);
    release(channel, &channel->present);
    free(channel);
}
