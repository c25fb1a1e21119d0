#include "app/charge/charge.h"

#include <math.h>
#include <stdlib.h>

#include "app/charge/forecast.h"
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
};

static void store_entry(const struct charge *charge, struct log_entry entry)
{
    if (entry.kind == LOG_READING && charge->simulation)
        entry.reading.simulated_soc = dut_state(stage_dut(charge->simulation->stage)).soc;
    charge->setup.log->write(charge->setup.log, &entry);
}

static void write_entry(struct log *log, const struct log_entry *entry)
{
    struct charge *charge = CONTAINER_OF(log, struct charge, log);
    const struct charge_setup *setup = &charge->setup;

    if (entry->kind == LOG_READING)
        charge->read_at = clock_real_now();
    if (setup->log)
        store_entry(charge, *entry);
    summary_take(setup->summary, entry);
    if (setup->logged)
        setup->logged(setup->listener.context, entry);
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
                                                  .t_s = charge->setup.summary->t_s,
                                                  .event = {kind, message}});
}

static void log_file(struct charge *charge, const char *role, const char *path,
                     const struct file_notes *notes)
{
    if (notes->text)
        write_entry(&charge->log, &(struct log_entry){.kind = LOG_SOURCE,
                                                      .t_s = charge->setup.summary->t_s,
                                                      .source = {role, path, notes->text}});
    for (size_t i = 0; i < notes->warning_count; i++)
        charge_add_event(charge, "warning", notes->warnings[i].text);
}

static void log_snapshot(struct charge *charge)
{
    char *snapshot = snapshot_write(charge->setup.spec, charge->setup.station->path);
    write_entry(&charge->log, &(struct log_entry){.kind = LOG_SNAPSHOT, .snapshot = snapshot});
    free(snapshot);
}

struct charge *charge_start(const struct charge_setup *setup, struct problem *problem)
{
    const struct charge_spec *spec = setup->spec;
    const struct channel_hardware *channel = hardware_channel(setup->hardware, setup->channel);
    if (spec->resume && !resume_begin(spec->resume, channel, setup->summary, problem))
        return NULL;
    struct bms_reader *bms = spec->bms ? hardware_open_bms(setup->hardware, setup->channel, spec,
                                                           BMS_AS_CHARGER, problem)
                                       : NULL;
    if (spec->bms && !bms)
        return NULL;
    struct charge *charge = memory_new(1, sizeof *charge);
    *charge = (struct charge){.setup = *setup,
                              .log = {write_entry, is_full},
                              .simulation = hardware_simulation(setup->hardware, setup->channel),
                              .bms = bms,
                              .forecast = {.pack = &spec->pack, .dry_run = setup->dry_run},
                              .script = script_host_new(setup->loop, setup->clock, &spec->profile,
                                                        &spec->pack, spec->settings.words,
                                                        spec->settings.count)};
    const struct session_setup session = {
        .clock = setup->clock,
        .channel = channel,
        .pack = &spec->pack,
        .bms = bms ? bms_reader_bms(bms) : NULL,
        .profile = spec->profile.name,
        .script = charge->script,
        .log = &charge->log,
        .wake = spec->wake,
        .resumption = spec->resume ? &spec->resume->stored.resumption : NULL};
    charge->session = session_start(&session, setup->listener);
    if (setup->station->config.power_budget_w > 0)
        session_limit_power(charge->session, setup->station->config.power_budget_w);
    if (!spec->resume)
        log_snapshot(charge);
    log_file(charge, "pack", spec->pack.path, &spec->pack_notes);
    log_file(charge, "station", setup->station->path, &setup->station->notes);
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

static void describe_reading(const struct charge *charge, const struct channel_hardware *channel,
                             struct channel_status *status)
{
    const struct supply_config *supply = &channel->station->supplies[channel->config->supply];
    const struct log_reading *reading = &charge->setup.summary->reading;
    channel_status_set_read_at(status, charge->read_at, supply->poll + supply->link_timeout,
                               charge->setup.speed);
    status->voltage_v = reading->voltage_v;
    status->current_a = reading->current_a;
    status->temperature_c = reading->temperature_c;
    status->mode = reading->mode;
    status->charge_ah = reading->charge_ah;
    status->energy_wh = reading->energy_wh;
    channel_status_set_bms(status, charge->bms ? bms_reader_bms(charge->bms) : NULL,
                           clock_now(charge->setup.clock));
}

void charge_describe(struct charge *charge, struct channel_status *status)
{
    static const enum channel_state states[] = {
        [SESSION_LOADING] = CHANNEL_STARTING,  [SESSION_PREPARING] = CHANNEL_STARTING,
        [SESSION_PROBING] = CHANNEL_STARTING,  [SESSION_RUNNING] = CHANNEL_RUNNING,
        [SESSION_PAUSED] = CHANNEL_PAUSED,     [SESSION_CLOSING] = CHANNEL_STOPPING,
        [SESSION_STOPPING] = CHANNEL_STOPPING, [SESSION_ENDING] = CHANNEL_STOPPING,
        [SESSION_ENDED] = CHANNEL_IDLE};
    const struct channel_hardware *channel =
        hardware_channel(charge->setup.hardware, charge->setup.channel);
    const struct session_summary *summary = charge->setup.summary;
    const struct step_summary *step = summary_present_step(summary);
    status->state = states[session_state(charge->session)];
    status->simulated = channel->simulated;
    status->duration_s = summary->t_s;
    describe_reading(charge, channel, status);
    TEXT_COPY(status->model, summary->model);
    TEXT_COPY(status->pack, charge->setup.spec->pack.id);
    TEXT_COPY(status->profile, charge->setup.spec->profile.name);
    if (step) {
        status->step = (unsigned)summary->step_count;
        status->step_kind = step->kind;
        TEXT_COPY(status->step_name, step->name);
    }
    if (summary->ended) {
        TEXT_COPY(status->outcome, outcome_name(summary->outcome));
        TEXT_COPY(status->reason, summary->reason);
        TEXT_COPY(status->trip, summary->trip ? summary->trip : "");
    } else if (status->state != CHANNEL_STOPPING) {
        status->time_left_s = forecast_time_left_s(&charge->forecast, summary);
    }
}
