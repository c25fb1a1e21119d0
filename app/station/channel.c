#include "app/station/channel.h"

#include <math.h>
#include <stdlib.h>

#include "app/charge/charge.h"
#include "app/common/console.h"
#include "app/control/reply.h"
#include "app/setup/resume.h"
#include "app/station/idle_status.h"
#include "core/base/memory.h"
#include "core/output/switch_off.h"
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
    nanos phase_began; // on the wall clock
    struct idle_monitor idle;
    struct power_claim *claim;
    void (*ended)(void *context);
    void *context;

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

    struct cause cause; // of the session that is ending; zeroed before
    bool was_live;      // at the last tick
    nanos alert_at;     // that it may be live
    bool was_made_safe; // since the last reset
    struct latch trip;
    const struct latch *estop; // the station's, while that holds this channel
    struct bms_reader *bms;    // which is listened to while a trip is latched
};

static void enter(struct channel *channel, enum phase phase)
{
    channel->phase = phase;
    channel->phase_began = clock_now(channel->setup.wall);
}

static bool has_lasted(const struct channel *channel, nanos span)
{
    return clock_now(channel->setup.wall) - channel->phase_began > span;
}

void channel_publish(struct channel *channel)
{
    channel->setup.listener.changed(channel->setup.listener.context, channel->setup.index, channel);
}

// The status is published first, so that whoever has the reply finds it true there.
static void send_reply(struct channel *channel, struct command *command, json_t *reply)
{
    channel_publish(channel);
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
    *channel->claim = (struct power_claim){0};
    if (!channel->setup.only)
        idle_monitor_start(&channel->idle);
}

static void notify(const struct channel *channel, const char *alert,
                   const struct session_summary *summary)
{
    const bool has_session = !alert || channel->charge;
    const struct charge_spec *spec = has_session ? &channel->present->spec : NULL;
    const struct hook_event event = {alert,
                                     channel->setup.log_path,
                                     has_session ? writer_session_id(channel->log) : 0,
                                     channel->name,
                                     spec ? spec->pack.id : NULL,
                                     spec ? spec->profile.name : NULL,
                                     channel->hardware->simulated,
                                     summary};
    channel->setup.listener.notify(channel->setup.listener.context, &event);
}

void channel_alert(struct channel *channel, const char *alert, const struct cause *cause)
{
    struct session_summary summary =
        channel->charge ? channel->summary : (struct session_summary){0};
    summary_end(&summary, cause->outcome, cause->what.text);
    summary.ended =
        cause->outcome != OUTCOME_COMPLETED; // off is not confirmed, so that is not certain
    summary.trip = cause->outcome == OUTCOME_TRIPPED ? trip_code(cause->trip) : NULL;
    notify(channel, alert, &summary);
}

// In the log, it goes with the session under way, or else with the last one.
static void add_event(struct channel *channel, const char *kind, const char *message)
{
    if (channel->charge)
        charge_add_event(channel->charge, kind, message);
    else if (channel->setup.writer)
        writer_add_channel_event(channel->setup.writer,
                                 (struct log_channel_event){
                                     channel->name, channel->hardware->simulated, {kind, message}});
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

void channel_restore_trip(struct channel *channel, const struct latch *trip)
{
    struct problem problem;
    channel->trip = *trip;
    set_alarm(channel, true);
    latch_explain(trip, &problem);
    console_say(channel->setup.console, channel->name, "%s", problem.text);
}

void channel_restore_estop(struct channel *channel, const struct latch *estop)
{
    channel->estop = estop;
}

void channel_restore_live(struct channel *channel, const struct unit_id *units)
{
    for (size_t i = 0; i < channel->idle.count; i++)
        channel->hardware->supplies[i]->id = units[i];
    hardware_doubt_ports(channel->setup.hardware);
    idle_monitor_assume(&channel->idle, IDLE_SUSPECT);
    channel->was_live = true;
    channel->alert_at = clock_now(channel->setup.clock) + SWITCH_OFF_OVERDUE;
    set_alarm(channel, true);
    channel_publish(channel);
}

bool channel_may_be_live(const struct channel *channel)
{
    return idle_monitor_may_be_live(&channel->idle) ||
           (channel->charge && session_may_be_live(charge_session(channel->charge)));
}

static void tick_live(struct channel *channel)
{
    // A suspect output has passed the pre-start checks, which confirm off.
    if (channel->charge && session_has_run(charge_session(channel->charge)))
        idle_monitor_assume(&channel->idle, IDLE_UNKNOWN);
    const bool was_live = channel->was_live;
    channel->was_live = channel_may_be_live(channel);
    const nanos now = clock_now(channel->setup.clock);
    if (channel->was_live != was_live) {
        channel->alert_at = was_live ? NEVER : now;
        channel_publish(channel);
        if (!channel->charge)
            set_alarm(channel, channel->was_live || latch_is_set(&channel->trip));
    }
    if (!channel->was_live || now < channel->alert_at)
        return;
    channel->alert_at = NEVER;
    if (!channel->charge)
        console_say(channel->setup.console, channel->name, "warning: " CHANNEL_NEEDS_MAKING_SAFE);
    struct cause cause = channel->charge ? channel->cause : (struct cause){0};
    TEXT_APPEND(cause.what.text,
                "%sOff is not confirmed, and the output MAY BE LIVE. Switch it off by hand.",
                cause.what.text[0] ? " " : "");
    channel_alert(channel, "may-be-live", &cause);
}

bool channel_make_safe(struct channel *channel)
{
    if (!channel_may_be_live(channel))
        return false;
    add_event(channel, "warning", CHANNEL_MADE_SAFE);
    if (channel->charge)
        session_make_safe(charge_session(channel->charge));
    idle_monitor_assume(&channel->idle, IDLE_UNKNOWN);
    channel->was_made_safe = true;
    channel_publish(channel);
    return true;
}

bool channel_needs_reset(const struct channel *channel)
{
    return channel_latch(channel) || channel->was_made_safe || channel_may_be_live(channel);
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
    return !channel_needs_guardian(channel) && !channel_may_be_live(channel) &&
           !idle_monitor_find(&channel->idle, IDLE_UNKNOWN);
}

void channel_inspect(struct channel *channel)
{
    if (channel->phase == PHASE_IDLE && (latch_is_set(&channel->trip) || !channel->estop))
        idle_monitor_inspect(&channel->idle);
}

bool channel_reset(struct channel *channel, struct problem *problem)
{
    const struct tripped_channel tripped = {channel->hardware,
                                            &channel->idle,
                                            channel->present ? &channel->present->spec.pack : NULL,
                                            channel->bms ? &bms_reader_bms(channel->bms)->values
                                                         : NULL,
                                            channel->ended_at,
                                            channel->was_made_safe};
    if (channel_may_be_live(channel))
        return problem_set(problem, CHANNEL_NEEDS_MAKING_SAFE);
    if (!channel_is_at_rest(channel) || channel->phase != PHASE_IDLE)
        return problem_set(problem, "its output is not confirmed off yet.");
    if (latch_is_set(&channel->trip) &&
        !reset_check(&tripped, clock_now(channel->setup.clock), problem))
        return false;
    if (channel->bms)
        bms_reader_free(channel->bms);
    channel->bms = NULL;
    channel->estop = NULL;
    channel->was_made_safe = false;
    set_latch(channel, (struct latch){0});
    set_alarm(channel, false);
    console_say(channel->setup.console, channel->name, "reset.");
    channel_publish(channel);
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
    struct channel *channel = context;
    channel->cause = *cause;
    if (cause->outcome != OUTCOME_TRIPPED)
        return;
    set_latch(channel, latch_of_trip(cause));
    channel_alert(channel, "tripped", cause);
}

static void session_ended(void *context)
{
    struct channel *channel = context;
    const struct channel_setup *setup = &channel->setup;
    const struct charge_spec *spec = &channel->present->spec;
    struct channel_status *last = &channel->last;
    const bool was_resumable = last->resumable;
    struct problem problem;
    const struct session *session = charge_session(channel->charge);
    const bool is_off = session_is_confirmed_off(session);
    channel->has_run = session_has_run(session);
    if (is_off || !idle_monitor_may_be_live(&channel->idle))
        idle_monitor_assume(&channel->idle, is_off ? IDLE_OFF : IDLE_UNKNOWN);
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
    if (channel->estop && !is_off && !channel->was_made_safe)
        idle_monitor_switch_off(&channel->idle);
    enter(channel, PHASE_LOGGING);
    console_say(setup->console, channel->name, "%s: %s", last->outcome, last->reason);
    channel_publish(channel);
    channel->ended(channel->context);
}

static void tell_end(struct channel *channel)
{
    const bool may_wait = channel->phase == PHASE_LOGGING || channel->phase == PHASE_PREPARING;
    if (!channel->is_end_untold || (may_wait && !writer_has_ended(channel->log)))
        return;
    channel->is_end_untold = false;
    notify(channel, NULL, &channel->summary);
}

// Starting.

static void release(const struct channel *channel, struct preparation **preparation)
{
    if (*preparation)
        channel->setup.listener.release(channel->setup.listener.context, *preparation);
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
    channel->log = setup->writer ? writer_new_log(setup->writer) : NULL;
    channel->cause = (struct cause){0};
    channel->was_made_safe = false;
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
        if (channel->log)
            writer_release_log(channel->log);
        channel->log = NULL;
        return false;
    }
    enter(channel, PHASE_CHARGING);
    channel_publish(channel);
    console_say(setup->console, channel->name, "%s %s on %s.",
                spec->resume ? "resuming" : "starting", spec->profile.name, spec->pack.id);
    if (coming->dry_run.warning[0])
        charge_add_event(channel->charge, "warning", coming->dry_run.warning);
    return true;
}

static void begin_waiting(struct channel *channel)
{
    *channel->claim = power_claim_for(&channel->coming->spec.pack.limits,
                                      channel->hardware->config->diode_drop_v);
    enter(channel, PHASE_WAITING);
}

static void tick_preparation(struct channel *channel)
{
    const struct preparation *coming = channel->coming;
    if (latch_is_set(&coming->latch))
        channel_restore_trip(channel, &coming->latch);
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
    if (is_free && channel->claim->limit_w > 0) {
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
    tick_live(channel);
    if (channel->phase == PHASE_PREPARING && preparation_is_done(channel->coming))
        tick_preparation(channel);
    tell_end(channel); // before the next session takes the last one's place
    if (channel->phase == PHASE_WAITING)
        tick_waiting(channel);
    if (channel->phase == PHASE_CHARGING)
        power_follow(channel->claim, charge_session(channel->charge));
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

    if (channel_latch(channel))
        return latch_explain(channel_latch(channel), problem);
    if (broken)
        return problem_set(problem, "%s", broken->text);
    if (channel->charge || channel->command || channel->coming)
        return problem_set(problem, "it is busy. Stop its charge first, or wait for the end.");
    if (channel_needs_guardian(channel) || channel_may_be_live(channel))
        return problem_set(problem, "its output is not confirmed off.");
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
    channel->coming = setup->listener.prepare(setup->listener.context, setup->index, command);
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
        status->power_limit_w = channel->claim->limit_w;
    } else {
        describe_idle(channel, status);
    }
    status->simulated = channel->hardware->simulated;
    status->may_be_live = channel_may_be_live(channel);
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
    // A `run` leaves a suspect supply alone, unless its session begins.
    return channel->charge || idle_monitor_find(&channel->idle, IDLE_LIVE) ||
           (!channel->setup.only && idle_monitor_find(&channel->idle, IDLE_SUSPECT));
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

static void idle_changed(void *context, const struct idle_supply *supply)
{
    struct channel *channel = context;
    const bool is_live = supply->output == IDLE_LIVE;
    const char *name = supply->config->label.name;
    char message[MESSAGE_SIZE];
    TEXT_FORMAT(message, "%s is off, confirmed.", name);
    if (is_live)
        TEXT_FORMAT(message, SUPPLY_FOUND_LIVE, name, supply->reading.voltage_v,
                    supply->reading.current_a);
    channel_publish(channel);
    add_event(channel, is_live ? "warning" : "off", message);
    console_say(channel->setup.console, channel->name, "%s%s", is_live ? "warning: " : "", message);
}

struct channel *channel_new(const struct channel_setup *setup, struct power_claim *claim,
                            void (*ended)(void *), void *context)
{
    struct channel *channel = memory_new(1, sizeof *channel);
    channel->setup = *setup;
    channel->claim = claim;
    channel->ended = ended;
    channel->context = context;
    channel->hardware = hardware_channel(setup->hardware, setup->index);
    channel->name = channel->hardware->config->label.name;
    channel->coming = setup->only;
    idle_monitor_init(&channel->idle, setup->clock, channel->hardware, idle_changed, channel);
    summary_init(&channel->summary);
    channel_status_init(&channel->last, channel->name);

    if (setup->only)
        begin_waiting(channel);
    else
        become_idle(channel);
    return channel;
}

void channel_recall(struct channel *channel, struct log_reader *reader)
{
    idle_status_recall(&channel->last, reader);
}

void channel_free(struct channel *channel)
{
    if (channel->command)
        command_reply(channel->command, reply_refuse(channel->name, REFUSAL_UNAVAILABLE,
                                                     "the controller is closing."));
    if (channel->charge)
        charge_free(channel->charge);
    release(channel, &channel->coming);
    idle_monitor_destroy(&channel->idle);
    if (channel->bms)
        bms_reader_free(channel->bms);
    fault_free_all(&channel->faults);
    summary_free(&channel->summary);
    release(channel, &channel->present);
    free(channel);
}
