#include "app/charge/charge.h"

#include <math.h>
#include <stdlib.h>

#include "app/charge/forecast.h"
#include "app/control/reply.h"
#include "app/setup/resume.h"
#include "app/setup/session_snapshot.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/script/host.h"

struct charge {
    struct charge_setup setup;
    struct log log; // passes each entry to all who want it
    struct bench_output *simulation;
    struct bms_reader *bms;
    struct script *script;
    struct session *session;
    struct forecast forecast;
    nanos read_at; // in real time
    bool has_passed_checks;
};

static void store_entry(const struct charge *charge, struct log_entry entry)
{
    if (entry.kind == LOG_READING && charge->simulation)
        entry.reading.simulated_soc = load_state(stage_load(charge->simulation->stage)).soc;
    charge->setup.log->write(charge->setup.log, &entry);
}

static void write_entry(struct log *log, const struct log_entry *entry)
{
    struct charge *charge = CONTAINER_OF(log, struct charge, log);
    const struct charge_setup *setup = &charge->setup;
    const enum session_state state =
        charge->session ? session_state(charge->session) : SESSION_LOADING;
    charge->has_passed_checks |= state >= SESSION_RUNNING && state < SESSION_ENDING;
    if (entry->kind == LOG_READING)
        charge->read_at = clock_real_now();
    if (setup->log)
        store_entry(charge, *entry);
    tally_take(setup->tally, entry);
    if (setup->logged)
        setup->logged(setup->context, entry);
}

static bool is_full(struct log *log, struct problem *problem)
{
    const struct charge *charge = CONTAINER_OF(log, struct charge, log);
    if (charge->simulation && charge->simulation->log_full)
        return !problem_set(problem, "the log cannot be written: the fault is simulated.");
    return charge->setup.log && charge->setup.log->is_full(charge->setup.log, problem);
}

static void guardian_changed(void *context)
{
    struct charge *charge = context;
    if (!charge->simulation->guardian_lost)
        return;
    const struct cause cause = cause_of_trip(
        TRIP_GUARDIAN_LOST, NULL, "the guardian cannot be replaced: the fault is simulated.");
    session_end(charge->session, &cause);
}

void charge_add_event(struct charge *charge, const char *kind, const char *message)
{
    write_entry(&charge->log, &(struct log_entry){.kind = LOG_EVENT,
                                                  .t_s = charge->setup.tally->t_s,
                                                  .event = {kind, message}});
}

static void log_file(struct charge *charge, const char *role, const char *path,
                     const struct file_notes *notes)
{
    if (notes->text)
        write_entry(&charge->log, &(struct log_entry){.kind = LOG_SOURCE,
                                                      .t_s = charge->setup.tally->t_s,
                                                      .source = {role, path, notes->text}});
    for (size_t i = 0; i < notes->warning_count; i++)
        charge_add_event(charge, "warning", notes->warnings[i].text);
}

static void log_terms(struct charge *charge)
{
    char *terms = terms_write(charge->setup.order, charge->setup.site->path);
    write_entry(&charge->log, &(struct log_entry){.kind = LOG_TERMS, .terms = terms});
    free(terms);
}

struct charge *charge_start(const struct charge_setup *setup, struct problem *problem)
{
    const struct order *order = setup->order;
    const struct channel *channel = plant_channel(setup->plant, setup->channel);
    if (order->resume && !resume_begin(order->resume, channel, setup->tally, problem))
        return NULL;
    struct bms_reader *bms =
        order->bms ? plant_open_bms(setup->plant, setup->channel, order, BMS_AS_CHARGER, problem)
                   : NULL;
    if (order->bms && !bms)
        return NULL;
    struct charge *charge = memory_new(1, sizeof *charge);
    *charge = (struct charge){.setup = *setup,
                              .log = {write_entry, is_full},
                              .simulation = plant_simulation(setup->plant, setup->channel),
                              .bms = bms,
                              .forecast = {.pack = &order->pack, .dry_run = setup->dry_run},
                              .script = script_host_new(setup->loop, setup->clock, &order->profile,
                                                        &order->pack, order->settings.words,
                                                        order->settings.count)};
    const struct parts parts = {.clock = setup->clock,
                                .channel = channel,
                                .pack = &order->pack,
                                .bms = bms ? bms_reader_bms(bms) : NULL,
                                .profile = order->profile.name,
                                .script = charge->script,
                                .log = &charge->log,
                                .resumption =
                                    order->resume ? resume_resumption(order->resume) : NULL};
    charge->session = session_start(&parts, setup->ended, setup->context);
    if (setup->site->station.power_budget_w > 0)
        session_limit_power(charge->session, setup->site->station.power_budget_w);
    if (!order->resume)
        log_terms(charge);
    log_file(charge, "pack", order->pack.path, &order->pack_notes);
    log_file(charge, "station", setup->site->path, &setup->site->notes);
    if (charge->simulation) {
        charge->simulation->guardian_changed = guardian_changed;
        charge->simulation->context = charge;
        guardian_changed(charge);
    }
    return charge;
}

void charge_free(struct charge *charge)
{
    if (charge->simulation)
        charge->simulation->guardian_changed = NULL;
    session_free(charge->session);
    script_host_close(charge->script);
    if (charge->bms)
        bms_reader_free(charge->bms);
    free(charge);
}

struct session *charge_session(struct charge *charge)
{
    return charge->session;
}

const struct cause *charge_trip(const struct charge *charge)
{
    const struct cause *cause = session_cause(charge->session);
    const bool is_ending = session_state(charge->session) >= SESSION_ENDING;
    return is_ending && cause->outcome == OUTCOME_TRIPPED ? cause : NULL;
}

bool charge_has_passed_checks(const struct charge *charge)
{
    return charge->has_passed_checks;
}

static void describe_reading(const struct charge *charge, const struct channel *channel,
                             struct notice *notice)
{
    const struct supply_config *supply = &channel->station->supplies[channel->config->supply];
    const struct log_reading *reading = &charge->setup.tally->reading;
    notice_set_read_at(notice, charge->read_at, supply->poll + supply->link_timeout,
                       charge->setup.speed);
    notice->voltage_v = reading->voltage_v;
    notice->current_a = reading->current_a;
    notice->temperature_c = reading->temperature_c;
    notice->mode = reading->mode;
    notice->charge_ah = reading->charge_ah;
    notice->energy_wh = reading->energy_wh;
    for (enum bms_role role = 0; charge->bms && role < BMS_ROLE_COUNT; role++)
        notice->bms[role] = bms_fresh_value(&bms_reader_bms(charge->bms)->values, role,
                                            clock_now(charge->setup.clock));
}

void charge_describe(struct charge *charge, struct notice *notice)
{
    static const enum channel_state states[] = {
        [SESSION_LOADING] = CHANNEL_STARTING,  [SESSION_PREPARING] = CHANNEL_STARTING,
        [SESSION_PROBING] = CHANNEL_STARTING,  [SESSION_RUNNING] = CHANNEL_RUNNING,
        [SESSION_PAUSED] = CHANNEL_PAUSED,     [SESSION_CLOSING] = CHANNEL_STOPPING,
        [SESSION_STOPPING] = CHANNEL_STOPPING, [SESSION_ENDING] = CHANNEL_STOPPING,
        [SESSION_ENDED] = CHANNEL_IDLE};
    const struct channel *channel = plant_channel(charge->setup.plant, charge->setup.channel);
    const struct tally *tally = charge->setup.tally;
    const struct tally_step *step = tally_present_step(tally);
    notice->state = states[session_state(charge->session)];
    notice->simulated = channel->simulated;
    notice->duration_s = tally->t_s;
    describe_reading(charge, channel, notice);
    TEXT_COPY(notice->model, tally->model);
    TEXT_COPY(notice->pack, charge->setup.order->pack.id);
    TEXT_COPY(notice->profile, charge->setup.order->profile.name);
    if (step) {
        notice->step = (unsigned)tally->step_count;
        notice->step_kind = step->kind;
        TEXT_COPY(notice->step_name, step->name);
    }
    if (tally->ended) {
        TEXT_COPY(notice->outcome, outcome_name(tally->outcome));
        TEXT_COPY(notice->reason, tally->reason);
        TEXT_COPY(notice->trip, tally->trip ? tally->trip : "");
    } else if (notice->state != CHANNEL_STOPPING) {
        notice->time_left_s = forecast_time_left_s(&charge->forecast, tally);
    }
}

json_t *charge_obey(struct charge *charge, enum verb verb)
{
    const char *name =
        plant_channel(charge->setup.plant, charge->setup.channel)->config->label.name;
    if (verb == VERB_STOP) {
        session_stop(charge->session, CHARGE_STOP_REASON);
        return answer_accept(name, "stopping.");
    }
    if (verb != VERB_PAUSE && verb != VERB_RESUME)
        return answer_refuse(
            name, REFUSAL_CONFLICT,
            "this is one charge of `run`. A station that takes others is `serve`.");
    if (session_pause(charge->session, verb == VERB_PAUSE))
        return answer_accept(name, verb == VERB_PAUSE ? "paused." : "resumed.");
    return answer_refuse(name, REFUSAL_CONFLICT, "its charge is not %s.",
                         verb == VERB_PAUSE ? "running" : "paused");
}
