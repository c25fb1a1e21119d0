#include "core/station/idle_monitor.h"

#include <stdlib.h>

#include "core/base/memory.h"

// Each try of a silent unit costs its neighbours on the bus a timeout.
#define SILENT_POLL SECONDS(3)

#define FOR_EACH_IDLE(monitor)                           \
    for (struct idle_supply *idle = (monitor)->supplies; \
         idle < (monitor)->supplies + (monitor)->count; idle++)

static void answered(void *context, const struct supply_answer *answer);

static void ask(struct idle_supply *idle, enum supply_operation operation)
{
    idle->busy = true;
    idle->operation = operation;
    idle->supply->listener = (struct supply_listener){.answered = answered, .context = idle};
    idle->supply->submit(idle->supply,
                         &(struct supply_request){.operation = operation, .fail_fast = true});
}

static void poll_supply(void *context)
{
    struct idle_supply *idle = context;
    if (!idle->monitor->is_polling || idle->busy)
        return;
    idle->inspection = idle->inspection == INSPECTION_DUE ? INSPECTION_RUNNING : INSPECTION_NONE;
    ask(idle, idle->is_identified ? SUPPLY_POLL : SUPPLY_IDENTIFY);
}

static void poll_after(struct idle_supply *idle, nanos span)
{
    idle->busy = false;
    timer_start(&idle->timer, idle->inspection == INSPECTION_DUE ? 0 : span);
}

static void forget_off(struct idle_supply *idle)
{
    if (idle->output == IDLE_OFF)
        idle->output = IDLE_UNKNOWN;
}

static void note_problem(struct idle_supply *idle, const char *text)
{
    problem_set(&idle->problem, "%s: %s", idle->config->label.name, text);
    forget_off(idle);
}

// Another unit may be there by the time that it answers.
static void lose_supply(struct idle_supply *idle)
{
    idle->is_identified = false;
    poll_after(idle, SILENT_POLL);
}

static void become_live(struct idle_supply *idle)
{
    idle->live_since = idle->output == IDLE_SUSPECT ? -NEVER : clock_now(idle->timer.clock);
    idle->output = IDLE_LIVE;
}

static void take_reading(struct idle_supply *idle, const struct reading *reading)
{
    idle->reading = *reading;
    idle->read_at = clock_real_now();
    idle->problem.text[0] = '\0';
    idle->is_wrong_unit = false;
    if (idle->output == IDLE_LIVE ||
        switch_off_is_shown(reading, &idle->identity.ratings.ranges[SETPOINT_CURRENT]))
        return;
    become_live(idle);
    idle->monitor->changed(idle->monitor->context, idle);
}

static void off_progressed(void *context, const struct supply_request *request,
                           const struct supply_answer *answer)
{
    struct idle_supply *idle = context;
    if (request->operation == SUPPLY_IDENTIFY && answer->status == SUPPLY_DONE &&
        !answer->wrong_unit)
        idle->identity = *answer->identity;
    if (request->operation == SUPPLY_POLL && answer->status == SUPPLY_DONE)
        take_reading(idle, &answer->reading);
    if (idle->output == IDLE_LIVE)
        note_problem(idle, "OFF IS NOT CONFIRMED, and it may be live. Switch it off by hand.");
    else if (answer->status != SUPPLY_DONE)
        note_problem(idle, answer->problem.text);
}

static void off_ended(void *context, bool confirmed)
{
    struct idle_supply *idle = context;
    if (!confirmed) {
        lose_supply(idle);
        return;
    }
    const bool was_live = idle->output == IDLE_LIVE;
    idle->output = IDLE_OFF;
    idle->problem.text[0] = '\0';
    if (was_live)
        idle->monitor->changed(idle->monitor->context, idle);
    poll_after(idle, IDLE_POLL);
}

static void switch_off(struct idle_supply *idle)
{
    idle->busy = true;
    forget_off(idle);
    if (idle->output == IDLE_SUSPECT)
        become_live(idle);
    const bool is_live = idle->output == IDLE_LIVE;
    switch_off_start(
        &idle->switch_off, idle->timer.clock, idle->supply, &idle->identity.ratings,
        (struct switch_off_listener){off_progressed, off_ended, idle, !is_live,
                                     .has_partners = is_live && idle->config->in_parallel});
}

static void take_identity(struct idle_supply *idle, const struct supply_identity *identity)
{
    if (!supply_has_serial(idle->config, identity)) {
        char text[MESSAGE_SIZE];
        TEXT_FORMAT(text, "its serial number is \"%s\", not \"%s\", so it is left alone.",
                    identity->serial, idle->config->serial);
        note_problem(idle, text);
        lose_supply(idle);
        return;
    }
    idle->identity = *identity;
    idle->is_identified = true;
    ask(idle, SUPPLY_POLL);
}

static void take_poll(struct idle_supply *idle, const struct reading *reading)
{
    take_reading(idle, reading);
    if (idle->output == IDLE_LIVE) {
        switch_off(idle);
    } else if (idle->inspection == INSPECTION_RUNNING && reading->fault) {
        idle->inspection = INSPECTION_NONE;
        ask(idle, SUPPLY_PREPARE);
    } else {
        idle->output = idle->inspection == INSPECTION_DUE ? IDLE_UNKNOWN : IDLE_OFF;
        poll_after(idle, IDLE_POLL);
    }
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct idle_supply *idle = context;
    if (answer->wrong_unit)
        idle->is_wrong_unit = !answer->is_swapped;
    if (idle->output == IDLE_SUSPECT && (answer->status != SUPPLY_DONE || answer->wrong_unit)) {
        switch_off(idle);
    } else if (answer->status != SUPPLY_DONE) {
        note_problem(idle, answer->problem.text);
        if (answer->wrong_unit)
            TEXT_APPEND(idle->problem.text, "%s",
                        answer->is_swapped
                            ? " Two adapters have changed names. Check `port`, and restart `serve`."
                            : " If you have replaced the unit, `chargehand reset` accepts it.");
        lose_supply(idle);
    } else if (idle->operation == SUPPLY_IDENTIFY) {
        take_identity(idle, answer->identity);
    } else if (idle->operation == SUPPLY_POLL) {
        take_poll(idle, &answer->reading);
    } else {
        ask(idle, idle->operation == SUPPLY_PREPARE ? SUPPLY_RELEASE : SUPPLY_POLL);
    }
}

void idle_monitor_start(struct idle_monitor *monitor)
{
    monitor->is_polling = true;
    FOR_EACH_IDLE (monitor)
        timer_start(&idle->timer, 0);
}

void idle_monitor_assume(struct idle_monitor *monitor, enum idle_output output)
{
    FOR_EACH_IDLE (monitor) {
        if (idle->output == IDLE_LIVE) {
            switch_off_abandon(&idle->switch_off);
            lose_supply(idle);
            note_problem(idle, "it was made safe by hand, and has not been read as off since.");
        }
        idle->output = output;
    }
}

bool idle_monitor_may_be_live(const struct idle_monitor *monitor)
{
    FOR_EACH_IDLE (monitor)
        if (idle->output == IDLE_SUSPECT ||
            (idle->output == IDLE_LIVE &&
             clock_now(idle->timer.clock) - idle->live_since >= SWITCH_OFF_OVERDUE))
            return true;
    return false;
}

bool idle_monitor_stop(struct idle_monitor *monitor)
{
    monitor->is_polling = false;
    FOR_EACH_IDLE (monitor)
        if (idle->busy)
            return false;
    return true;
}

void idle_monitor_switch_off(struct idle_monitor *monitor)
{
    FOR_EACH_IDLE (monitor)
        switch_off(idle);
}

void idle_monitor_inspect(struct idle_monitor *monitor)
{
    FOR_EACH_IDLE (monitor) {
        idle->inspection = INSPECTION_DUE;
        forget_off(idle);
        if (idle->is_wrong_unit && idle->output == IDLE_UNKNOWN)
            idle->supply->id = (struct unit_id){0};
    }
    idle_monitor_start(monitor);
}

const struct idle_supply *idle_monitor_find(const struct idle_monitor *monitor,
                                            enum idle_output output)
{
    FOR_EACH_IDLE (monitor)
        if (idle->output == output)
            return idle;
    return NULL;
}

void idle_monitor_init(struct idle_monitor *monitor, struct clock *clock,
                       const struct channel_hardware *channel, idle_listener *changed,
                       void *context)
{
    const struct supply_list list = station_channel_supplies(channel->config);
    struct idle_supply *supplies = memory_new(list.count, sizeof *supplies);
    *monitor = (struct idle_monitor){supplies, list.count, false, changed, context};
    for (size_t i = 0; i < list.count; i++) {
        supplies[i] = (struct idle_supply){.config = &channel->station->supplies[list.items[i]],
                                           .reading = reading_unknown(),
                                           .monitor = monitor,
                                           .supply = channel->supplies[i]};
        timer_init(&supplies[i].timer, clock, poll_supply, &supplies[i]);
    }
}

void idle_monitor_destroy(struct idle_monitor *monitor)
{
    FOR_EACH_IDLE (monitor) {
        timer_stop(&idle->timer);
        switch_off_abandon(&idle->switch_off);
    }
    free(monitor->supplies);
}
