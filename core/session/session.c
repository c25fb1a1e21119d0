#include "core/session/session.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/output/ramp_down.h"
#include "core/output/targets.h"
#include "core/session/monitor.h"
#include "core/session/pack_detect.h"
#include "core/session/sequencer.h"
#include "core/session/shutdown.h"

struct session {
    struct session_setup setup;
    struct session_listener listener;
    enum session_state state;

    struct recorder recorder;
    struct actuators actuators;
    struct monitor monitor;
    struct sequencer *sequencer;
    struct pack_detect pack_detect;
    struct ramp_down ramp_down;
    struct shutdown shutdown;
    double power_limit_w;
    bool is_held; // by the BMS
    bool has_probed;
    bool has_run;

    struct cause cause;
    nanos cause_at;         // NEVER until there is one
    struct timer next_turn; // for the work of ending that can wait until the off command is out
    unsigned long exchanges_before;
    unsigned long retries_before;
};

static const struct output_state *charging(const struct session *session)
{
    return output_state(session->actuators.charging);
}

// Ending.

static void count_traffic(const struct session *session, unsigned long *exchanges,
                          unsigned long *retries)
{
    *exchanges = *retries = 0;
    for (size_t i = 0; i < session->actuators.output_count; i++) {
        const struct supply *supply = output_state(session->actuators.outputs[i])->setup.supply;
        *exchanges += supply->exchanges;
        *retries += supply->retries;
    }
}

// The cause, what was done, and what to do next.
static void compose_reason(const struct session *session, char *reason, size_t size)
{
    const struct cause *cause = &session->cause;
    const nanos off_at = charging(session)->off_at;
    text_format(reason, size, "%s", cause->what.text);
    if (cause->outcome == OUTCOME_REFUSED && !session->has_probed)
        text_append(reason, size, " Nothing was switched on.");
    else if (cause->outcome == OUTCOME_TRIPPED && off_at != NEVER &&
             session_is_confirmed_off(session))
        text_append(reason, size, " Output off, confirmed after %.0f ms.",
                    nanos_to_seconds(off_at - session->cause_at) * 1000);
    if (cause->remedy[0])
        text_append(reason, size, " %s", cause->remedy);
}

static void shutdown_over(void *context)
{
    struct session *session = context;
    struct recorder *recorder = &session->recorder;
    const struct cause *cause = &session->cause;
    const nanos off_at = charging(session)->off_at;
    char reason[2 * MESSAGE_SIZE];
    compose_reason(session, reason, sizeof reason);
    struct log_entry entry = {
        .kind = LOG_END,
        .end = {.outcome = cause->outcome,
                .reason = reason,
                .trip = cause->outcome == OUTCOME_TRIPPED ? trip_code(cause->trip) : NULL,
                .verdict = sequencer_verdict(session->sequencer),
                .charge_ah = recorder->sample.charge_ah,
                .energy_wh = recorder->sample.energy_wh,
                .cause_s = recorder_time_s(recorder, session->cause_at),
                .off_s = off_at == NEVER ? NAN : recorder_time_s(recorder, off_at)}};
    // Measurements that were never reached cannot pass.
    if (entry.end.verdict && cause->outcome != OUTCOME_COMPLETED)
        entry.end.verdict = "fail";
    count_traffic(session, &entry.end.exchanges, &entry.end.retries);
    entry.end.exchanges -= session->exchanges_before;
    entry.end.retries -= session->retries_before;
    recorder_write(recorder, &entry);
    session->state = SESSION_ENDED;
    timer_start(&session->next_turn, 0);
}

static void announce_end(struct session *session)
{
    if (session->listener.ending)
        session->listener.ending(session->listener.context, &session->cause);
    if (session->cause.outcome == OUTCOME_TRIPPED)
        recorder_event(&session->recorder, "trip", "%s", session->cause.what.text);
}

static void take_next_turn(void *context)
{
    struct session *session = context;
    if (session->state == SESSION_ENDED) {
        session->listener.ended(session->listener.context);
        return;
    }
    const struct cause *cause = &session->cause;
    const bool tripped = cause->outcome == OUTCOME_TRIPPED;
    announce_end(session);
    if (session->setup.bms)
        session->setup.bms->charger = (struct charger_state){NAN, 0, tripped};
    sequencer_stop(session->sequencer, outcome_name(cause->outcome));
    monitor_stop(&session->monitor);
    shutdown_start(&session->shutdown, &session->actuators, session->cause_at, cause, shutdown_over,
                   session);
}

static void switch_off(struct session *session, const char *origin)
{
    if (session->cause_at == NEVER)
        session->cause_at = clock_now(session->setup.clock);
    output_switch_off(session->actuators.charging, origin);
}

static void switch_off_for_trip(void *context)
{
    switch_off(context, "supervisor");
}

void session_end(struct session *session, const struct cause *cause)
{
    if (session->state >= SESSION_ENDING) {
        session->cause.is_emergency |= cause->is_emergency;
        if (cause->is_emergency && session->shutdown.actuators)
            shutdown_add_cause(&session->shutdown, &session->cause);
        return;
    }
    switch_off(session, cause->outcome == OUTCOME_STOPPED ? "operator" : "supervisor");
    session->cause = *cause;
    // A failed pre-start check is a refusal, and nothing is one after that.
    const bool has_begun = session->state > SESSION_PREPARING;
    const bool is_forbidden = !session->has_run &&
                              (cause->trip == TRIP_TOO_COLD || cause->trip == TRIP_BMS_STOP) &&
                              charging(session)->history != HISTORY_SWITCHED_ON;
    if ((!has_begun || is_forbidden) && cause->outcome == OUTCOME_TRIPPED &&
        cause->trip != TRIP_OFF_FAILED)
        session->cause.outcome = OUTCOME_REFUSED;
    const bool has_acted = sequencer_step_count(session->sequencer) > 0 ||
                           charging(session)->history == HISTORY_SWITCHED_ON;
    if (cause->outcome == OUTCOME_REFUSED && session->has_run && has_acted)
        session->cause.outcome = OUTCOME_FAILED;
    session->state = SESSION_ENDING;
    sequencer_run(session->sequencer, false);
    ramp_down_stop(&session->ramp_down);
    timer_start(&session->next_turn, 0);
}

// Behind a diode, a full pack takes no more of the probing current than a missing one does.
static struct cause explain_probe(const struct session *session, const struct cause *cause)
{
    const struct supervisor *supervisor = &charging(session)->supervisor;
    const struct bms *bms = session->setup.bms;
    if (session->state != SESSION_PROBING || cause->trip != TRIP_PACK_DISCONNECTED ||
        supervisor->diode_drop_v == 0)
        return *cause;
    const double fullest_v =
        bms ? bms_rules_fullest_v(&supervisor->limits, &bms->values, NAN) : NAN;
    // Any lower, and the current would have flowed.
    if (bms && bms_rules_is_near_top(&supervisor->limits, &bms->values, fullest_v))
        return cause_of(OUTCOME_COMPLETED,
                        "the pack is full already: it takes no current, and its BMS shows that.");
    struct cause refusal = cause_of(
        OUTCOME_REFUSED, "the probing current does not flow. %s",
        isnan(fullest_v) ? "The pack is full already, or it is not well connected: behind a diode, "
                           "those look the same."
                         : "The BMS shows that the pack is not full, so it is not well connected.");
    TEXT_COPY(refusal.remedy, "Measure the pack, and check the leads and the fuse.");
    return refusal;
}

// While the outputs are being brought down, off or a line can still fail. That makes any end a
// trip, but the first trip is kept.
static void end_by(void *context, const struct cause *cause)
{
    struct session *session = context;
    const struct cause before = session->cause;
    // An emergency stop's off for a whole bus reaches an auxiliary output before its turn.
    if (before.is_emergency && cause->outcome == OUTCOME_TRIPPED && cause->trip == TRIP_SUPPLY_OFF)
        return;
    if (!session->shutdown.actuators) {
        const struct cause explained = explain_probe(session, cause);
        session_end(session, &explained);
    } else if (cause->outcome != OUTCOME_TRIPPED || before.outcome == OUTCOME_TRIPPED ||
               (before.outcome == OUTCOME_REFUSED && cause->trip != TRIP_OFF_FAILED)) {
        if (cause->trip != before.trip)
            recorder_event(&session->recorder, "warning", "%s", cause->what.text);
    } else {
        session->cause = *cause;
        TEXT_APPEND(session->cause.what.text, " The session was ending as %s: %s",
                    outcome_name(before.outcome), before.what.text);
        announce_end(session);
        shutdown_add_cause(&session->shutdown, cause);
    }
}

bool session_may_be_live(const struct session *session)
{
    for (size_t i = 0; i < session->actuators.output_count; i++)
        if (output_may_be_live(session->actuators.outputs[i]))
            return true;
    return false;
}

bool session_is_confirmed_off(const struct session *session)
{
    for (size_t i = 0; i < session->actuators.output_count; i++)
        if (output_state(session->actuators.outputs[i])->off_at == NEVER)
            return false;
    return true;
}

void session_make_safe(struct session *session)
{
    const struct cause cause = cause_of_trip(
        TRIP_OFF_FAILED, NULL, "off was not confirmed, and the operator switched off by hand.");
    end_by(session, &cause);
    for (size_t i = 0; i < session->actuators.output_count; i++) {
        struct output *output = session->actuators.outputs[i];
        if (!output_may_be_live(output))
            continue;
        output_switch_off(output, "operator");
        output_give_up(output);
    }
}

static void stop_ramped(void *context)
{
    struct session *session = context;
    const struct cause cause = session->cause;
    session_end(session, &cause);
}

void session_stop(struct session *session, const char *reason)
{
    const struct channel_config *config = session->setup.channel->config;
    const struct cause cause = cause_of(OUTCOME_STOPPED, "%s", reason);
    const bool by_current = config->stop_rate_a_per_s > 0;
    const double rate = by_current ? config->stop_rate_a_per_s : config->stop_rate_v_per_s;
    if (session->state != SESSION_RUNNING || rate <= 0) {
        session_end(session, &cause);
        return;
    }
    session->state = SESSION_STOPPING;
    session->cause = cause;
    sequencer_stop(session->sequencer, outcome_name(OUTCOME_STOPPED));
    recorder_event(&session->recorder, "info", "Ramping down at %g %s.", rate,
                   by_current ? "A/s" : "V/s");
    ramp_down_start(&session->ramp_down, session->actuators.charging,
                    by_current ? SETPOINT_CURRENT : SETPOINT_VOLTAGE, rate, "operator", stop_ramped,
                    session);
}

// Running.

static void apply_caps(void *context)
{
    struct session *session = context;
    struct output_caps caps = {INFINITY, INFINITY, session->power_limit_w};
    const struct bms *bms = session->setup.bms;
    if (bms) {
        caps.bms_voltage_v = fmin(caps.bms_voltage_v, bms->values.roles[BMS_VOLTAGE_LIMIT].value);
        caps.bms_current_a = fmin(caps.bms_current_a, bms->values.roles[BMS_CURRENT_LIMIT].value);
    }
    output_set_caps(session->actuators.charging, caps);
}

// While the operator or the BMS has paused it, its steps and its time stand still.
static void follow_pauses(struct session *session)
{
    const bool is_still = session->state == SESSION_PAUSED || session->is_held;
    if (session->state != SESSION_RUNNING && session->state != SESSION_PAUSED)
        return;
    recorder_pause(&session->recorder, is_still);
    sequencer_run(session->sequencer, !is_still);
}

static void hold(void *context, bool held)
{
    struct session *session = context;
    session->is_held = held;
    output_hold(session->actuators.charging, held);
    follow_pauses(session);
}

// The last checks of a session that is being resumed.
static bool may_resume(struct session *session)
{
    const struct resumption *resumption = session->setup.resumption;
    struct recorder *recorder = &session->recorder;
    const double pack_v =
        isnan(recorder->trusted_v) ? recorder->sample.voltage_v : recorder->trusted_v;
    struct cause refusal = {.outcome = OUTCOME_REFUSED};
    if (!resumption_fits_voltage(resumption, session->setup.pack, pack_v, &refusal.what) ||
        !sequencer_can_resume(session->sequencer, &refusal.what)) {
        session_end(session, &refusal);
        return false;
    }
    recorder_write(recorder, &(struct log_entry){.kind = LOG_RESUME});
    recorder_event(recorder, "info", "Resumed after a gap of %s, with %.4g Ah in.",
                   text_duration(resumption->gap_s).text, resumption->charge_ah);
    return true;
}

static void begin_running(struct session *session)
{
    if (session->setup.resumption && !may_resume(session))
        return;
    session->state = SESSION_RUNNING;
    follow_pauses(session);
    // Its very first call may have failed. And where no charge is allowed, that may be the first
    // thing that it asks for.
    session->has_run =
        session->state < SESSION_ENDING && !monitor_forbids_output(&session->monitor);
}

// Moves on from each state whose work is done.
static void tick(void *context)
{
    struct session *session = context;
    if (session->state == SESSION_PREPARING && monitor_is_ready(&session->monitor) &&
        actuators_reached(&session->actuators, OUTPUT_READY)) {
        session->state = SESSION_PROBING;
        apply_caps(session);
        pack_detect_before(&session->pack_detect, &session->actuators,
                           !monitor_forbids_output(&session->monitor));
        session->has_probed = session->pack_detect.stage != PACK_DETECT_DONE;
    }
    if (session->state == SESSION_PROBING && session->pack_detect.stage == PACK_DETECT_DONE)
        begin_running(session);
    if (session->state == SESSION_RUNNING && monitor_forbids_output(&session->monitor))
        monitor_judge(&session->monitor); // as soon as the output is asked for
    if (session->state == SESSION_RUNNING)
        sequencer_tick(session->sequencer);
    if (session->state == SESSION_PAUSED)
        actuators_suspend_lines(&session->actuators);
    if (session->state == SESSION_CLOSING && session->pack_detect.stage == PACK_DETECT_DONE) {
        const struct cause cause = cause_of(OUTCOME_COMPLETED, PROFILE_FINISHED);
        session_end(session, &cause);
    }
    if (session->state == SESSION_ENDING)
        shutdown_tick(&session->shutdown);
}

static void script_loaded(void *context)
{
    struct session *session = context;
    if (session->state != SESSION_LOADING)
        return;
    session->state = SESSION_PREPARING;
    for (size_t i = 0; i < session->actuators.output_count; i++)
        output_start(session->actuators.outputs[i]);
    monitor_start(&session->monitor, &session->setup, &session->recorder,
                  session->actuators.charging,
                  (struct monitor_listener){apply_caps, hold, session->actuators.sink});
}

static void script_finished(void *context)
{
    struct session *session = context;
    session->state = SESSION_CLOSING;
    session->has_run = true;
    monitor_note_finished(&session->monitor);
    pack_detect_after(&session->pack_detect, &session->actuators);
    tick(session);
}

static void measured(void *context, const struct output *output, struct sample sample)
{
    struct session *session = context;
    const struct output_state *state = output_state(output);
    if (state != charging(session)) {
        char name[2 * NAME_SIZE];
        TEXT_FORMAT(name, "%s.voltage", state->setup.name);
        recorder_signal(&session->recorder, name, sample.voltage_v);
        TEXT_FORMAT(name, "%s.current", state->setup.name);
        recorder_signal(&session->recorder, name, sample.current_a);
        return;
    }
    if (session->setup.bms) {
        session->setup.bms->charger.voltage_v = sample.voltage_v;
        session->setup.bms->charger.current_a = sample.current_a;
    }
    monitor_complete_sample(&session->monitor, &sample);
    recorder_reading(&session->recorder, state->reading.time, &sample);
}

static void judged(void *context, const struct output *output)
{
    struct session *session = context;
    const struct output_state *state = output_state(output);
    if (state == charging(session)) {
        if (state->reading.mode != MODE_OFF && supervisor_trusts(&state->supervisor))
            monitor_note_charging(&session->monitor);
        if (!monitor_judge(&session->monitor))
            return;
        actuators_beat(&session->actuators);
        session->has_run |= session->state == SESSION_RUNNING && !session->is_held &&
                            sequencer_has_acted(session->sequencer);
        if (supervisor_trusts(&state->supervisor) && !isnan(session->recorder.sample.voltage_v))
            session->recorder.trusted_v = session->recorder.sample.voltage_v;

        if (session->state == SESSION_PROBING || session->state == SESSION_CLOSING)
            pack_detect_take_reading(&session->pack_detect);
    }
    // No step or script may take the first readings of an unplugged supply for a full pack.
    if (presence_is_certain(&state->supervisor.presence) && !monitor_has_doubt(&session->monitor))
        sequencer_take_reading(session->sequencer, output);
}

static void register_read(void *context, const struct supply_answer *answer)
{
    struct session *session = context;
    sequencer_take_register(session->sequencer, answer);
}

bool session_pause(struct session *session, bool paused)
{
    if (session->state != (paused ? SESSION_RUNNING : SESSION_PAUSED))
        return false;
    if (!paused && !actuators_restore_lines(&session->actuators))
        return false; // it has tripped
    session->state = paused ? SESSION_PAUSED : SESSION_RUNNING;
    recorder_event(&session->recorder, "info", paused ? "Paused." : "Resumed.");
    for (size_t i = 0; i < session->actuators.output_count; i++)
        output_pause(session->actuators.outputs[i], paused);
    follow_pauses(session);
    return true;
}

bool session_limit_power(struct session *session, double power_w)
{
    if (power_w != session->power_limit_w) {
        session->power_limit_w = power_w;
        apply_caps(session);
    }
    return target_keeps_power_cap(charging(session));
}

struct session *session_start(const struct session_setup *setup, struct session_listener listener)
{
    struct session *session = memory_new(1, sizeof *session);
    const struct channel_hardware *channel = setup->channel;
    const struct cause_sink sink = {switch_off_for_trip, end_by, session};
    session->setup = *setup;
    session->listener = listener;
    session->cause_at = NEVER;
    session->power_limit_w = INFINITY;
    timer_init(&session->next_turn, setup->clock, take_next_turn, session);
    recorder_init(&session->recorder, setup->clock, setup->log);
    if (setup->resumption)
        recorder_resume(&session->recorder, setup->resumption);
    actuators_init(&session->actuators, &session->setup, &session->recorder,
                   (struct output_listener){measured, judged, tick, register_read, sink});
    count_traffic(session, &session->exchanges_before, &session->retries_before);
    struct log_entry entry = {
        .kind = LOG_BEGIN,
        .begin = {.channel = channel->config->label.name,
                  .pack = setup->pack,
                  .profile = setup->profile,
                  .simulated = channel->simulated,
                  .resumption = setup->resumption,
                  .poll_s = nanos_to_seconds(charging(session)->setup.config->poll)}};
    recorder_write(&session->recorder, &entry);
    session->sequencer =
        sequencer_new(setup->script, &session->actuators, setup->resumption,
                      (struct sequencer_listener){script_loaded, script_finished, sink});
    return session;
}

void session_free(struct session *session)
{
    timer_stop(&session->next_turn);
    sequencer_free(session->sequencer);
    monitor_stop(&session->monitor);
    ramp_down_stop(&session->ramp_down);
    shutdown_destroy(&session->shutdown);
    actuators_destroy(&session->actuators);
    free(session);
}

enum session_state session_state(const struct session *session)
{
    return session->state;
}

bool session_has_run(const struct session *session)
{
    return session->has_run;
}
