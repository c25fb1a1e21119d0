#include "core/output/output_internal.h"

#include <math.h>

#include "core/base/text.h"
#include "core/safety/gate.h"

// An on that went unanswered is sent anew only when a reading has shown the output off and sound.
enum {
    MOST_UNANSWERED_ONS = 3
};
// After this, an output that is on gets its full current, whatever it has shown so far.
#define LONGEST_START SECONDS(1)

static nanos now(const struct output *output)
{
    return clock_now(output->setup.recorder->clock);
}

static const char *supply_name(const struct output *output)
{
    return output->concerned->label.name;
}

static double sign(const struct output *output)
{
    return output->identity.ratings.negative ? -1 : 1;
}

// Logs a request that changes the supply. Without an answer, it was overtaken by an off.
static void log_request(struct output *output, const struct supply_request *request,
                        const struct supply_answer *answer)
{
    const enum supply_operation operation = request->operation;
    const char *what = operation == SUPPLY_ON || operation == SUPPLY_OFF ? "output" : "remote";
    double value = operation == SUPPLY_ON || operation == SUPPLY_PREPARE;
    if (operation == SUPPLY_IDENTIFY || operation == SUPPLY_POLL || operation == SUPPLY_GET)
        return;
    if (answer && answer->status == SUPPLY_DONE && !output->setup.name[0])
        recorder_note_step(output->setup.recorder, output->requested_at);
    if (operation == SUPPLY_SET) {
        // What stands in the supply is the request, in the supply's own resolution.
        const bool stands = answer && answer->status == SUPPLY_DONE;
        what = setpoint_name(request->setpoint);
        value = stands ? answer->value : request->value;
        value = value * (request->setpoint <= SETPOINT_UVL ? sign(output) : 1) + 0.0;
    }
    char name[2 * NAME_SIZE];
    char result[MESSAGE_SIZE] = "overtaken";
    TEXT_FORMAT(name, "%s%s%s", output->setup.name, output->setup.name[0] ? "." : "", what);
    if (answer && answer->status == SUPPLY_REFUSED)
        TEXT_FORMAT(result, "refused: %s", answer->problem.text);
    else if (answer)
        TEXT_COPY(result, answer->status == SUPPLY_DONE ? "ok" : "unanswered");
    recorder_setpoint(output->setup.recorder,
                      (struct log_setpoint){name, value, output->request_origin, result,
                                            answer ? answer->retries : 0});
}

void output_fail(struct output *output, const struct cause *cause)
{
    output_switch_off(output, "supervisor");
    output->setup.sink.end(output->setup.sink.context, cause);
}

struct cause output_cause(const struct output_setup *setup, const char *name,
                          const struct reading *reading, struct finding finding)
{
    char input[2 * NAME_SIZE];
    struct subject subject = {.name = name,
                              .owner = setup->limits->battery ? "the pack" : "the load",
                              .file = setup->limits_file,
                              .series = setup->series};
    if (setup->name[0])
        subject.owner = setup->name;
    if (finding.trip == TRIP_SUPPLY_FAULT)
        subject.detail = reading->fault;
    if (finding.trip == TRIP_INTERLOCK_OPEN) {
        TEXT_FORMAT(input, "the enable input of %s", subject.name);
        subject.name = input;
    }
    return cause_of_finding(finding, subject);
}

static void trip(struct output *output, struct finding finding)
{
    const struct cause cause =
        output_cause(&output->setup, supply_name(output), &output->reading, finding);
    output_fail(output, &cause);
}

// Or, in the pre-start checks, a supply that answers will not switch off.
static void lose_link(void *context)
{
    struct output *output = context;
    const char *why = supply_problem(output->setup.supply);
    if (output->phase == OUTPUT_STARTING &&
        now(output) - output->reading.time < output->setup.config->link_timeout) {
        trip(output, finding_of(TRIP_SUPPLY_ON, output->reading.current_a, 0));
        return;
    }
    const struct cause cause =
        cause_of_trip(TRIP_LINK_LOST, NULL, "%s has given no reading for %s%s%s",
                      output->setup.config->label.name,
                      text_duration(nanos_to_seconds(now(output) - output->reading.time)).text,
                      why[0] ? ": " : ".", why);
    output_fail(output, &cause);
}

static void note_start(struct output *output, const struct reading *reading)
{
    const struct supervisor *supervisor = &output->supervisor;
    if (supervisor->commanded_on && supervisor->confirmed &&
        (reading->mode != MODE_ON || supervisor->presence.has_flowed ||
         !supervisor->limits.battery || reading->time - supervisor->commanded_at >= LONGEST_START))
        output->delivering = true;
    if (reading->warning && reading->warning != output->warning)
        recorder_event(output->setup.recorder, "warning", "%s: %s.", supply_name(output),
                       reading->warning);
    output->warning = reading->warning;
}

static void heed_member_trip(struct output *output, const struct supply_answer *answer)
{
    if (answer->member_trip && output->phase <= OUTPUT_READY)
        output_fail(output, answer->member_trip);
}

static void take_reading(struct output *output, const struct supply_answer *answer)
{
    const struct output_listener *listener = &output->setup.listener;
    const struct reading *reading = &output->reading;
    output->reading = answer->reading;
    output->may_be_live |= reading->mode != MODE_OFF;
    listener->measured(listener->context, output, reading);
    heed_member_trip(output, answer);
    if (output->phase > OUTPUT_READY || !output->prepared)
        return;
    if (output->on_in_doubt && answer->partly_on)
        output_begin_off(output, "supervisor"); // so that all can be switched on anew
    if (output->on_in_doubt && reading->mode == MODE_OFF)
        supervisor_note_switch(&output->supervisor, false, reading->time);
    output->on_in_doubt = false;
    const struct finding finding = supervisor_judge(&output->supervisor, reading);
    if (finding.trip) {
        trip(output, finding);
    } else if (output->phase == OUTPUT_READY) {
        timer_start_at(&output->link_timer, reading->time + output->setup.config->link_timeout);
        note_start(output, reading);
        listener->judged(listener->context, output, reading);
    }
}

// Whether the output is wanted on, and may be switched on now.
static bool may_switch_on(struct output *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const bool due = output->requested_on && !output->paused && !supervisor->commanded_on;
    const enum permission permission = due ? gate_permits_on(supervisor) : PERMISSION_DENIED;
    const bool pack_is_higher = permission == PERMISSION_PACK_IS_HIGHER;
    if (pack_is_higher && !output->pack_is_higher)
        recorder_event(output->setup.recorder, "info",
                       "%s stays off while the pack, at %.2f V, is above the %.2f V asked for.",
                       supply_name(output), supervisor->pack_v,
                       supervisor->readback[SETPOINT_VOLTAGE]);
    output->pack_is_higher = pack_is_higher;
    return permission == PERMISSION_GRANTED;
}

static void poll_supply(struct output *output, nanos time)
{
    const nanos next = output->poll_due + output->setup.config->poll;
    output->poll_due = next > time ? next : time;
    output_submit(output, (struct supply_request){.operation = SUPPLY_POLL}, NULL);
}

// A supply that has restarted while it was off holds other setpoints than ours, and an ordinary
// poll reads only some. So the on goes straight after a poll that has read them all.
static void switch_on(struct output *output, nanos time)
{
    if (!output->is_read_back) {
        output_submit(output, (struct supply_request){.operation = SUPPLY_POLL, .thorough = true},
                      NULL);
        return;
    }
    output->may_be_live = output->was_switched_on = true;
    output->poll_due = time;
    supervisor_note_switch(&output->supervisor, true, time);
    output_submit(output, (struct supply_request){.operation = SUPPLY_ON}, output->origin);
}

// Chooses the next request. Polls and changes take turns, so that neither can starve the other.
static void advance(struct output *output)
{
    if (output->phase != OUTPUT_READY || output->busy)
        return;
    const nanos time = now(output);
    const bool poll_is_due = time >= output->poll_due;
    const bool may_change = !poll_is_due || output->request.operation == SUPPLY_POLL;
    const enum setpoint change = output_next_change(output);
    if (output->supervisor.commanded_on && (!output->requested_on || output->paused)) {
        output_begin_off(output, output->paused ? "operator" : output->origin);
    } else if (may_change && change != SETPOINT_COUNT) {
        output_send(output, change, output_target(output, change), output->origin);
    } else if (may_change && may_switch_on(output)) {
        switch_on(output, time);
    } else if (may_change && output->register_name) {
        output_submit(
            output, (struct supply_request){.operation = SUPPLY_GET, .name = output->register_name},
            NULL);
    } else if (poll_is_due) {
        poll_supply(output, time);
    } else {
        timer_start_at(&output->poll_timer, output->poll_due);
    }
}

static void carry_on(void *context)
{
    struct output *output = context;
    advance(output);
    output->is_read_back = false;
    output->setup.listener.changed(output->setup.listener.context);
}

static void take_change(struct output *output, const struct supply_answer *answer)
{
    const struct supply_request *request = &output->request;
    const bool is_on = request->operation == SUPPLY_ON;
    if (answer->status == SUPPLY_REFUSED) {
        const struct cause cause = cause_of_trip(
            TRIP_SETPOINT_REFUSED, NULL, "%s would not take its %s: %s", supply_name(output),
            is_on ? "output on" : setpoint_name(request->setpoint), answer->problem.text);
        output_fail(output, &cause);
    } else if (is_on) {
        // Its time to start runs from here, since the request may have queued on a shared bus.
        supervisor_note_switch(&output->supervisor, true, now(output));
        output->unanswered_ons = answer->status == SUPPLY_DONE ? 0 : output->unanswered_ons + 1;
        output->on_in_doubt =
            output->unanswered_ons > 0 && output->unanswered_ons < MOST_UNANSWERED_ONS;
    } else if (answer->status == SUPPLY_UNANSWERED) {
        lose_link(output);
    } else {
        const struct finding finding = supervisor_note_setpoint(
            &output->supervisor, request->setpoint, request->value, answer->value, now(output));
        if (finding.trip)
            trip(output, finding);
    }
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct output *output = context;
    const enum supply_operation operation = output->request.operation;
    const bool done = answer->status == SUPPLY_DONE;
    const bool was_starting = output->phase == OUTPUT_STARTING;
    output->busy = false;
    output->concerned = answer->member ? answer->member : output->setup.config;
    log_request(output, &output->request, answer);
    output->is_read_back = output->request.thorough && done && !was_starting;
    if (operation == SUPPLY_POLL && done) {
        take_reading(output, answer);
    } else if (answer->member_trip) {
        heed_member_trip(output, answer);
    } else if ((operation == SUPPLY_SET || operation == SUPPLY_ON) && (done || !was_starting)) {
        take_change(output, answer);
    } else if (operation == SUPPLY_GET) {
        output->register_name = NULL;
        output->setup.listener.register_read(output->setup.listener.context, answer);
    } else if (operation == SUPPLY_RELEASE) {
        output->phase = OUTPUT_RELEASED;
    }
    if (output->phase == OUTPUT_STARTING) {
        output_continue_start(output, answer);
        output->poll_due = now(output);
        if (output->phase == OUTPUT_READY)
            timer_start(&output->link_timer, output->setup.config->link_timeout);
    }
    carry_on(output);
}

static void attention(void *context)
{
    struct output *output = context;
    output->poll_due = now(output);
    timer_start(&output->poll_timer, 0);
}

void output_submit(struct output *output, struct supply_request request, const char *origin)
{
    struct supply *supply = output->setup.supply;
    output->busy = true;
    output->request = request;
    output->requested_at = now(output);
    output->request_origin = origin;
    supply->listener = (struct supply_listener){answered, attention, output};
    supply->submit(supply, &request);
}

void output_send(struct output *output, enum setpoint setpoint, double value, const char *origin)
{
    if (!gate_permits(&output->supervisor, setpoint, value)) {
        const struct cause cause = cause_of_trip(
            TRIP_SETPOINT_REFUSED, NULL, "the supervisor forbids a %s of %g %s on %s.",
            setpoint_name(setpoint), value, setpoint_unit(setpoint), supply_name(output));
        output_fail(output, &cause);
        return;
    }
    output->sent[setpoint] = value;
    output_submit(
        output,
        (struct supply_request){.operation = SUPPLY_SET, .setpoint = setpoint, .value = value},
        origin);
}

static void off_progressed(void *context, const struct supply_request *request,
                           const struct supply_answer *answer)
{
    struct output *output = context;
    log_request(output, request, answer);
    output->requested_at = now(output);
    if (request->operation == SUPPLY_SET) {
        output->sent[request->setpoint] = NAN;
        output->supervisor.readback[request->setpoint] = NAN;
    } else if (request->operation == SUPPLY_POLL && answer->status == SUPPLY_DONE) {
        take_reading(output, answer);
    }
    heed_member_trip(output, answer);
}

static void off_ended(void *context)
{
    struct output *output = context;
    output->busy = output->switching_off = false;
    output->setup.supply->listener = (struct supply_listener){answered, attention, output};
    if (output->phase == OUTPUT_SWITCHING_OFF)
        output->phase = OUTPUT_OFF;
    else if (output->phase == OUTPUT_STARTING)
        output_continue_start(output, NULL);
    carry_on(output);
}

static void off_confirmed(void *context)
{
    struct output *output = context;
    if (output->phase == OUTPUT_SWITCHING_OFF)
        output->off_at = now(output);
    off_ended(output);
}

void output_begin_off(struct output *output, const char *origin)
{
    const struct setpoint_range *current = &output->identity.ratings.ranges[SETPOINT_CURRENT];
    const bool may_give_up = output->phase == OUTPUT_SWITCHING_OFF && !output->may_be_live;
    if (output->switching_off)
        switch_off_abandon(&output->switch_off);
    else if (output->busy)
        log_request(output, &output->request, NULL);
    output->busy = output->switching_off = true;
    output->delivering = output->on_in_doubt = false;
    output->request_origin = origin;
    output->requested_at = now(output);
    supervisor_note_switch(&output->supervisor, false, now(output));
    switch_off_start(&output->switch_off, output->setup.recorder->clock, output->setup.supply,
                     output->identified && current->supported ? current->highest : NAN,
                     (struct switch_off_listener){off_progressed, off_confirmed, output,
                                                  may_give_up ? off_ended : NULL});
}

void output_switch_off(struct output *output, const char *origin)
{
    if (output->phase >= OUTPUT_SWITCHING_OFF)
        return;
    timer_stop(&output->link_timer);
    const bool touched = output->phase != OUTPUT_UNTOUCHED;
    output->phase = touched ? OUTPUT_SWITCHING_OFF : OUTPUT_OFF;
    if (touched)
        output_begin_off(output, origin);
}

void output_release(struct output *output)
{
    const bool needed = output->prepared && output->off_at != NEVER;
    output->phase = needed ? OUTPUT_RELEASING : OUTPUT_RELEASED;
    if (needed)
        output_submit(output, (struct supply_request){.operation = SUPPLY_RELEASE}, "supervisor");
}

struct sample output_sample(const struct output *output)
{
    const struct reading *reading = &output->reading;
    struct sample sample = sample_unknown();
    sample.time_s = recorder_active_s(output->setup.recorder, reading->time);
    sample.voltage_v = sign(output) * supervisor_pack_voltage(&output->supervisor, reading) + 0.0;
    sample.current_a = sign(output) * reading->current_a + 0.0; // which turns -0 into 0
    sample.mode = reading->mode;
    return sample;
}

void output_init(struct output *output, const struct output_setup *setup)
{
    *output = (struct output){.setup = *setup,
                              .reading = reading_unknown(),
                              .concerned = setup->config,
                              .origin = "supervisor",
                              .caps = {INFINITY, INFINITY, INFINITY},
                              .limit_noted_at = -NEVER,
                              .off_at = NEVER};
    for (int i = 0; i < SETPOINT_COUNT; i++)
        output->requested[i] = output->sent[i] = NAN;
    timer_init(&output->poll_timer, setup->recorder->clock, carry_on, output);
    timer_init(&output->link_timer, setup->recorder->clock, lose_link, output);
}

void output_destroy(struct output *output)
{
    timer_stop(&output->poll_timer);
    timer_stop(&output->link_timer);
    if (output->switching_off)
        switch_off_abandon(&output->switch_off);
    output->setup.supply->listener = (struct supply_listener){0};
}
