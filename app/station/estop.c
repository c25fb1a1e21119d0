#include "app/station/estop.h"

#include <stdlib.h>

#include "app/common/console.h"
#include "app/control/reply.h"
#include "core/base/memory.h"
#include "core/station/reset_check.h"

#define CONFIRM_TIMEOUT SECONDS(5)

// A real interlock is one input for all channels. In a simulation each channel has its own.
struct button {
    struct estop *estop;
    const struct input_config *config;
    struct input *input;
    struct input_listener listener;
};

struct estop {
    struct estop_setup setup;
    struct latch latch;
    struct button *buttons;
    size_t button_count;
    nanos opened_at; // when the loop began, before which no input can report
    struct command *waiting;
};

static size_t count_held(const struct estop *estop)
{
    size_t count = 0;
    for (size_t i = 0; i < estop->setup.channel_count; i++)
        count += channel_has_estop(estop->setup.channels[i]);
    return count;
}

static void stop_all(struct estop *estop, const struct cause *cause)
{
    const struct estop_setup *setup = &estop->setup;
    const bool is_new = count_held(estop) < setup->channel_count;
    hardware_broadcast_off(setup->hardware);
    if (is_new)
        estop->latch = latch_of_estop(cause->what.text);
    for (size_t i = 0; i < setup->channel_count; i++)
        channel_estop(setup->channels[i], cause, &estop->latch);
    setup->changed(setup->context, &estop->latch, is_new);
    if (is_new)
        console_say(setup->console, "chargehand", "every channel is latched: %s", cause->what.text);
}

void estop_take(struct estop *estop, struct command *command)
{
    const struct cause cause = cause_of(OUTCOME_STOPPED, ESTOP_BY_COMMAND);
    stop_all(estop, &cause);
    command->deadline = clock_real_now() + CONFIRM_TIMEOUT;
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
        count_held(estop) < estop->setup.channel_count)
        stop_all(estop, &cause);
}

static json_t *judge_stop(const struct estop *estop)
{
    char names[256] = "";
    for (size_t i = 0; i < estop->setup.channel_count; i++) {
        const struct channel *channel = estop->setup.channels[i];
        if (!channel_is_confirmed_off(channel))
            TEXT_APPEND(names, "%s%s", names[0] ? ", " : "",
                        channel_hardware(channel)->config->label.name);
    }
    if (!names[0])
        return reply_accept(NULL, "Every output is confirmed off, and latched until a reset.");
    return reply_refuse(NULL, REFUSAL_UNCONFIRMED,
                        "OFF IS NOT CONFIRMED on %s. Switch off by hand.", names);
}

bool estop_tick(struct estop *estop, bool is_stored)
{
    if (estop->opened_at == NEVER)
        estop->opened_at = clock_now(estop->setup.clock);
    for (size_t i = 0; i < estop->button_count; i++)
        judge_button(&estop->buttons[i]);
    json_t *reply = estop->waiting ? judge_stop(estop) : NULL;
    for (struct command **link = &estop->waiting; *link;) {
        struct command *command = *link;
        if ((reply_is_accepted(reply) && is_stored) || clock_real_now() >= command->deadline) {
            *link = command->next;
            estop->setup.changed(estop->setup.context, &estop->latch, false);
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
        estop->setup.changed(estop->setup.context, &estop->latch, true);
    }
    return true;
}

const struct latch *estop_latch(const struct estop *estop)
{
    return &estop->latch;
}

static void add_buttons(struct estop *estop, const struct station_config *station, int interlock)
{
    const struct input *previous = NULL;
    for (size_t i = 0; i < estop->setup.channel_count; i++) {
        struct input *input =
            channel_hardware_interlock(channel_hardware(estop->setup.channels[i]), interlock);
        if (!input || input == previous)
            continue;
        struct button *button = &estop->buttons[estop->button_count++];
        *button = (struct button){
            estop, &station->interlocks[interlock], input, {judge_button, button, NULL}};
        input_listen(input, &button->listener);
        previous = input;
    }
}

struct estop *estop_new(const struct estop_setup *setup, const struct latch *latch)
{
    const struct station_config *station = channel_hardware(setup->channels[0])->station;
    struct estop *estop = memory_new(1, sizeof *estop);
    *estop = (struct estop){.setup = *setup, .latch = *latch, .opened_at = NEVER};
    estop->buttons =
        memory_new(station->estop.count * setup->channel_count + 1, sizeof(struct button));
    for (size_t i = 0; setup->watches_interlocks && i < station->estop.count; i++)
        add_buttons(estop, station, station->estop.items[i]);
    return estop;
}

void estop_free(struct estop *estop)
{
    for (size_t i = 0; i < estop->button_count; i++)
        input_unlisten(estop->buttons[i].input, &estop->buttons[i].listener);
    free(estop->buttons);
    free(estop);
}
