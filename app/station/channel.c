#include "app/station/channel.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"
#include "app/setup/resume.h"
#include "core/base/memory.h"
#include "core/base/text.h"

#define WAITING_LIMIT SECONDS(15)
#define REPLY_LIMIT SECONDS(15)
#define FILING_LIMIT SECONDS(2)

static void enter(struct channel *channel, enum channel_phase phase)
{
    channel->phase = phase;
    channel->phase_began = clock_real_now();
}

static bool has_lasted(const struct channel *channel, nanos span)
{
    return clock_real_now() - channel->phase_began > span;
}

// The status cache is posted first, so that whoever has the answer finds it true there.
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

static void take_supplies(struct channel *channel)
{
    *channel->claim = (struct power_claim){0};
    for (size_t i = 0; i < channel->monitor_count; i++)
        idle_monitor_take(&channel->monitors[i]);
}

// The guardian has nothing to do for a channel that is idle and off.
static void arm(const struct channel *channel)
{
    bool is_live = channel->charge != NULL;
    for (size_t i = 0; i < channel->monitor_count; i++)
        is_live |= channel->monitors[i].may_be_live;
    if (channel->premises->guardian)
        guardian_link_arm(channel->premises->guardian, channel->hardware->config, is_live);
}

// Ending.

// Gives up an order that has not become a session.
static void drop_start(struct channel *channel, enum refusal kind, const char *why)
{
    if (channel->phase == PHASE_WAITING)
        take_supplies(channel);
    enter(channel, PHASE_IDLE);
    if (channel->coming)
        preparation_cancel(channel->coming);
    reply_to_start(channel, reply_refuse(channel->name, kind, "%s", why));
}

void channel_end(struct channel *channel, const struct cause *cause)
{
    if (channel->charge)
        session_end(charge_session(channel->charge), cause);
    else if (channel->phase == PHASE_PREPARING || channel->phase == PHASE_WAITING)
        drop_start(channel, REFUSAL_CONFLICT, cause->what.text);
}

static void charge_ended(void *context)
{
    struct channel *channel = context;
    struct problem problem;
    const struct charge_spec *spec = &channel->present->spec;
    channel_note_trip(channel);
    channel->has_passed_checks = charge_has_passed_checks(channel->charge);
    channel_status_init(&channel->last, channel->name);
    charge_describe(channel->charge, &channel->last);
    if (channel->summary.outcome != OUTCOME_REFUSED)
        channel->may_resume = resume_may_follow(&channel->summary);
    charge_free(channel->charge);
    channel->charge = NULL;
    channel->ended_at = clock_now(channel->premises->clock);
    fault_end_open_ended(&channel->faults);
    if (latch_is_set(&channel->trip) && spec->bms)
        channel->bms = hardware_open_bms(channel->premises->hardware, channel->index, spec,
                                         BMS_LISTEN_ONLY, &problem);
    take_supplies(channel);
    enter(channel, PHASE_FILING);
    channel->owes_on_end = channel->premises->on_end != NULL;
    premises_say(channel->premises, channel->name, "%s: %s", outcome_name(channel->summary.outcome),
                 channel->summary.reason);
}

// Starting.

static void logged(void *context, const struct log_entry *entry)
{
    struct channel *channel = context;
    channel_note_trip(channel);
    if (entry->kind == LOG_EVENT && strcmp(entry->event.kind, "warning") == 0)
        premises_say(channel->premises, channel->name, "warning: %s", entry->event.message);
}

// On a simulated channel, the new order's pack takes the last one's place.
static bool adopt_start(struct channel *channel, struct problem *problem)
{
    struct hardware *all = channel->premises->hardware;
    struct bench_output *simulation = hardware_simulation(all, channel->index);
    const struct word_list *faults = &channel->coming->faults;
    fault_end_all(&channel->faults);
    if (simulation && !hardware_plug(all, channel->index, &channel->coming->spec, problem))
        return false;
    preparation_free(channel->present);
    channel->present = channel->coming;
    channel->coming = NULL;
    for (size_t i = 0; i < faults->count; i++)
        if (!fault_inject(&channel->faults, simulation, faults->words[i], problem))
            return false;
    return true;
}

static bool begin_charge(struct channel *channel, struct problem *problem)
{
    const struct premises *premises = channel->premises;
    const struct preparation *preparation = channel->coming;
    if (!adopt_start(channel, problem))
        return false;
    if (channel->log)
        writer_release_log(channel->log);
    channel->log = NULL;
    struct log *log = writer_new_log(premises->writer);
    summary_free(&channel->summary);
    channel->charge =
        charge_start(&(struct charge_setup){.loop = premises->loop,
                                            .clock = premises->clock,
                                            .speed = premises->speed,
                                            .station = premises->station,
                                            .hardware = premises->hardware,
                                            .channel = channel->index,
                                            .spec = &preparation->spec,
                                            .dry_run = dry_run_forecast(&preparation->dry_run),
                                            .log = log,
                                            .summary = &channel->summary,
                                            .logged = logged,
                                            .ended = charge_ended,
                                            .context = channel},
                     problem);
    if (!channel->charge) {
        writer_release_log(log);
        return false;
    }
    channel->log = log;
    channel->power_limit_w = NAN;
    arm(channel);
    enter(channel, PHASE_CHARGING);
    premises_say(premises, channel->name, "%s %s on %s.",
                 preparation->spec.resume ? "resuming" : "starting", preparation->spec.profile.name,
                 preparation->spec.pack.id);
    if (preparation->dry_run.warning[0])
        charge_add_event(channel->charge, "warning", preparation->dry_run.warning);
    return true;
}

static bool has_budget(const struct channel *channel)
{
    return channel->premises->station->config.power_budget_w > 0;
}

static void tick_preparation(struct channel *channel)
{
    struct preparation *preparation = channel->coming;
    if (!preparation_is_done(preparation))
        return;
    if (latch_is_set(&preparation->latch)) {
        channel_restore_latch(channel, &preparation->latch);
        drop_start(channel, REFUSAL_CONFLICT, preparation->problem.text);
    } else if (!preparation->is_good) {
        drop_start(channel,
                   channel->command->kind == COMMAND_RESUME ? REFUSAL_CONFLICT : REFUSAL_INVALID,
                   preparation->problem.text);
    } else if (preparation->dry_run.refusal[0]) {
        drop_start(channel, REFUSAL_INVALID, preparation->dry_run.refusal);
    } else {
        // A little over, so that rounding never lowers a channel that has all that it asked for.
        const struct limits *limits = &preparation->spec.pack.limits;
        channel->claim->demand_w =
            1.001 * limits->max_current_a *
            (limits->allowed_voltage_v + channel->hardware->config->diode_drop_v);
        enter(channel, PHASE_WAITING);
    }
}

static void tick_waiting(struct channel *channel)
{
    bool busy = false;
    for (size_t i = 0; i < channel->monitor_count; i++)
        busy |= !idle_monitor_yield(&channel->monitors[i]);
    struct problem problem;
    if (!busy && (channel->claim->limit_w > 0 || !has_budget(channel))) {
        if (begin_charge(channel, &problem))
            return;
        fault_end_all(&channel->faults);
        drop_start(channel, REFUSAL_INVALID, problem.text);
    } else if (has_lasted(channel, WAITING_LIMIT)) {
        drop_start(channel, REFUSAL_CONFLICT,
                   busy ? "its supply is not confirmed off."
                        : "the power budget is held by a channel that cannot be lowered.");
    }
}

// Running.

static void follow_budget(struct channel *channel)
{
    struct session *session = charge_session(channel->charge);
    struct power_claim *claim = channel->claim;
    if (claim->limit_w != channel->power_limit_w)
        session_limit_power(session, claim->limit_w);
    channel->power_limit_w = claim->limit_w;
    claim->is_stuck = session_state(session) >= SESSION_ENDING;
    if (session_keeps_power_limit(session))
        claim->held_w = claim->limit_w;
}

static void tick_reply(struct channel *channel)
{
    const int64_t session = writer_session_id(channel->log);
    if (channel->charge)
        channel->has_passed_checks = charge_has_passed_checks(channel->charge);
    const bool is_overdue =
        has_lasted(channel, channel->has_passed_checks ? FILING_LIMIT : REPLY_LIMIT);
    if (!(channel->has_passed_checks && session) && channel->phase != PHASE_IDLE && !is_overdue)
        return;
    const struct preparation *present = channel->present;
    const enum outcome outcome = channel->summary.outcome;
    const bool is_refused =
        !channel->charge && !channel->has_passed_checks && outcome != OUTCOME_COMPLETED;
    json_t *reply =
        is_refused ? reply_refuse(channel->name, REFUSAL_CONFLICT, "%s", channel->summary.reason)
                   : reply_accept(channel->name, "%s %s on %s%s",
                                  present->spec.resume ? "resumed" : "started",
                                  present->spec.profile.name, present->spec.pack.id,
                                  channel->has_passed_checks || !channel->charge
                                      ? "."
                                      : ". Its pre-start checks are still under way.");
    json_object_set_new(reply, "session", session ? json_integer(session) : json_null());
    if (present->dry_run.warning[0] && !is_refused)
        json_object_set_new(reply, "warning", result_text(present->dry_run.warning));
    reply_to_start(channel, reply);
}

void channel_tick(struct channel *channel)
{
    if (channel->phase == PHASE_PREPARING)
        tick_preparation(channel);
    channel_tick_on_end(channel); // before the next session takes the last one's place
    if (channel->phase == PHASE_WAITING)
        tick_waiting(channel);
    if (channel->phase == PHASE_CHARGING && has_budget(channel))
        follow_budget(channel);
    if (channel->phase == PHASE_FILING &&
        (writer_has_ended(channel->log) || has_lasted(channel, FILING_LIMIT)))
        enter(channel, PHASE_IDLE);
    if (channel->command && (channel->phase >= PHASE_CHARGING || channel->phase == PHASE_IDLE))
        tick_reply(channel);
    if (channel->phase == PHASE_IDLE && channel->coming && preparation_is_done(channel->coming)) {
        preparation_free(channel->coming);
        channel->coming = NULL;
    }
    channel_note_trip(channel);
    arm(channel);
}

// Commands.

static bool may_start(const struct channel *channel, const struct command *command,
                      struct problem *problem)
{
    const struct problem *why = hardware_problem(channel->premises->hardware, channel->index);
    if (channel_latch(channel))
        return latch_explain(channel_latch(channel), problem);
    if (why)
        return problem_set(problem, "%s Put that right, and restart `serve`.", why->text);
    if ((channel->phase != PHASE_IDLE && channel->phase != PHASE_FILING) || channel->command ||
        channel->coming)
        return problem_set(problem, "it is busy. Stop its charge first, or wait for the end.");
    for (size_t i = 0; i < channel->monitor_count; i++)
        if (channel->monitors[i].may_be_live)
            return problem_set(problem, "%s is not confirmed off.",
                               channel->monitors[i].config->label.name);
    if (command->kind == COMMAND_RESUME && channel->log && !writer_has_ended(channel->log))
        return problem_set(problem, "its last session is not in the log yet. Try again shortly.");
    return true;
}

static void take_start(struct channel *channel, struct command *command)
{
    const struct premises *premises = channel->premises;
    struct problem problem;
    if (command->faults.count > 0 && !channel->hardware->simulated) {
        send_reply(channel, command,
                   reply_refuse(channel->name, REFUSAL_INVALID,
                                "a fault needs a simulated supply, and this one is real."));
    } else if (!may_start(channel, command, &problem)) {
        send_reply(channel, command,
                   reply_refuse(channel->name, REFUSAL_CONFLICT, "%s", problem.text));
    } else {
        channel->command = command;
        channel->coming = preparation_start(premises->loop, premises->station, channel->index,
                                            premises->log_path, command);
        enter(channel, PHASE_PREPARING);
    }
}

void channel_take(struct channel *channel, struct command *command)
{
    const bool is_coming = channel->phase == PHASE_PREPARING || channel->phase == PHASE_WAITING;
    if (command->kind == COMMAND_START || (command->kind == COMMAND_RESUME && !channel->charge)) {
        take_start(channel, command);
    } else if (channel->charge) {
        send_reply(channel, command, charge_obey(channel->charge, command->kind));
    } else if (is_coming && command->kind == COMMAND_STOP) {
        drop_start(channel, REFUSAL_CONFLICT, "the operator stopped it before it began.");
        send_reply(channel, command, reply_accept(channel->name, "stopped before it began."));
    } else {
        send_reply(channel, command,
                   reply_refuse(channel->name, REFUSAL_CONFLICT, "no charge is running."));
    }
}

bool channel_is_awaited(const struct channel *channel)
{
    return channel->command || channel->coming || channel->phase == PHASE_FILING ||
           channel->owes_on_end;
}

bool channel_is_at_rest(const struct channel *channel)
{
    for (size_t i = 0; i < channel->monitor_count; i++)
        if (channel->monitors[i].may_be_live)
            return false;
    return !channel->charge && !channel->command && !channel->coming;
}

static void found_live(void *context, const char *message)
{
    struct channel *channel = context;
    arm(channel);
    premises_say(channel->premises, channel->name, "warning: %s", message);
}

void channel_init(struct channel *channel, const struct premises *premises, size_t index,
                  struct power_claim *claim)
{
    const struct channel_hardware *hardware = hardware_channel(premises->hardware, index);
    const struct index_list charging = station_charging_supplies(hardware->config);
    *channel =
        (struct channel){.premises = premises,
                         .index = index,
                         .hardware = hardware,
                         .name = hardware->config->label.name,
                         .claim = claim,
                         .monitor_count = charging.count + hardware->config->auxiliary_count};
    channel->monitors = memory_new(channel->monitor_count, sizeof *channel->monitors);
    for (size_t i = 0; i < channel->monitor_count; i++) {
        const int supply = i < charging.count
                               ? charging.items[i]
                               : hardware->config->auxiliaries[i - charging.count].supply;
        idle_monitor_init(&channel->monitors[i], premises->clock,
                          hardware_supply(premises->hardware, (size_t)supply),
                          &hardware->station->supplies[supply],
                          (struct idle_monitor_listener){found_live, channel});
    }
    summary_init(&channel->summary);
    channel_status_init(&channel->last, channel->name);
    take_supplies(channel);
}

void channel_destroy(struct channel *channel)
{
    for (size_t i = 0; i < channel->monitor_count; i++)
        idle_monitor_destroy(&channel->monitors[i]);
    free(channel->monitors);
    if (channel->bms)
        bms_reader_free(channel->bms);
    fault_free_all(&channel->faults);
    summary_free(&channel->summary);
    preparation_free(channel->present);
}
