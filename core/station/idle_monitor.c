#include "core/station/idle_monitor.h"

#include <math.h>
#include <string.h>

#include "core/base/text.h"

// Each try of a silent unit costs its neighbours on the bus a timeout.
#define SILENT_POLL SECONDS(3)

static void answered(void *context, const struct supply_answer *answer);

static void ask(struct idle_monitor *monitor, enum supply_operation operation)
{
    monitor->busy = true;
    monitor->operation = operation;
    monitor->supply->listener = (struct supply_listener){.answered = answered, .context = monitor};
    monitor->supply->submit(monitor->supply,
                            &(struct supply_request){.operation = operation, .fail_fast = true});
}

static void look(void *context)
{
    struct idle_monitor *monitor = context;
    if (!monitor->holding || monitor->busy)
        return;
    monitor->clearing = monitor->inspecting;
    monitor->inspecting = false;
    ask(monitor, monitor->identified ? SUPPLY_POLL : SUPPLY_IDENTIFY);
}

static void rest(struct idle_monitor *monitor, nanos span)
{
    monitor->busy = false;
    timer_start(&monitor->timer, monitor->inspecting ? 0 : span);
}

static void note_problem(struct idle_monitor *monitor, const char *text)
{
    problem_set(&monitor->problem, "%s: %s", monitor->config->label.name, text);
    monitor->is_off = false;
}

static void take_reading(struct idle_monitor *monitor, const struct reading *reading)
{
    monitor->reading = *reading;
    monitor->read_at = clock_real_now();
    monitor->problem.text[0] = '\0';
    if (reading->mode == MODE_OFF || monitor->may_be_live)
        return;
    char message[MESSAGE_SIZE];
    TEXT_FORMAT(message, "%s was found live, at %.2f V and %.2f A, and is being switched off.",
                monitor->config->label.name, reading->voltage_v, reading->current_a);
    monitor->may_be_live = true;
    monitor->listener.found_live(monitor->listener.context, message);
}

static void off_progressed(void *context, const struct supply_request *request,
                           const struct supply_answer *answer)
{
    struct idle_monitor *monitor = context;
    if (request->operation != SUPPLY_POLL)
        return;
    if (answer->status == SUPPLY_DONE)
        take_reading(monitor, &answer->reading);
    if (monitor->may_be_live)
        note_problem(monitor, "OFF IS NOT CONFIRMED, and it may be live. Switch it off by hand.");
    else if (answer->status != SUPPLY_DONE)
        note_problem(monitor, answer->problem.text);
}

static void off_confirmed(void *context)
{
    struct idle_monitor *monitor = context;
    monitor->switching_off = monitor->may_be_live = false;
    monitor->is_off = true;
    monitor->problem.text[0] = '\0';
    rest(monitor, IDLE_POLL);
}

static void off_given_up(void *context)
{
    struct idle_monitor *monitor = context;
    monitor->switching_off = monitor->identified = false;
    rest(monitor, SILENT_POLL);
}

void idle_monitor_switch_off(struct idle_monitor *monitor)
{
    const struct setpoint_range *current = &monitor->identity.ratings.ranges[SETPOINT_CURRENT];
    if (monitor->switching_off)
        switch_off_abandon(&monitor->switch_off);
    monitor->busy = monitor->switching_off = true;
    monitor->is_off = false;
    switch_off_start(&monitor->switch_off, monitor->timer.clock, monitor->supply,
                     monitor->identified && current->supported ? current->highest : NAN,
                     (struct switch_off_listener){off_progressed, off_confirmed, monitor,
                                                  monitor->may_be_live ? NULL : off_given_up});
}

static void take_identity(struct idle_monitor *monitor, const struct supply_identity *identity)
{
    const char *serial = monitor->config->serial;
    if (serial[0] && strcmp(serial, identity->serial) != 0) {
        char text[MESSAGE_SIZE];
        TEXT_FORMAT(text, "its serial number is \"%s\", not \"%s\", so it is left alone.",
                    identity->serial, serial);
        note_problem(monitor, text);
        rest(monitor, SILENT_POLL);
        return;
    }
    monitor->identity = *identity;
    monitor->identified = true;
    ask(monitor, SUPPLY_POLL);
}

static void take_poll(struct idle_monitor *monitor, const struct reading *reading)
{
    take_reading(monitor, reading);
    if (monitor->may_be_live) {
        idle_monitor_switch_off(monitor);
    } else if (monitor->clearing && reading->fault) {
        monitor->clearing = false;
        ask(monitor, SUPPLY_PREPARE);
    } else {
        monitor->is_off = !monitor->inspecting;
        rest(monitor, IDLE_POLL);
    }
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct idle_monitor *monitor = context;
    if (answer->status != SUPPLY_DONE) {
        note_problem(monitor, answer->problem.text);
        monitor->identified = false; // it may be another by the time that it answers
        rest(monitor, SILENT_POLL);
    } else if (monitor->operation == SUPPLY_IDENTIFY) {
        take_identity(monitor, answer->identity);
    } else if (monitor->operation == SUPPLY_POLL) {
        take_poll(monitor, &answer->reading);
    } else {
        ask(monitor, monitor->operation == SUPPLY_PREPARE ? SUPPLY_RELEASE : SUPPLY_POLL);
    }
}

void idle_monitor_take(struct idle_monitor *monitor)
{
    monitor->holding = true;
    monitor->is_off = false;
    timer_start(&monitor->timer, 0);
}

bool idle_monitor_yield(struct idle_monitor *monitor)
{
    monitor->holding = false;
    return !monitor->busy;
}

void idle_monitor_inspect(struct idle_monitor *monitor)
{
    monitor->inspecting = true;
    idle_monitor_take(monitor);
}

void idle_monitor_init(struct idle_monitor *monitor, struct clock *clock, struct supply *supply,
                       const struct supply_config *config, struct idle_monitor_listener listener)
{
    *monitor = (struct idle_monitor){
        .config = config, .reading = reading_unknown(), .supply = supply, .listener = listener};
    timer_init(&monitor->timer, clock, look, monitor);
}

void idle_monitor_destroy(struct idle_monitor *monitor)
{
    timer_stop(&monitor->timer);
    if (monitor->switching_off)
        switch_off_abandon(&monitor->switch_off);
}
