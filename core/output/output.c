#include "core/output/output.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"
#include "core/output/output_report.h"
#include "core/output/prestart.h"
#include "core/output/switch_off.h"
#include "core/output/targets.h"
#include "core/safety/gate.h"

// An on that went unanswered is sent again only when a reading has shown the output off and sound.
enum {
    MOST_UNANSWERED_ONS = 3
};
// After this, an output that is on gets its full current, whatever it has shown so far.
#define LONGEST_START SECONDS(1)

struct output {
    struct output_state state;
    struct output_listener listener;
    enum prestart_stage stage;

    bool requested_on;
    bool paused;               // by the operator
    bool held;                 // by the BMS
    const char *origin;        // of the owner's latest request
    const char *register_name; // to be read

    struct submission submission; // in hand, or the last
    struct switch_off switch_off;
    unsigned unanswered_ons;
    unsigned live_readings; // since `off_since`
    bool has_reported_off;
    nanos poll_due;
    struct timer poll_timer;
    struct timer link_timer;

    struct cap_report cap_report;
    const char *warning; // the supply's latest
};

static void answered(void *context, const struct supply_answer *answer);
static void begin_off(struct output *output, const char *origin);

static nanos now(const struct output *output)
{
    return clock_now(output->state.setup.recorder->clock);
}

// Trips.

static void switch_channel_off(struct output *output)
{
    output_switch_off(output, "supervisor");
    output->listener.sink.switch_off(output->listener.sink.context);
}

static void report_trip(struct output *output, struct finding finding, const char *name,
                        const char *detail)
{
    const struct cause cause = output_report_trip(&output->state, finding, name, detail);
    output->listener.sink.end(output->listener.sink.context, &cause);
}

static void trip(struct output *output, struct finding finding)
{
    switch_channel_off(output);
    report_trip(output, finding, output->state.setup.config->label.name, NULL);
}

// In the pre-start checks, a supply that still gives readings is one that will not switch off.
static struct finding judge_silence(const struct output *output)
{
    const struct output_state *state = &output->state;
    const nanos age = now(output) - state->reading.time;
    if (state->phase == OUTPUT_STARTING && age < state->setup.config->link_timeout)
        return finding_of(TRIP_SUPPLY_ON, state->reading.current_a, 0);
    return finding_of(TRIP_LINK_LOST, nanos_to_seconds(age), 0);
}

static void link_timed_out(void *context)
{
    trip(context, judge_silence(context));
}

// Requests.

static void attention(void *context)
{
    struct output *output = context;
    output->poll_due = now(output);
    timer_start(&output->poll_timer, 0);
}

// Every setpoint passes the gate here.
static void submit(struct output *output, struct supply_request request, const char *origin)
{
    struct output_state *state = &output->state;
    struct supply *supply = state->setup.supply;
    if (request.operation == SUPPLY_SET) {
        if (!gate_permits(&state->supervisor, request.setpoint, request.value)) {
            trip(output,
                 (struct finding){TRIP_SETPOINT_REFUSED, request.value, 0, (int)request.setpoint});
            return;
        }
        state->sent[request.setpoint] = request.value;
    }
    state->activity = ACTIVITY_REQUEST;
    output->submission = (struct submission){request, origin, now(output)};
    supply->listener = (struct supply_listener){answered, attention, output};
    supply->submit(supply, &request);
}

static bool may_switch_on(struct output *output)
{
    struct output_state *state = &output->state;
    const struct supervisor *supervisor = &state->supervisor;
    if (supervisor->commanded_on)
        return false;
    const bool due = output_is_wanted(output) && !output->held;
    const enum permission permission = due ? gate_permits_on(supervisor) : PERMISSION_DENIED;
    const bool pack_is_higher = permission == PERMISSION_PACK_IS_HIGHER;
    if (pack_is_higher && state->delivery != DELIVERY_PACK_IS_HIGHER)
        output_report_pack_is_higher(state);
    state->delivery = pack_is_higher ? DELIVERY_PACK_IS_HIGHER : DELIVERY_NONE;
    return permission == PERMISSION_GRANTED;
}

// A supply that has restarted while it was off holds other setpoints than ours, and an ordinary
// poll reads only some. So the on goes straight after a poll that has read them all.
static void switch_on(struct output *output, bool is_read_back)
{
    if (!is_read_back) {
        submit(output, (struct supply_request){.operation = SUPPLY_POLL, .thorough = true}, NULL);
        return;
    }
    if (output->state.history != HISTORY_SWITCHED_ON)
        output_report_zero(&output->state);
    output->state.history = HISTORY_SWITCHED_ON;
    output->poll_due = now(output);
    supervisor_note_switch(&output->state.supervisor, true, output->poll_due);
    submit(output, (struct supply_request){.operation = SUPPLY_ON}, output->origin);
}

// Chooses the next request. Polls and changes take turns, so that neither can starve the other.
static void advance(struct output *output, bool is_read_back)
{
    const struct output_state *state = &output->state;
    if (state->phase != OUTPUT_READY || state->activity != ACTIVITY_NONE)
        return;
    const nanos time = now(output);
    const bool poll_is_due = time >= output->poll_due;
    const bool may_change = !poll_is_due || output->submission.request.operation == SUPPLY_POLL;
    const enum setpoint change = target_next_change(state);
    if (state->supervisor.commanded_on && !output_is_wanted(output)) {
        begin_off(output, output->paused ? "operator" : output->origin);
    } else if (may_change && change != SETPOINT_COUNT) {
        submit(output,
               (struct supply_request){.operation = SUPPLY_SET,
                                       .setpoint = change,
                                       .value = target_value(state, change)},
               output->origin);
    } else if (may_change && may_switch_on(output)) {
        switch_on(output, is_read_back);
    } else if (may_change && output->register_name) {
        submit(output,
               (struct supply_request){.operation = SUPPLY_GET, .name = output->register_name},
               NULL);
    } else if (poll_is_due) {
        const nanos next = output->poll_due + state->setup.config->poll;
        output->poll_due = next > time ? next : time;
        submit(output, (struct supply_request){.operation = SUPPLY_POLL}, NULL);
    } else {
        timer_start_at(&output->poll_timer, output->poll_due);
    }
}

static void tick(void *context)
{
    struct output *output = context;
    advance(output, false);
    output->listener.changed(output->listener.sink.context);
}

// The pre-start checks.

static void finish_stage(struct output *output, const struct supply_answer *answer)
{
    struct output_state *state = &output->state;
    const struct output_setup *setup = &state->setup;
    const struct supervisor *supervisor = &state->supervisor;
    if (output->stage == PRESTART_IDENTIFY) {
        state->identity = *answer->identity;
        supervisor_init(&state->supervisor, setup->limits, &state->identity.ratings,
                        setup->diode_drop_v, setup->has_contactor);
        supervisor_note_waking(&state->supervisor, setup->may_wake);
        if (!setup->name[0] && !setup->is_parallel)
            prestart_log_identity(setup, setup->config->label.name, &state->identity);
    } else if (output->stage == PRESTART_LOOK && state->reading.mode != MODE_OFF) {
        recorder_event(setup->recorder, "warning", SUPPLY_FOUND_LIVE, setup->config->label.name,
                       state->reading.voltage_v, state->reading.current_a);
    } else if (output->stage == PRESTART_SWITCH_OFF) {
        timer_stop(&output->link_timer);
        // Switching on below a pack's voltage is a hazard. For any other load, zero is safest.
        const bool battery = setup->limits->battery;
        state->requested[SETPOINT_VOLTAGE] = battery ? setup->limits->charge_voltage_v : 0;
        state->requested[SETPOINT_CURRENT] = battery ? gate_starting_current(supervisor)
                                                     : gate_highest(supervisor, SETPOINT_CURRENT);
    }
}

static void continue_prestart(struct output *output, const struct supply_answer *answer)
{
    struct output_state *state = &output->state;
    const nanos link_timeout = state->setup.config->link_timeout;
    struct supply_request request;
    struct cause refusal;
    if (!prestart_check(state, output->stage, answer, &refusal)) {
        if (output->stage == PRESTART_IDENTIFY && answer->status == SUPPLY_DONE)
            state->phase = OUTPUT_UNTOUCHED; // it is someone else's supply
        output_switch_off(output, "supervisor");
        output->listener.sink.end(output->listener.sink.context, &refusal);
        return;
    }
    finish_stage(output, answer);
    while (++output->stage < PRESTART_DONE && !prestart_request(state, output->stage, &request))
        continue;
    if (output->stage == PRESTART_DONE) {
        state->phase = OUTPUT_READY;
        output->poll_due = now(output);
        timer_start(&output->link_timer, link_timeout);
    } else if (output->stage == PRESTART_SWITCH_OFF) {
        timer_start(&output->link_timer, link_timeout + SUPERVISOR_SWITCH_GRACE);
        begin_off(output, "supervisor");
    } else {
        submit(output, request, "supervisor");
    }
}

// Answers.

static struct finding judge_reading(struct output *output, bool is_partly_on)
{
    struct output_state *state = &output->state;
    if (state->delivery == DELIVERY_ON_UNANSWERED) {
        state->delivery = DELIVERY_NONE;
        if (is_partly_on)
            begin_off(output, "supervisor"); // so that all members can be switched on again
        else if (state->reading.mode == MODE_OFF)
            supervisor_note_switch(&state->supervisor, false, state->reading.time);
    }
    return supervisor_judge(&state->supervisor, &state->reading);
}

static struct finding judge_change(struct output *output, const struct supply_request *request,
                                   const struct supply_answer *answer)
{
    struct output_state *state = &output->state;
    const bool is_on = request->operation == SUPPLY_ON;
    if (answer->status == SUPPLY_REFUSED)
        return (struct finding){TRIP_SETPOINT_REFUSED,
                                .which = is_on ? SETPOINT_COUNT : (int)request->setpoint};
    if (!is_on && answer->status == SUPPLY_UNANSWERED)
        return judge_silence(output);
    if (!is_on)
        return supervisor_note_setpoint(&state->supervisor, request->setpoint, request->value,
                                        answer->value, now(output));
    // Its time to start runs from here, since the request may have queued on a shared bus.
    supervisor_note_switch(&state->supervisor, true, now(output));
    output->unanswered_ons = answer->status == SUPPLY_DONE ? 0 : output->unanswered_ons + 1;
    if (output->unanswered_ons > 0 && output->unanswered_ons < MOST_UNANSWERED_ONS)
        state->delivery = DELIVERY_ON_UNANSWERED;
    return FINDING_NONE;
}

// The session is ending already. An off that does not work makes that a trip.
static struct finding judge_final_off(struct output *output, bool is_reading,
                                      const struct supply_answer *answer)
{
    const struct output_state *state = &output->state;
    const struct reading *reading = &state->reading;
    const nanos overdue_at = state->off_since + SUPERVISOR_SWITCH_GRACE;
    const bool is_live =
        is_reading
            ? !switch_off_is_shown(reading, &state->identity.ratings.ranges[SETPOINT_CURRENT])
            : answer->partly_on;
    struct finding finding = FINDING_NONE;
    output->live_readings += is_live;
    output->state.has_met_other_unit |= answer->wrong_unit;
    if (state->phase != OUTPUT_SWITCHING_OFF || state->history == HISTORY_NEVER_ON ||
        output->has_reported_off)
        return finding;
    if (answer->wrong_unit)
        finding = finding_of(TRIP_WRONG_SUPPLY, 0, 0);
    else if (now(output) >= overdue_at && is_live && output->live_readings > 1)
        finding = finding_of(TRIP_OFF_FAILED, reading->current_a, 0);
    else if (now(output) >= overdue_at && answer->status == SUPPLY_UNANSWERED &&
             now(output) - reading->time >= state->setup.config->link_timeout)
        finding = judge_silence(output);
    output->has_reported_off = finding.trip != TRIP_NONE;
    return finding;
}

// It logs nothing and words nothing, so that a trip's off command does not wait.
static struct finding judge(struct output *output, const struct supply_request *request,
                            const struct supply_answer *answer)
{
    const struct output_state *state = &output->state;
    const bool done = answer->status == SUPPLY_DONE;
    const bool is_change = request->operation == SUPPLY_SET || request->operation == SUPPLY_ON;
    if (state->phase > OUTPUT_READY)
        return judge_final_off(output, request->operation == SUPPLY_POLL && done, answer);
    if (answer->wrong_unit && !done)
        return finding_of(TRIP_WRONG_SUPPLY, 0, 0);
    if (answer->member_trip.finding.trip)
        return answer->member_trip.finding;
    if (request->operation == SUPPLY_POLL && done && output->stage >= PRESTART_PREPARE)
        return judge_reading(output, answer->partly_on);
    // The pre-start checks and the off sequence deal with their own failures.
    if (is_change && state->activity == ACTIVITY_NONE && (done || state->phase == OUTPUT_READY))
        return judge_change(output, request, answer);
    return FINDING_NONE;
}

static void pass_reading(struct output *output)
{
    struct output_state *state = &output->state;
    const struct supervisor *supervisor = &state->supervisor;
    const struct reading *reading = &state->reading;
    timer_start_at(&output->link_timer, reading->time + state->setup.config->link_timeout);
    if (supervisor->commanded_on && supervisor->confirmed &&
        (reading->mode != MODE_ON || supervisor->presence.has_flowed ||
         !supervisor->limits.battery || reading->time - supervisor->commanded_at >= LONGEST_START))
        state->delivery = DELIVERY_STARTED;
    recorder_warning(state->setup.recorder, state->setup.config->label.name, reading,
                     &output->warning);
    output->listener.judged(output->listener.sink.context, output);
}

// Judges the answer, switches off if that is a trip, and only then logs it.
static void take_answer(struct output *output, struct submission submission,
                        const struct supply_answer *answer)
{
    struct output_state *state = &output->state;
    const bool is_reading =
        submission.request.operation == SUPPLY_POLL && answer->status == SUPPLY_DONE;
    if (is_reading)
        state->reading = answer->reading;
    if (is_reading && state->reading.mode != MODE_OFF && state->history == HISTORY_NEVER_ON)
        state->history = HISTORY_SEEN_ON;
    const struct sample sample = output_sample(output);
    const struct finding finding = judge(output, &submission.request, answer);
    struct supply_answer kept; // the supply's own copy does not outlast the next request
    if (finding.trip) {
        kept = *answer;
        answer = &kept;
        switch_channel_off(output);
    }
    output_report_request(state, &submission, answer);
    if (is_reading)
        output->listener.measured(output->listener.sink.context, output, sample);
    if (finding.trip && finding.trip == answer->member_trip.finding.trip)
        report_trip(output, finding, answer->member_trip.name, answer->member_trip.detail);
    else if (finding.trip)
        report_trip(output, finding,
                    (answer->member ? answer->member : state->setup.config)->label.name,
                    finding.trip == TRIP_SETPOINT_REFUSED || finding.trip == TRIP_WRONG_SUPPLY
                        ? answer->problem.text
                        : state->reading.fault);
    else if (is_reading && state->phase == OUTPUT_READY)
        pass_reading(output);
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct output *output = context;
    struct output_state *state = &output->state;
    const struct supply_request request = output->submission.request;
    // In a silence, the supply may have restarted after its setpoints were read.
    const bool is_read_back = request.thorough && answer->retries == 0 &&
                              answer->status == SUPPLY_DONE && state->phase == OUTPUT_READY;
    state->activity = ACTIVITY_NONE;
    take_answer(output, output->submission, answer);
    if (request.operation == SUPPLY_GET && state->phase == OUTPUT_READY) {
        output->register_name = NULL;
        output->listener.register_read(output->listener.sink.context, answer);
    } else if (request.operation == SUPPLY_RELEASE) {
        state->phase = OUTPUT_RELEASED;
    } else if (state->phase == OUTPUT_STARTING) {
        continue_prestart(output, answer);
    }
    advance(output, is_read_back);
    output->listener.changed(output->listener.sink.context);
}

// Switching off.

static void off_progressed(void *context, const struct supply_request *request,
                           const struct supply_answer *answer)
{
    struct output *output = context;
    const struct submission submission = {*request, output->submission.origin,
                                          output->submission.time};
    output->submission.time = now(output);
    if (request->operation == SUPPLY_SET) {
        output->state.sent[request->setpoint] = NAN;
        supervisor_forget_setpoint(&output->state.supervisor, request->setpoint);
    }
    take_answer(output, submission, answer);
}

static void off_ended(void *context, bool confirmed)
{
    struct output *output = context;
    struct output_state *state = &output->state;
    state->activity = ACTIVITY_NONE;
    state->off_since = NEVER;
    const bool stayed_off = output->live_readings == 0 && state->off_at != NEVER;
    output->live_readings = 0;
    state->setup.supply->listener = (struct supply_listener){answered, attention, output};
    if (state->phase == OUTPUT_SWITCHING_OFF) {
        state->phase = OUTPUT_OFF;
        state->off_at = !confirmed ? NEVER : stayed_off ? state->off_at : now(output);
    } else if (state->phase == OUTPUT_STARTING) {
        continue_prestart(output, &(struct supply_answer){.identity = &state->identity});
    }
    tick(output);
}

static void begin_off(struct output *output, const char *origin)
{
    struct output_state *state = &output->state;
    const struct submission overtaken = output->submission;
    const bool overtakes = state->activity == ACTIVITY_REQUEST;
    const bool may_give_up =
        state->phase == OUTPUT_SWITCHING_OFF && state->history == HISTORY_NEVER_ON;
    state->activity = ACTIVITY_SWITCHING_OFF;
    state->delivery = DELIVERY_NONE;
    if (state->off_since == NEVER)
        state->off_since = now(output);
    output->submission.origin = origin;
    output->submission.time = now(output);
    supervisor_note_switch(&state->supervisor, false, now(output));
    switch_off_start(&output->switch_off, state->setup.recorder->clock, state->setup.supply,
                     &state->identity.ratings,
                     (struct switch_off_listener){off_progressed, off_ended, output, may_give_up,
                                                  .is_repeat = state->off_at < NEVER});
    if (overtakes)
        output_report_request(state, &overtaken, NULL);
}

void output_switch_off(struct output *output, const char *origin)
{
    struct output_state *state = &output->state;
    if (state->phase >= OUTPUT_SWITCHING_OFF)
        return;
    timer_stop(&output->link_timer);
    state->phase = state->phase == OUTPUT_UNTOUCHED ? OUTPUT_OFF : OUTPUT_SWITCHING_OFF;
    if (state->phase == OUTPUT_SWITCHING_OFF)
        begin_off(output, origin);
}

void output_confirm_again(struct output *output)
{
    struct output_state *state = &output->state;
    if (state->phase != OUTPUT_OFF || state->off_at == NEVER ||
        now(output) - state->reading.time < SWITCH_OFF_OVERDUE)
        return;
    state->phase = OUTPUT_SWITCHING_OFF;
    begin_off(output, "supervisor");
}

bool output_may_be_live(const struct output *output)
{
    return output->state.history != HISTORY_NEVER_ON &&
           now(output) - output->state.off_since >= SWITCH_OFF_OVERDUE;
}

void output_give_up(struct output *output)
{
    if (output->state.phase != OUTPUT_SWITCHING_OFF)
        return;
    off_ended(output, false);
    switch_off_abandon(&output->switch_off);
}

void output_release(struct output *output)
{
    if (output->state.phase != OUTPUT_OFF)
        return;
    const bool needed = output->stage >= PRESTART_PREPARE && output->state.off_at != NEVER;
    output->state.phase = needed ? OUTPUT_RELEASING : OUTPUT_RELEASED;
    if (needed)
        submit(output, (struct supply_request){.operation = SUPPLY_RELEASE}, "supervisor");
}

// The owner's requests. They are acted on from a timer, once all that belong together are made.

static void reconsider(struct output *output)
{
    if (output->state.phase != OUTPUT_READY)
        return;
    output_report_cap(&output->state, output->requested_on, &output->cap_report);
    if (output->state.activity == ACTIVITY_NONE)
        timer_start(&output->poll_timer, 0);
}

void output_set(struct output *output, enum setpoint setpoint, double value, const char *origin)
{
    struct output_state *state = &output->state;
    if (state->requested[setpoint] == value)
        return;
    state->requested[setpoint] = value;
    output->origin = origin;
    if (setpoint == SETPOINT_VOLTAGE && state->delivery == DELIVERY_PACK_IS_HIGHER)
        state->delivery = DELIVERY_NONE;
    reconsider(output);
}

void output_set_on(struct output *output, bool on, const char *origin)
{
    output->requested_on = on;
    output->origin = origin;
    reconsider(output);
}

void output_pause(struct output *output, bool paused)
{
    output->paused = paused;
    reconsider(output);
}

void output_hold(struct output *output, bool held)
{
    output->held = held;
    if (held && output->state.phase == OUTPUT_READY && output->state.supervisor.commanded_on)
        begin_off(output, "supervisor");
    reconsider(output);
}

bool output_is_wanted(const struct output *output)
{
    return output->requested_on && !output->paused;
}

void output_end_waking(struct output *output)
{
    supervisor_note_waking(&output->state.supervisor, false);
}

void output_set_caps(struct output *output, struct output_caps caps)
{
    output->state.caps = caps;
    reconsider(output);
}

void output_note_contactor(struct output *output, bool open)
{
    supervisor_note_contactor(&output->state.supervisor, open);
}

void output_read_register(struct output *output, const char *name)
{
    output->register_name = name;
    reconsider(output);
}

bool output_is_settled(const struct output *output)
{
    const struct output_state *state = &output->state;
    const bool is_setting =
        state->activity == ACTIVITY_REQUEST && output->submission.request.operation == SUPPLY_SET;
    if (state->phase != OUTPUT_READY || output->paused || output->held || is_setting ||
        state->activity == ACTIVITY_SWITCHING_OFF || target_next_change(state) != SETPOINT_COUNT)
        return false;
    if (!output->requested_on)
        return !state->supervisor.commanded_on;
    return state->delivery == DELIVERY_STARTED || state->delivery == DELIVERY_PACK_IS_HIGHER;
}

struct sample output_sample(const struct output *output)
{
    const struct output_state *state = &output->state;
    const struct reading *reading = &state->reading;
    struct sample sample = sample_unknown();
    sample.time_s = recorder_active_s(state->setup.recorder, reading->time);
    sample.voltage_v = output_signed(state, supervisor_pack_voltage(&state->supervisor, reading));
    sample.current_a = output_signed(state, reading->current_a - state->supervisor.presence.zero_a);
    sample.mode = switch_off_mode(reading, &state->identity.ratings.ranges[SETPOINT_CURRENT]);
    return sample;
}

const struct output_state *output_state(const struct output *output)
{
    return &output->state;
}

void output_start(struct output *output)
{
    output->state.phase = OUTPUT_STARTING;
    submit(output, (struct supply_request){.operation = SUPPLY_IDENTIFY}, "supervisor");
}

struct output *output_new(const struct output_setup *setup, struct output_listener listener)
{
    struct output *output = memory_new(1, sizeof *output);
    output->state = (struct output_state){.setup = *setup,
                                          .reading = reading_unknown(),
                                          .caps = {INFINITY, INFINITY, INFINITY},
                                          .off_since = NEVER,
                                          .off_at = NEVER};
    for (int i = 0; i < SETPOINT_COUNT; i++)
        output->state.requested[i] = output->state.sent[i] = NAN;
    output->listener = listener;
    output->origin = "supervisor";
    output->cap_report.logged_at = -NEVER;
    timer_init(&output->poll_timer, setup->recorder->clock, tick, output);
    timer_init(&output->link_timer, setup->recorder->clock, link_timed_out, output);
    return output;
}

void output_free(struct output *output)
{
    timer_stop(&output->poll_timer);
    timer_stop(&output->link_timer);
    switch_off_abandon(&output->switch_off);
    output->state.setup.supply->listener = (struct supply_listener){0};
    free(output);
}
