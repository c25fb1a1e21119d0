#include "app/station/channel.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"
#include "app/setup/resume.h"
#include "core/base/memory.h"
#include "core/base/text.h"

#define WAITING_LIMIT SECONDS(15)
#define ANSWER_LIMIT SECONDS(15)
#define FILING_LIMIT SECONDS(2)

static void enter(struct bay *bay, enum bay_phase phase)
{
    bay->phase = phase;
    bay->phase_began = clock_real_now();
}

static bool has_lasted(const struct bay *bay, nanos span)
{
    return clock_real_now() - bay->phase_began > span;
}

// The board is posted first, so that whoever has the answer finds it true there.
static void answer(struct bay *bay, struct ticket *ticket, json_t *answer)
{
    bay_post(bay);
    ticket_answer(ticket, answer);
}

static void answer_order(struct bay *bay, json_t *reply)
{
    struct ticket *ticket = bay->ticket;
    bay->ticket = NULL;
    answer(bay, ticket, reply);
}

static void take_supplies(struct bay *bay)
{
    *bay->claim = (struct claim){0};
    for (size_t i = 0; i < bay->standby_count; i++)
        standby_take(&bay->standbys[i]);
}

// The guardian has nothing to do for a channel that is idle and off.
static void arm(const struct bay *bay)
{
    bool is_live = bay->charge != NULL;
    for (size_t i = 0; i < bay->standby_count; i++)
        is_live |= bay->standbys[i].may_be_live;
    if (bay->premises->ward)
        ward_arm(bay->premises->ward, bay->channel->config, is_live);
}

// Ending.

// Gives up an order that has not become a session.
static void drop_order(struct bay *bay, enum refusal kind, const char *why)
{
    if (bay->phase == BAY_WAITING)
        take_supplies(bay);
    enter(bay, BAY_IDLE);
    if (bay->coming)
        preparation_cancel(bay->coming);
    answer_order(bay, answer_refuse(bay->name, kind, "%s", why));
}

void bay_end(struct bay *bay, const struct cause *cause)
{
    if (bay->charge)
        session_end(charge_session(bay->charge), cause);
    else if (bay->phase == BAY_PREPARING || bay->phase == BAY_WAITING)
        drop_order(bay, REFUSAL_CONFLICT, cause->what.text);
}

static void charge_ended(void *context)
{
    struct bay *bay = context;
    struct problem problem;
    const struct order *order = &bay->present->order;
    bay_note_trip(bay);
    bay->has_passed_checks = charge_has_passed_checks(bay->charge);
    notice_init(&bay->last, bay->name);
    charge_describe(bay->charge, &bay->last);
    if (bay->tally.outcome != OUTCOME_REFUSED)
        bay->may_resume = resume_may_follow(&bay->tally);
    charge_free(bay->charge);
    bay->charge = NULL;
    bay->ended_at = clock_now(bay->premises->clock);
    fault_end_open_ended(&bay->faults);
    if (latch_is_set(&bay->trip) && order->bms)
        bay->bms =
            plant_open_bms(bay->premises->plant, bay->index, order, BMS_LISTEN_ONLY, &problem);
    take_supplies(bay);
    enter(bay, BAY_FILING);
    bay->owes_on_end = bay->premises->on_end != NULL;
    premises_say(bay->premises, bay->name, "%s: %s", outcome_name(bay->tally.outcome),
                 bay->tally.reason);
}

// Starting.

static void logged(void *context, const struct log_entry *entry)
{
    struct bay *bay = context;
    bay_note_trip(bay);
    if (entry->kind == LOG_EVENT && strcmp(entry->event.kind, "warning") == 0)
        premises_say(bay->premises, bay->name, "warning: %s", entry->event.message);
}

// On a simulated channel, the new order's pack takes the last one's place.
static bool adopt_order(struct bay *bay, struct problem *problem)
{
    struct plant *plant = bay->premises->plant;
    struct bench_output *simulation = plant_simulation(plant, bay->index);
    const struct word_list *faults = &bay->coming->faults;
    fault_end_all(&bay->faults);
    if (simulation && !plant_plug(plant, bay->index, &bay->coming->order, problem))
        return false;
    preparation_free(bay->present);
    bay->present = bay->coming;
    bay->coming = NULL;
    for (size_t i = 0; i < faults->count; i++)
        if (!fault_inject(&bay->faults, simulation, faults->words[i], problem))
            return false;
    return true;
}

static bool begin_charge(struct bay *bay, struct problem *problem)
{
    const struct premises *premises = bay->premises;
    const struct preparation *preparation = bay->coming;
    if (!adopt_order(bay, problem))
        return false;
    if (bay->log)
        writer_release_log(bay->log);
    bay->log = NULL;
    struct log *log = writer_new_log(premises->writer);
    tally_free(&bay->tally);
    bay->charge =
        charge_start(&(struct charge_setup){.loop = premises->loop,
                                            .clock = premises->clock,
                                            .speed = premises->speed,
                                            .site = premises->site,
                                            .plant = premises->plant,
                                            .channel = bay->index,
                                            .order = &preparation->order,
                                            .dry_run = dry_run_forecast(&preparation->dry_run),
                                            .log = log,
                                            .tally = &bay->tally,
                                            .logged = logged,
                                            .ended = charge_ended,
                                            .context = bay},
                     problem);
    if (!bay->charge) {
        writer_release_log(log);
        return false;
    }
    bay->log = log;
    bay->power_limit_w = NAN;
    arm(bay);
    enter(bay, BAY_CHARGING);
    premises_say(premises, bay->name, "%s %s on %s.",
                 preparation->order.resume ? "resuming" : "starting",
                 preparation->order.profile.name, preparation->order.pack.id);
    if (preparation->dry_run.warning[0])
        charge_add_event(bay->charge, "warning", preparation->dry_run.warning);
    return true;
}

static bool has_budget(const struct bay *bay)
{
    return bay->premises->site->station.power_budget_w > 0;
}

static void review_preparation(struct bay *bay)
{
    struct preparation *preparation = bay->coming;
    if (!preparation_is_done(preparation))
        return;
    if (latch_is_set(&preparation->latch)) {
        bay_restore_latch(bay, &preparation->latch);
        drop_order(bay, REFUSAL_CONFLICT, preparation->problem.text);
    } else if (!preparation->is_good) {
        drop_order(bay, bay->ticket->verb == VERB_RESUME ? REFUSAL_CONFLICT : REFUSAL_INVALID,
                   preparation->problem.text);
    } else if (preparation->dry_run.refusal[0]) {
        drop_order(bay, REFUSAL_INVALID, preparation->dry_run.refusal);
    } else {
        // A little over, so that rounding never lowers a channel that has all that it asked for.
        const struct limits *limits = &preparation->order.pack.limits;
        bay->claim->demand_w = 1.001 * limits->max_current_a *
                               (limits->allowed_voltage_v + bay->channel->config->diode_drop_v);
        enter(bay, BAY_WAITING);
    }
}

static void review_waiting(struct bay *bay)
{
    bool busy = false;
    for (size_t i = 0; i < bay->standby_count; i++)
        busy |= !standby_yield(&bay->standbys[i]);
    struct problem problem;
    if (!busy && (bay->claim->limit_w > 0 || !has_budget(bay))) {
        if (begin_charge(bay, &problem))
            return;
        fault_end_all(&bay->faults);
        drop_order(bay, REFUSAL_INVALID, problem.text);
    } else if (has_lasted(bay, WAITING_LIMIT)) {
        drop_order(bay, REFUSAL_CONFLICT,
                   busy ? "its supply is not confirmed off."
                        : "the power budget is held by a channel that cannot be lowered.");
    }
}

// Running.

static void follow_budget(struct bay *bay)
{
    struct session *session = charge_session(bay->charge);
    struct claim *claim = bay->claim;
    if (claim->limit_w != bay->power_limit_w)
        session_limit_power(session, claim->limit_w);
    bay->power_limit_w = claim->limit_w;
    claim->is_stuck = session_state(session) >= SESSION_ENDING;
    if (session_keeps_power_limit(session))
        claim->held_w = claim->limit_w;
}

static void review_answer(struct bay *bay)
{
    const int64_t session = writer_session_id(bay->log);
    if (bay->charge)
        bay->has_passed_checks = charge_has_passed_checks(bay->charge);
    const bool is_overdue = has_lasted(bay, bay->has_passed_checks ? FILING_LIMIT : ANSWER_LIMIT);
    if (!(bay->has_passed_checks && session) && bay->phase != BAY_IDLE && !is_overdue)
        return;
    const struct preparation *present = bay->present;
    const enum outcome outcome = bay->tally.outcome;
    const bool is_refused = !bay->charge && !bay->has_passed_checks && outcome != OUTCOME_COMPLETED;
    json_t *reply = is_refused ? answer_refuse(bay->name, REFUSAL_CONFLICT, "%s", bay->tally.reason)
                               : answer_accept(bay->name, "%s %s on %s%s",
                                               present->order.resume ? "resumed" : "started",
                                               present->order.profile.name, present->order.pack.id,
                                               bay->has_passed_checks || !bay->charge
                                                   ? "."
                                                   : ". Its pre-start checks are still under way.");
    json_object_set_new(reply, "session", session ? json_integer(session) : json_null());
    if (present->dry_run.warning[0] && !is_refused)
        json_object_set_new(reply, "warning", results_text(present->dry_run.warning));
    answer_order(bay, reply);
}

void bay_review(struct bay *bay)
{
    if (bay->phase == BAY_PREPARING)
        review_preparation(bay);
    bay_review_on_end(bay); // before the next session takes the last one's place
    if (bay->phase == BAY_WAITING)
        review_waiting(bay);
    if (bay->phase == BAY_CHARGING && has_budget(bay))
        follow_budget(bay);
    if (bay->phase == BAY_FILING && (writer_has_ended(bay->log) || has_lasted(bay, FILING_LIMIT)))
        enter(bay, BAY_IDLE);
    if (bay->ticket && (bay->phase >= BAY_CHARGING || bay->phase == BAY_IDLE))
        review_answer(bay);
    if (bay->phase == BAY_IDLE && bay->coming && preparation_is_done(bay->coming)) {
        preparation_free(bay->coming);
        bay->coming = NULL;
    }
    bay_note_trip(bay);
    arm(bay);
}

// Commands.

static bool may_take_order(const struct bay *bay, const struct ticket *ticket,
                           struct problem *problem)
{
    const struct problem *trouble = plant_problem(bay->premises->plant, bay->index);
    if (bay_latch(bay))
        return latch_explain(bay_latch(bay), problem);
    if (trouble)
        return problem_set(problem, "%s Put that right, and restart `serve`.", trouble->text);
    if ((bay->phase != BAY_IDLE && bay->phase != BAY_FILING) || bay->ticket || bay->coming)
        return problem_set(problem, "it is busy. Stop its charge first, or wait for the end.");
    for (size_t i = 0; i < bay->standby_count; i++)
        if (bay->standbys[i].may_be_live)
            return problem_set(problem, "%s is not confirmed off.",
                               bay->standbys[i].config->label.name);
    if (ticket->verb == VERB_RESUME && bay->log && !writer_has_ended(bay->log))
        return problem_set(problem, "its last session is not in the log yet. Try again shortly.");
    return true;
}

static void take_order(struct bay *bay, struct ticket *ticket)
{
    const struct premises *premises = bay->premises;
    struct problem problem;
    if (ticket->faults.count > 0 && !bay->channel->simulated) {
        answer(bay, ticket,
               answer_refuse(bay->name, REFUSAL_INVALID,
                             "a fault needs a simulated supply, and this one is real."));
    } else if (!may_take_order(bay, ticket, &problem)) {
        answer(bay, ticket, answer_refuse(bay->name, REFUSAL_CONFLICT, "%s", problem.text));
    } else {
        bay->ticket = ticket;
        bay->coming = preparation_start(premises->loop, premises->site, bay->index,
                                        premises->log_path, ticket);
        enter(bay, BAY_PREPARING);
    }
}

void bay_take(struct bay *bay, struct ticket *ticket)
{
    const bool is_coming = bay->phase == BAY_PREPARING || bay->phase == BAY_WAITING;
    if (ticket->verb == VERB_START || (ticket->verb == VERB_RESUME && !bay->charge)) {
        take_order(bay, ticket);
    } else if (bay->charge) {
        answer(bay, ticket, charge_obey(bay->charge, ticket->verb));
    } else if (is_coming && ticket->verb == VERB_STOP) {
        drop_order(bay, REFUSAL_CONFLICT, "the operator stopped it before it began.");
        answer(bay, ticket, answer_accept(bay->name, "stopped before it began."));
    } else {
        answer(bay, ticket, answer_refuse(bay->name, REFUSAL_CONFLICT, "no charge is running."));
    }
}

bool bay_is_awaited(const struct bay *bay)
{
    return bay->ticket || bay->coming || bay->phase == BAY_FILING || bay->owes_on_end;
}

bool bay_is_at_rest(const struct bay *bay)
{
    for (size_t i = 0; i < bay->standby_count; i++)
        if (bay->standbys[i].may_be_live)
            return false;
    return !bay->charge && !bay->ticket && !bay->coming;
}

static void found_live(void *context, const char *message)
{
    struct bay *bay = context;
    arm(bay);
    premises_say(bay->premises, bay->name, "warning: %s", message);
}

void bay_init(struct bay *bay, const struct premises *premises, size_t index, struct claim *claim)
{
    const struct channel *channel = plant_channel(premises->plant, index);
    const struct index_list charging = station_charging_supplies(channel->config);
    *bay = (struct bay){.premises = premises,
                        .index = index,
                        .channel = channel,
                        .name = channel->config->label.name,
                        .claim = claim,
                        .standby_count = charging.count + channel->config->auxiliary_count};
    bay->standbys = memory_new(bay->standby_count, sizeof *bay->standbys);
    for (size_t i = 0; i < bay->standby_count; i++) {
        const int supply = i < charging.count
                               ? charging.items[i]
                               : channel->config->auxiliaries[i - charging.count].supply;
        standby_init(
            &bay->standbys[i], premises->clock, plant_supply(premises->plant, (size_t)supply),
            &channel->station->supplies[supply], (struct standby_listener){found_live, bay});
    }
    tally_init(&bay->tally);
    notice_init(&bay->last, bay->name);
    take_supplies(bay);
}

void bay_destroy(struct bay *bay)
{
    for (size_t i = 0; i < bay->standby_count; i++)
        standby_destroy(&bay->standbys[i]);
    free(bay->standbys);
    if (bay->bms)
        bms_reader_free(bay->bms);
    fault_free_all(&bay->faults);
    tally_free(&bay->tally);
    preparation_free(bay->present);
}
