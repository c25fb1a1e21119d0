#include "tests/campaign/station/statements.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"

// Of a name such as "bay1" or "psu2".
static size_t index_in(const char *name)
{
    return strtoul(name + strlen("bay"), NULL, 10);
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static void take_event(struct observer *observer, size_t channel, const struct log_event *event)
{
    const struct scenario *scenario = observer->scenario;
    struct station_checker *checker = observer_look(observer);
    observer_tell(observer, "bay%zu logs %s: %s", channel, event->kind, event->message);
    if (strcmp(event->kind, "off") == 0)
        station_checker_hear_charging_off(checker, channel, "an off event");
    if (starts_with(event->message, "Confirm that the current is gone: done"))
        station_checker_hear_charging_off(checker, channel, "a shutdown step");
    for (size_t i = 0; i < scenario->unit_count; i++)
        if (scenario->units[i].channel == channel && scenario->units[i].is_auxiliary &&
            starts_with(event->message, "Bring down bias: done"))
            station_checker_hear_unit_off(checker, i, "a shutdown step");
}

// Its `off_s` is checked along with it, since every output must be off by now.
static void take_end(struct observer *observer, size_t channel, const struct log_end *end,
                     bool is_latched)
{
    struct channel_result *result = &observer->result.channels[channel];
    observer_tell(observer, "bay%zu logs its end, as %s: %s", channel, outcome_name(end->outcome),
                  end->reason);
    result->sessions++;
    result->outcome = end->outcome;
    TEXT_COPY(result->trip, end->trip ? end->trip : "");
    TEXT_COPY(result->reason, end->reason);
    station_checker_hear_end(observer_look(observer), channel, end->outcome, is_latched);
}

void statements_take_entry(struct observer *observer, size_t channel, const struct log_entry *entry,
                           bool is_latched)
{
    if (entry->kind == LOG_BEGIN)
        station_checker_allow_on(observer_look(observer), channel);
    else if (entry->kind == LOG_EVENT)
        take_event(observer, channel, &entry->event);
    else if (entry->kind == LOG_END)
        take_end(observer, channel, &entry->end, is_latched);
    else if (entry->kind == LOG_READING && entry->reading.mode == MODE_OFF)
        station_checker_hear_charging_off(observer_look(observer), channel, "a logged reading");
}

void statements_take_may_be_live(struct observer *observer, size_t channel, bool may_be_live)
{
    struct channel_result *result = &observer->result.channels[channel];
    if (may_be_live == observer->checker.channels[channel].may_be_live)
        return;
    observer_tell(observer, "bay%zu shows may_be_live = %s", channel,
                  may_be_live ? "true" : "false");
    if (may_be_live && isnan(result->may_be_live_s))
        result->may_be_live_s = observer_time_s(observer);
    station_checker_hear_may_be_live(observer_look(observer), channel, may_be_live);
}

void statements_take_status(struct observer *observer, size_t channel,
                            const struct channel_status *status)
{
    statements_take_may_be_live(observer, channel, status->may_be_live);
    station_checker_hear_status(
        observer_look(observer), channel,
        (struct shown_status){status->read_at != 0 && status->mode == MODE_OFF, status->read_at,
                              status->stale_at - status->read_at});
}

void statements_take_hook(struct observer *observer, const struct hook_event *event)
{
    const size_t channel = index_in(event->channel);
    observer_tell(observer, "bay%zu runs %s %s", channel, event->alert ? "on_alert" : "on_end",
                  event->alert ? event->alert : "");
    if (!event->alert)
        station_checker_hear_off(observer_look(observer), channel, "on_end");
    else if (strcmp(event->alert, "tripped") == 0)
        station_checker_order_off(observer_look(observer), channel, ORDER_END);
}

void statements_take_reply(struct observer *observer, const struct scenario_event *command,
                           const json_t *reply)
{
    struct station_checker *checker = observer_look(observer);
    const char *message = result_text_at(reply, "message");
    observer_tell(observer, "`%s` is %s: %s", scenario_event_text(command).text,
                  reply_is_accepted(reply) ? "accepted" : "refused", message);
    if (command->kind == EVENT_ESTOP) {
        TEXT_COPY(observer->result.estop_reply, message);
        observer->result.estop_reply_s = observer_time_s(observer);
    }
    if (!reply_is_accepted(reply))
        return;
    if (command->kind == EVENT_ESTOP)
        station_checker_hear_off(checker, EVERY_CHANNEL, "the reply to estop");
    else if (command->kind == EVENT_STOP)
        station_checker_order_off(checker, command->target, ORDER_STOP);
    else if (command->kind == EVENT_PAUSE)
        station_checker_order_off(checker, command->target, ORDER_PAUSE);
    else if (command->kind == EVENT_RESUME)
        station_checker_allow_on(checker, command->target);
}

// An idle channel's "off" event has the same words, and goes to no session's log.
static ssize_t take_console_line(void *context, const char *bytes, size_t length)
{
    struct observer *observer = context;
    char line[3 * MESSAGE_SIZE];
    TEXT_FORMAT(line, "%.*s", (int)length - 1, bytes);
    observer_tell(observer, "%s", line);
    const char *unit = strstr(line, ": psu");
    if (unit && strstr(unit, " is off, confirmed."))
        station_checker_hear_unit_off(observer_look(observer), index_in(unit + strlen(": ")),
                                      "an idle channel's off event");
    return (ssize_t)length;
}

FILE *statements_open_console(struct observer *observer)
{
    FILE *stream = fopencookie(observer, "w", (cookie_io_functions_t){.write = take_console_line});
    if (!stream)
        abort(); // out of memory, as in core/base/memory.h
    (void)setvbuf(stream, NULL, _IOLBF, 0);
    return stream;
}
