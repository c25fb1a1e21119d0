#include "core/station/idle_monitor.h"

#include <math.h>
#include <string.h>

#include "core/base/text.h"

// Each try of a silent unit costs its neighbours on the bus a timeout.
#define SILENT_POLL SECONDS(3)

static void answered(void *context, const struct supply_answer *answer);

static void ask(struct standby *standby, enum supply_operation operation)
{
    standby->busy = true;
    standby->operation = operation;
    standby->supply->listener = (struct supply_listener){.answered = answered, .context = standby};
    standby->supply->submit(standby->supply,
                            &(struct supply_request){.operation = operation, .impatient = true});
}

static void look(void *context)
{
    struct standby *standby = context;
    if (!standby->holding || standby->busy)
        return;
    standby->clearing = standby->inspecting;
    standby->inspecting = false;
    ask(standby, standby->identified ? SUPPLY_POLL : SUPPLY_IDENTIFY);
}

static void rest(struct standby *standby, nanos span)
{
    standby->busy = false;
    timer_start(&standby->timer, standby->inspecting ? 0 : span);
}

static void note_trouble(struct standby *standby, const char *text)
{
    problem_set(&standby->problem, "%s: %s", standby->config->label.name, text);
    standby->is_off = false;
}

static void take_reading(struct standby *standby, const struct reading *reading)
{
    standby->reading = *reading;
    standby->read_at = clock_real_now();
    standby->problem.text[0] = '\0';
    if (reading->mode == MODE_OFF || standby->may_be_live)
        return;
    char message[MESSAGE_SIZE];
    TEXT_FORMAT(message, "%s was found live, at %.2f V and %.2f A, and is being switched off.",
                standby->config->label.name, reading->voltage_v, reading->current_a);
    standby->may_be_live = true;
    standby->listener.found_live(standby->listener.context, message);
}

static void off_progressed(void *context, const struct supply_request *request,
                           const struct supply_answer *answer)
{
    struct standby *standby = context;
    if (request->operation != SUPPLY_POLL)
        return;
    if (answer->status == SUPPLY_DONE)
        take_reading(standby, &answer->reading);
    if (standby->may_be_live)
        note_trouble(standby, "OFF IS NOT CONFIRMED, and it may be live. Switch it off by hand.");
    else if (answer->status != SUPPLY_DONE)
        note_trouble(standby, answer->problem.text);
}

static void off_confirmed(void *context)
{
    struct standby *standby = context;
    standby->switching_off = standby->may_be_live = false;
    standby->is_off = true;
    standby->problem.text[0] = '\0';
    rest(standby, STANDBY_POLL);
}

static void off_given_up(void *context)
{
    struct standby *standby = context;
    standby->switching_off = standby->identified = false;
    rest(standby, SILENT_POLL);
}

void standby_cut(struct standby *standby)
{
    const struct setpoint_range *current = &standby->identity.ratings.ranges[SETPOINT_CURRENT];
    if (standby->switching_off)
        switch_off_abandon(&standby->switch_off);
    standby->busy = standby->switching_off = true;
    standby->is_off = false;
    switch_off_start(&standby->switch_off, standby->timer.clock, standby->supply,
                     standby->identified && current->supported ? current->highest : NAN,
                     (struct switch_off_listener){off_progressed, off_confirmed, standby,
                                                  standby->may_be_live ? NULL : off_given_up});
}

static void take_identity(struct standby *standby, const struct supply_identity *identity)
{
    const char *serial = standby->config->serial;
    if (serial[0] && strcmp(serial, identity->serial) != 0) {
        char text[MESSAGE_SIZE];
        TEXT_FORMAT(text, "its serial number is \"%s\", not \"%s\", so it is left alone.",
                    identity->serial, serial);
        note_trouble(standby, text);
        rest(standby, SILENT_POLL);
        return;
    }
    standby->identity = *identity;
    standby->identified = true;
    ask(standby, SUPPLY_POLL);
}

static void take_poll(struct standby *standby, const struct reading *reading)
{
    take_reading(standby, reading);
    if (standby->may_be_live) {
        standby_cut(standby);
    } else if (standby->clearing && reading->fault) {
        standby->clearing = false;
        ask(standby, SUPPLY_PREPARE);
    } else {
        standby->is_off = !standby->inspecting;
        rest(standby, STANDBY_POLL);
    }
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct standby *standby = context;
    if (answer->status != SUPPLY_DONE) {
        note_trouble(standby, answer->problem.text);
        standby->identified = false; // it may be another by the time that it answers
        rest(standby, SILENT_POLL);
    } else if (standby->operation == SUPPLY_IDENTIFY) {
        take_identity(standby, answer->identity);
    } else if (standby->operation == SUPPLY_POLL) {
        take_poll(standby, &answer->reading);
    } else {
        ask(standby, standby->operation == SUPPLY_PREPARE ? SUPPLY_RELEASE : SUPPLY_POLL);
    }
}

void standby_take(struct standby *standby)
{
    standby->holding = true;
    standby->is_off = false;
    timer_start(&standby->timer, 0);
}

bool standby_yield(struct standby *standby)
{
    standby->holding = false;
    return !standby->busy;
}

void standby_inspect(struct standby *standby)
{
    standby->inspecting = true;
    standby_take(standby);
}

void standby_init(struct standby *standby, struct clock *clock, struct supply *supply,
                  const struct supply_config *config, struct standby_listener listener)
{
    *standby = (struct standby){
        .config = config, .reading = reading_unknown(), .supply = supply, .listener = listener};
    timer_init(&standby->timer, clock, look, standby);
}

void standby_destroy(struct standby *standby)
{
    timer_stop(&standby->timer);
    if (standby->switching_off)
        switch_off_abandon(&standby->switch_off);
}
