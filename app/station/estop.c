#include "app/station/estop.h"

#include <stdlib.h>

#include "app/common/console.h"
#include "app/control/reply.h"
#include "core/base/memory.h"
#include "core/station/reset_check.h"

#define CONFIRM_TIMEOUT SECONDS(5)
// Of the off for a whole bus, while any output is not confirmed off.
#define BROADCAST_INTERVAL SECONDS(1)

// A real interlock is one input for all channels. In a simulation each channel has its own.
struct button {
    struct estop *estop;
    const struct input_config *config;
    struct input *input;
    struct input_listener listener;
};

struct estop {
    struct channel_setup setup;
    struct channel *const *channels;
    size_t count;
    void (*changed)(void *context, const struct latch *latch);
    void *context;
    nanos broadcast_at; // NEVER when there is no more need
    struct latch latch;
    struct button *buttons;
    size_t button_count;
    nanos opened_at; // when the loop began, before which no input can report
    struct command *waiting;
};

static size_t count_held(const struct estop *estop)
{
    size_t count = 0;
    for (size_t i = 0; i < estop->count; i++)
        count += channel_has_estop(estop->channels[i]);
    return count;
}

// One alert for each charge that it ends, or else one for the first channel.
static void alert(const struct estop *estop, const struct cause *cause)
{
    size_t count = 0;
    for (size_t i = 0; i < estop->count; i++) {
        if (!channel_needs_guardian(estop->channels[i]))
            continue;
        channel_alert(estop->channels[i], "estop", cause);
        count++;
    }
    if (count == 0)
        channel_alert(estop->channels[0], "estop", cause);
}

static void stop_all(struct estop *estop, struct cause cause)
{
    const bool is_new = count_held(estop) < estop->count;
    hardware_broadcast_off(estop->setup.hardware, true);
    estop->broadcast_at = clock_now(estop->setup.clock) + BROADCAST_INTERVAL;
    cause.is_emergency = true;
    if (is_new)
        estop->latch = latch_of_estop(cause.what.text);
    for (size_t i = 0; i < estop->count; i++)
        channel_estop(estop->channels[i], &cause, &estop->latch);
    if (!is_new)
        return;
    estop->changed(estop->context, &estop->latch);
    alert(estop, &cause);
    console_say(estop->setup.console, "chargehand", "every channel is latched: %s",
                cause.what.text);
}

void estop_take(struct estop *estop, struct command *command)
{
    stop_all(estop, cause_of(OUTCOME_STOPPED, ESTOP_BY_COMMAND));
    command->deadline = clock_now(estop->setup.wall) + CONFIRM_TIMEOUT;
    command->next = estop->waiting;
    estop->waiting = command;
}

static void judge_button(void *context)
{
    const struct button *button = context;
    struct estop *estop = button->estop;
    const nanos now = clock_now(estop->setup.clock);
    struct cause cause;
    if (button->input->time == NEVER && now - estop->opened_at <= button->config->stale_after)
        return;
    if (!reset_check_interlock(button->input, button->config, now, &cause) &&
        count_held(estop) < estop->count)
        stop_all(estop, cause);
}

static json_t *judge_stop(const struct estop *estop, const struct problem *unstored)
{
    char names[256] = "";
    for (size_t i = 0; i < estop->count; i++) {
        const struct channel *channel = estop->channels[i];
        if (!channel_is_confirmed_off(channel))
            TEXT_APPEND(names, "%s%s", names[0] ? ", " : "",
                        channel_hardware(channel)->config->label.name);
    }
    if (!names[0] && unstored->text[0])
        return reply_refuse(NULL, REFUSAL_UNAVAILABLE,
                            "Every output is confirmed off, but a restart may lose the latch: %s",
                            unstored->text);
    if (!names[0])
        return reply_accept(NULL, "Every output is confirmed off, and latched until a reset.");
    return reply_refuse(NULL, REFUSAL_UNCONFIRMED,
                        "OFF IS NOT CONFIRMED on %s. Switch off by hand.", names);
}

// It ends with the first reset, since it would also hit a channel that is charging again.
static void repeat_broadcast(struct estop *estop)
{
    const nanos now = clock_now(estop->setup.clock);
    if (now < estop->broadcast_at)
        return;
    bool is_needed = false;
    for (size_t i = 0; i < estop->count; i++)
        is_needed |= !channel_is_confirmed_off(estop->channels[i]);
    is_needed &= count_held(estop) == estop->count;
    estop->broadcast_at = is_needed ? now + BROADCAST_INTERVAL : NEVER;
    if (is_needed)
        hardware_broadcast_off(estop->setup.hardware, false);
}

bool estop_tick(struct estop *estop, bool is_storing, const struct problem *unstored)
{
    repeat_broadcast(estop);
    if (estop->opened_at == NEVER)
        estop->opened_at = clock_now(estop->setup.clock);
    for (size_t i = 0; i < estop->button_count; i++)
        judge_button(&estop->buttons[i]);
    json_t *reply = estop->waiting ? judge_stop(estop, unstored) : NULL;
    for (struct command **link = &estop->waiting; *link;) {
        struct command *command = *link;
        if ((reply_is_accepted(reply) && !is_storing) ||
            clock_now(estop->setup.wall) >= command->deadline) {
            *link = command->next;
            for (size_t i = 0; i < estop->count; i++)
                channel_publish(estop->channels[i]);
            command_reply(command, json_deep_copy(reply));
        } else {
            link = &command->next;
        }
    }
    json_decref(reply);
    return estop->waiting != NULL;
}

bool estop_reset_channel(struct estop *estop, struct channel *channel, struct problem *problem)
{
    const nanos now = clock_now(estop->setup.clock);
    struct cause cause;
    for (size_t i = 0; i < estop->button_count; i++)
        if (!reset_check_interlock(estop->buttons[i].input, estop->buttons[i].config, now, &cause))
            return problem_set(problem, "%s", cause.what.text);
    if (!channel_reset(channel, problem))
        return false;
    if (latch_is_set(&estop->latch) && count_held(estop) == 0) {
        estop->latch = (struct latch){0};
        estop->changed(estop->context, &estop->latch);
    }
    return true;
}

static void add_buttons(struct estop *estop, const struct station_config *station, int interlock)
{
    const struct input *previous = NULL;
    for (size_t i = 0; i < estop->count; i++) {
        struct input *input =
            channel_hardware_interlock(channel_hardware(estop->channels[i]), interlock);
        if (!input || input == previous)
            continue;
        struct button *button = &estop->buttons[estop->button_count++];
        *button = (struct button){
            estop, &station->interlocks[interlock], input, {judge_button, button, NULL}};
        input_listen(input, &button->listener);
        previous = input;
    }
}

void estop_restore(struct estop *estop, const struct latch *latch)
{
    estop->latch = *latch;
    for (size_t i = 0; i < estop->count; i++)
        channel_restore_estop(estop->channels[i], &estop->latch);
}

// To a `run`, an `estop` interlock is like any other.
struct estop *estop_new(const struct channel_setup *setup, struct channel *const *channels,
                        size_t count, void (*changed)(void *, const struct latch *), void *context)
{
    const struct station_config *station = &setup->station->config;
    struct estop *estop = memory_new(1, sizeof *estop);
    *estop = (struct estop){
        *setup, channels, count, changed, context, .broadcast_at = NEVER, .opened_at = NEVER};
    estop->buttons = memory_new(station->estop.count * estop->count + 1, sizeof(struct button));
    for (size_t i = 0; !setup->only && i < station->estop.count; i++)
        add_buttons(estop, station, station->estop.items[i]);
    return estop;
}

void estop_free(struct estop *estop)
{
    for (size_t i = 0; i < estop->button_count; i++)
        input_unlisten(estop->buttons[i].input, &estop->buttons[i].listener);
    for (struct command *command; (command = estop->waiting);) {
        estop->waiting = command->next;
        command_reply(command,
                      reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller is closing."));
    }
    free(estop->buttons);
    free(estop);
}
