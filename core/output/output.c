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

static nanos now(const struct outlet *outlet)
{
    return clock_now(outlet->setup.recorder->clock);
}

static const char *supply_name(const struct outlet *outlet)
{
    return outlet->concerned->label.name;
}

static double sign(const struct outlet *outlet)
{
    return outlet->identity.ratings.negative ? -1 : 1;
}

// Logs a request that changes the supply. Without an answer, it was overtaken by an off.
static void log_request(struct outlet *outlet, const struct supply_request *request,
                        const struct supply_answer *answer)
{
    const enum supply_operation operation = request->operation;
    const char *what = operation == SUPPLY_ON || operation == SUPPLY_OFF ? "output" : "remote";
    double value = operation == SUPPLY_ON || operation == SUPPLY_PREPARE;
    if (operation == SUPPLY_IDENTIFY || operation == SUPPLY_POLL || operation == SUPPLY_GET)
        return;
    if (answer && answer->status == SUPPLY_DONE && !outlet->setup.name[0])
        recorder_note_step(outlet->setup.recorder, outlet->requested_at);
    if (operation == SUPPLY_SET) {
        // What stands in the supply is the request, in the supply's own resolution.
        const bool stands = answer && answer->status == SUPPLY_DONE;
        what = setpoint_name(request->setpoint);
        value = stands ? answer->value : request->value;
        value = value * (request->setpoint <= SETPOINT_UVL ? sign(outlet) : 1) + 0.0;
    }
    char name[2 * NAME_SIZE];
    char result[MESSAGE_SIZE] = "overtaken";
    TEXT_FORMAT(name, "%s%s%s", outlet->setup.name, outlet->setup.name[0] ? "." : "", what);
    if (answer && answer->status == SUPPLY_REFUSED)
        TEXT_FORMAT(result, "refused: %s", answer->problem.text);
    else if (answer)
        TEXT_COPY(result, answer->status == SUPPLY_DONE ? "ok" : "unanswered");
    recorder_setpoint(outlet->setup.recorder,
                      (struct log_setpoint){name, value, outlet->request_origin, result,
                                            answer ? answer->retries : 0});
}

void outlet_fail(struct outlet *outlet, const struct cause *cause)
{
    outlet_cut(outlet, "supervisor");
    outlet->setup.sink.end(outlet->setup.sink.context, cause);
}

struct cause outlet_cause(const struct outlet_setup *setup, const char *name,
                          const struct reading *reading, struct verdict verdict)
{
    char input[2 * NAME_SIZE];
    struct subject subject = {.name = name,
                              .owner = setup->limits->battery ? "the pack" : "the load",
                              .file = setup->limits_file,
                              .series = setup->series};
    if (setup->name[0])
        subject.owner = setup->name;
    if (verdict.trip == TRIP_SUPPLY_FAULT)
        subject.detail = reading->fault;
    if (verdict.trip == TRIP_INTERLOCK_OPEN) {
        TEXT_FORMAT(input, "the enable input of %s", subject.name);
        subject.name = input;
    }
    return cause_of_verdict(verdict, subject);
}

static void trip(struct outlet *outlet, struct verdict verdict)
{
    const struct cause cause =
        outlet_cause(&outlet->setup, supply_name(outlet), &outlet->reading, verdict);
    outlet_fail(outlet, &cause);
}

// Or, in the pre-start checks, a supply that answers will not switch off.
static void lose_link(void *context)
{
    struct outlet *outlet = context;
    const char *trouble = supply_trouble(outlet->setup.supply);
    if (outlet->phase == OUTLET_STARTING &&
        now(outlet) - outlet->reading.time < outlet->setup.config->link_timeout) {
        trip(outlet, verdict_of(TRIP_SUPPLY_ON, outlet->reading.current_a, 0));
        return;
    }
    const struct cause cause =
        cause_of_trip(TRIP_LINK_LOST, NULL, "%s has given no reading for %s%s%s",
                      outlet->setup.config->label.name,
                      text_duration(nanos_to_seconds(now(outlet) - outlet->reading.time)).text,
                      trouble[0] ? ": " : ".", trouble);
    outlet_fail(outlet, &cause);
}

static void note_start(struct outlet *outlet, const struct reading *reading)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    if (supervisor->told_on && supervisor->obeyed &&
        (reading->mode != MODE_ON || supervisor->presence.has_flowed ||
         !supervisor->limits.battery || reading->time - supervisor->told_at >= LONGEST_START))
        outlet->delivering = true;
    if (reading->warning && reading->warning != outlet->warning)
        recorder_event(outlet->setup.recorder, "warning", "%s: %s.", supply_name(outlet),
                       reading->warning);
    outlet->warning = reading->warning;
}

static void heed_objection(struct outlet *outlet, const struct supply_answer *answer)
{
    if (answer->objection && outlet->phase <= OUTLET_READY)
        outlet_fail(outlet, answer->objection);
}

static void take_reading(struct outlet *outlet, const struct supply_answer *answer)
{
    const struct outlet_listener *listener = &outlet->setup.listener;
    const struct reading *reading = &outlet->reading;
    outlet->reading = answer->reading;
    outlet->may_be_live |= reading->mode != MODE_OFF;
    listener->measured(listener->context, outlet, reading);
    heed_objection(outlet, answer);
    if (outlet->phase > OUTLET_READY || !outlet->prepared)
        return;
    if (outlet->on_in_doubt && answer->partly_on)
        outlet_switch_off(outlet, "supervisor"); // so that all can be switched on anew
    if (outlet->on_in_doubt && reading->mode == MODE_OFF)
        supervisor_note_switch(&outlet->supervisor, false, reading->time);
    outlet->on_in_doubt = false;
    const struct verdict verdict = supervisor_judge(&outlet->supervisor, reading);
    if (verdict.trip) {
        trip(outlet, verdict);
    } else if (outlet->phase == OUTLET_READY) {
        timer_start_at(&outlet->link_timer, reading->time + outlet->setup.config->link_timeout);
        note_start(outlet, reading);
        listener->judged(listener->context, outlet, reading);
    }
}

// Whether the output is wanted on, and may be switched on now.
static bool may_switch_on(struct outlet *outlet)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    const bool due = outlet->wanted_on && !outlet->paused && !supervisor->told_on;
    const enum permission permission = due ? gate_permits_on(supervisor) : PERMISSION_DENIED;
    const bool pack_is_higher = permission == PERMISSION_PACK_IS_HIGHER;
    if (pack_is_higher && !outlet->pack_is_higher)
        recorder_event(outlet->setup.recorder, "info",
                       "%s stays off while the pack, at %.2f V, is above the %.2f V asked for.",
                       supply_name(outlet), supervisor->pack_v,
                       supervisor->standing[SETPOINT_VOLTAGE]);
    outlet->pack_is_higher = pack_is_higher;
    return permission == PERMISSION_GRANTED;
}

static void poll_supply(struct outlet *outlet, nanos time)
{
    const nanos next = outlet->poll_due + outlet->setup.config->poll;
    outlet->poll_due = next > time ? next : time;
    outlet_submit(outlet, (struct supply_request){.operation = SUPPLY_POLL}, NULL);
}

// A supply that has restarted while it was off holds other setpoints than ours, and an ordinary
// poll reads only some. So the on goes straight after a poll that has read them all.
static void switch_on(struct outlet *outlet, nanos time)
{
    if (!outlet->is_read_back) {
        outlet_submit(outlet, (struct supply_request){.operation = SUPPLY_POLL, .thorough = true},
                      NULL);
        return;
    }
    outlet->may_be_live = outlet->was_switched_on = true;
    outlet->poll_due = time;
    supervisor_note_switch(&outlet->supervisor, true, time);
    outlet_submit(outlet, (struct supply_request){.operation = SUPPLY_ON}, outlet->origin);
}

// Chooses the next request. Polls and changes take turns, so that neither can starve the other.
static void advance(struct outlet *outlet)
{
    if (outlet->phase != OUTLET_READY || outlet->busy)
        return;
    const nanos time = now(outlet);
    const bool poll_is_due = time >= outlet->poll_due;
    const bool may_change = !poll_is_due || outlet->request.operation == SUPPLY_POLL;
    const enum setpoint change = outlet_next_change(outlet);
    if (outlet->supervisor.told_on && (!outlet->wanted_on || outlet->paused)) {
        outlet_switch_off(outlet, outlet->paused ? "operator" : outlet->origin);
    } else if (may_change && change != SETPOINT_COUNT) {
        outlet_send(outlet, change, outlet_target(outlet, change), outlet->origin);
    } else if (may_change && may_switch_on(outlet)) {
        switch_on(outlet, time);
    } else if (may_change && outlet->register_name) {
        outlet_submit(
            outlet, (struct supply_request){.operation = SUPPLY_GET, .name = outlet->register_name},
            NULL);
    } else if (poll_is_due) {
        poll_supply(outlet, time);
    } else {
        timer_start_at(&outlet->poll_timer, outlet->poll_due);
    }
}

static void carry_on(void *context)
{
    struct outlet *outlet = context;
    advance(outlet);
    outlet->is_read_back = false;
    outlet->setup.listener.changed(outlet->setup.listener.context);
}

static void take_change(struct outlet *outlet, const struct supply_answer *answer)
{
    const struct supply_request *request = &outlet->request;
    const bool is_on = request->operation == SUPPLY_ON;
    if (answer->status == SUPPLY_REFUSED) {
        const struct cause cause = cause_of_trip(
            TRIP_SETPOINT_REFUSED, NULL, "%s would not take its %s: %s", supply_name(outlet),
            is_on ? "output on" : setpoint_name(request->setpoint), answer->problem.text);
        outlet_fail(outlet, &cause);
    } else if (is_on) {
        // Its time to start runs from here, since the request may have queued on a shared bus.
        supervisor_note_switch(&outlet->supervisor, true, now(outlet));
        outlet->unanswered_ons = answer->status == SUPPLY_DONE ? 0 : outlet->unanswered_ons + 1;
        outlet->on_in_doubt =
            outlet->unanswered_ons > 0 && outlet->unanswered_ons < MOST_UNANSWERED_ONS;
    } else if (answer->status == SUPPLY_UNANSWERED) {
        lose_link(outlet);
    } else {
        const struct verdict verdict = supervisor_note_setpoint(
            &outlet->supervisor, request->setpoint, request->value, answer->value, now(outlet));
        if (verdict.trip)
            trip(outlet, verdict);
    }
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct outlet *outlet = context;
    const enum supply_operation operation = outlet->request.operation;
    const bool done = answer->status == SUPPLY_DONE;
    const bool was_starting = outlet->phase == OUTLET_STARTING;
    outlet->busy = false;
    outlet->concerned = answer->member ? answer->member : outlet->setup.config;
    log_request(outlet, &outlet->request, answer);
    outlet->is_read_back = outlet->request.thorough && done && !was_starting;
    if (operation == SUPPLY_POLL && done) {
        take_reading(outlet, answer);
    } else if (answer->objection) {
        heed_objection(outlet, answer);
    } else if ((operation == SUPPLY_SET || operation == SUPPLY_ON) && (done || !was_starting)) {
        take_change(outlet, answer);
    } else if (operation == SUPPLY_GET) {
        outlet->register_name = NULL;
        outlet->setup.listener.register_read(outlet->setup.listener.context, answer);
    } else if (operation == SUPPLY_RELEASE) {
        outlet->phase = OUTLET_RELEASED;
    }
    if (outlet->phase == OUTLET_STARTING) {
        outlet_continue_start(outlet, answer);
        outlet->poll_due = now(outlet);
        if (outlet->phase == OUTLET_READY)
            timer_start(&outlet->link_timer, outlet->setup.config->link_timeout);
    }
    carry_on(outlet);
}

static void attention(void *context)
{
    struct outlet *outlet = context;
    outlet->poll_due = now(outlet);
    timer_start(&outlet->poll_timer, 0);
}

void outlet_submit(struct outlet *outlet, struct supply_request request, const char *origin)
{
    struct supply *supply = outlet->setup.supply;
    outlet->busy = true;
    outlet->request = request;
    outlet->requested_at = now(outlet);
    outlet->request_origin = origin;
    supply->listener = (struct supply_listener){answered, attention, outlet};
    supply->submit(supply, &request);
}

void outlet_send(struct outlet *outlet, enum setpoint setpoint, double value, const char *origin)
{
    if (!gate_permits(&outlet->supervisor, setpoint, value)) {
        const struct cause cause = cause_of_trip(
            TRIP_SETPOINT_REFUSED, NULL, "the supervisor forbids a %s of %g %s on %s.",
            setpoint_name(setpoint), value, setpoint_unit(setpoint), supply_name(outlet));
        outlet_fail(outlet, &cause);
        return;
    }
    outlet->sent[setpoint] = value;
    outlet_submit(
        outlet,
        (struct supply_request){.operation = SUPPLY_SET, .setpoint = setpoint, .value = value},
        origin);
}

static void off_progressed(void *context, const struct supply_request *request,
                           const struct supply_answer *answer)
{
    struct outlet *outlet = context;
    log_request(outlet, request, answer);
    outlet->requested_at = now(outlet);
    if (request->operation == SUPPLY_SET) {
        outlet->sent[request->setpoint] = NAN;
        outlet->supervisor.standing[request->setpoint] = NAN;
    } else if (request->operation == SUPPLY_POLL && answer->status == SUPPLY_DONE) {
        take_reading(outlet, answer);
    }
    heed_objection(outlet, answer);
}

static void off_ended(void *context)
{
    struct outlet *outlet = context;
    outlet->busy = outlet->switching_off = false;
    outlet->setup.supply->listener = (struct supply_listener){answered, attention, outlet};
    if (outlet->phase == OUTLET_CUTTING)
        outlet->phase = OUTLET_OFF;
    else if (outlet->phase == OUTLET_STARTING)
        outlet_continue_start(outlet, NULL);
    carry_on(outlet);
}

static void off_confirmed(void *context)
{
    struct outlet *outlet = context;
    if (outlet->phase == OUTLET_CUTTING)
        outlet->off_at = now(outlet);
    off_ended(outlet);
}

void outlet_switch_off(struct outlet *outlet, const char *origin)
{
    const struct setpoint_range *current = &outlet->identity.ratings.ranges[SETPOINT_CURRENT];
    const bool may_give_up = outlet->phase == OUTLET_CUTTING && !outlet->may_be_live;
    if (outlet->switching_off)
        switch_off_abandon(&outlet->switch_off);
    else if (outlet->busy)
        log_request(outlet, &outlet->request, NULL);
    outlet->busy = outlet->switching_off = true;
    outlet->delivering = outlet->on_in_doubt = false;
    outlet->request_origin = origin;
    outlet->requested_at = now(outlet);
    supervisor_note_switch(&outlet->supervisor, false, now(outlet));
    switch_off_start(&outlet->switch_off, outlet->setup.recorder->clock, outlet->setup.supply,
                     outlet->identified && current->supported ? current->highest : NAN,
                     (struct switch_off_listener){off_progressed, off_confirmed, outlet,
                                                  may_give_up ? off_ended : NULL});
}

void outlet_cut(struct outlet *outlet, const char *origin)
{
    if (outlet->phase >= OUTLET_CUTTING)
        return;
    timer_stop(&outlet->link_timer);
    const bool touched = outlet->phase != OUTLET_UNTOUCHED;
    outlet->phase = touched ? OUTLET_CUTTING : OUTLET_OFF;
    if (touched)
        outlet_switch_off(outlet, origin);
}

void outlet_release(struct outlet *outlet)
{
    const bool needed = outlet->prepared && outlet->off_at != NEVER;
    outlet->phase = needed ? OUTLET_RELEASING : OUTLET_RELEASED;
    if (needed)
        outlet_submit(outlet, (struct supply_request){.operation = SUPPLY_RELEASE}, "supervisor");
}

struct sample outlet_sample(const struct outlet *outlet)
{
    const struct reading *reading = &outlet->reading;
    struct sample sample = sample_unknown();
    sample.time_s = recorder_active_s(outlet->setup.recorder, reading->time);
    sample.voltage_v = sign(outlet) * supervisor_pack_voltage(&outlet->supervisor, reading) + 0.0;
    sample.current_a = sign(outlet) * reading->current_a + 0.0; // which turns -0 into 0
    sample.mode = reading->mode;
    return sample;
}

void outlet_init(struct outlet *outlet, const struct outlet_setup *setup)
{
    *outlet = (struct outlet){.setup = *setup,
                              .reading = reading_unknown(),
                              .concerned = setup->config,
                              .origin = "supervisor",
                              .caps = {INFINITY, INFINITY, INFINITY},
                              .limit_noted_at = -NEVER,
                              .off_at = NEVER};
    for (int i = 0; i < SETPOINT_COUNT; i++)
        outlet->wanted[i] = outlet->sent[i] = NAN;
    timer_init(&outlet->poll_timer, setup->recorder->clock, carry_on, outlet);
    timer_init(&outlet->link_timer, setup->recorder->clock, lose_link, outlet);
}

void outlet_destroy(struct outlet *outlet)
{
    timer_stop(&outlet->poll_timer);
    timer_stop(&outlet->link_timer);
    if (outlet->switching_off)
        switch_off_abandon(&outlet->switch_off);
    outlet->setup.supply->listener = (struct supply_listener){0};
}
