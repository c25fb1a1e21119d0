#include "app/station/estop.h"

#include <math.h>
#include <stdlib.h>

#include "app/control/reply.h"
#include "core/base/memory.h"
#include "core/base/text.h"

// For a cause that has only just gone to be seen gone.
#define RESET_TIMEOUT SECONDS(3)

// A real interlock is one input for all channels, and in a simulation each has its own.
struct button {
    struct estop *estop;
    const struct channel *channel;
    const struct input_config *config;
    struct input *input;
    struct input_listener listener;
};

// One that waits for its causes to be gone.
struct reset {
    struct reset *next;
    struct command *command;
    struct channel *first;
    size_t count;
    size_t cleared;
    bool covers[]; // those that were latched when it was asked for: a later trip is not its own
};

struct estop {
    const struct premises *premises;
    struct channel *channels;
    size_t channel_count;
    struct latch latch; // set for as long as it holds any channel
    struct button *buttons;
    size_t button_count;
    nanos opened_at; // when the loop began, before which no input can report
    struct command *stops;
    struct reset *resets;
};

static void post(struct estop *estop)
{
    for (size_t i = 0; i < estop->channel_count; i++)
        channel_publish(&estop->channels[i]);
    status_cache_publish_estop(estop->premises->cache, &estop->latch);
}

static size_t count_held(const struct estop *estop)
{
    size_t count = 0;
    for (size_t i = 0; i < estop->channel_count; i++)
        count += estop->channels[i].estop != NULL;
    return count;
}

static void end_reset(struct reset **link, json_t *reply)
{
    struct reset *reset = *link;
    *link = reset->next;
    command_reply(reset->command, reply);
    free(reset);
}

// Stopping.

static void stop_all(struct estop *estop, const struct cause *cause)
{
    const bool is_new = count_held(estop) < estop->channel_count;
    if (is_new)
        estop->latch = latch_of_estop(cause->what.text);
    hardware_broadcast_off(estop->premises->hardware);
    for (size_t i = 0; i < estop->channel_count; i++)
        channel_estop(&estop->channels[i], cause, &estop->latch);
    if (is_new) {
        latch_writer_store_estop(estop->premises->latch_writer, &estop->latch);
        premises_say(estop->premises, "chargehand", "every channel is latched: %s",
                     cause->what.text);
    }
    while (estop->resets)
        end_reset(&estop->resets,
                  reply_refuse(NULL, REFUSAL_CONFLICT, "an emergency stop overtook it."));
}

void estop_stop(struct estop *estop, struct command *command)
{
    const struct cause cause = cause_of(OUTCOME_STOPPED, ESTOP_BY_COMMAND);
    stop_all(estop, &cause);
    command->deadline = clock_real_now() + ESTOP_TIMEOUT;
    command->next = estop->stops;
    estop->stops = command;
}

static bool is_pressed(const struct button *button, struct cause *cause)
{
    const struct input *input = button->input;
    const struct observation seen = channel_observe(button->channel, input, button->config);
    const struct finding finding = input_rules_judge_interlock(seen);
    const char *why = input->value == 0 ? NULL : "it has stopped reporting";
    if (finding.trip)
        *cause =
            cause_of_finding(finding, (struct subject){.name = button->config->label.name,
                                                       .detail = input->why[0] ? input->why : why});
    return finding.trip != TRIP_NONE;
}

static void judge_button(void *context)
{
    const struct button *button = context;
    struct estop *estop = button->estop;
    const nanos open_for = clock_now(estop->premises->clock) - estop->opened_at;
    struct cause cause;
    if (button->input->time == NEVER && open_for <= button->config->stale_after)
        return;
    if (is_pressed(button, &cause) && count_held(estop) < estop->channel_count)
        stop_all(estop, &cause);
}

static json_t *judge_stop(const struct estop *estop)
{
    char names[256] = "";
    for (size_t i = 0; i < estop->channel_count; i++)
        if (!channel_is_confirmed_off(&estop->channels[i]))
            TEXT_APPEND(names, "%s%s", names[0] ? ", " : "", estop->channels[i].name);
    if (!names[0])
        return reply_accept(NULL, "Every output is confirmed off, and latched until a reset.");
    return reply_refuse(NULL, REFUSAL_UNCONFIRMED,
                        "OFF IS NOT CONFIRMED on %s. Switch off by hand. The rest are off, and "
                        "all are latched.",
                        names);
}

// Whether the latch and the ends of the sessions are on the disk.
static bool is_stored(const struct estop *estop)
{
    for (size_t i = 0; i < estop->channel_count; i++)
        if (estop->channels[i].phase == PHASE_FILING)
            return false;
    return !latch_writer_is_busy(estop->premises->latch_writer);
}

static void tick_stops(struct estop *estop)
{
    json_t *reply = judge_stop(estop);
    const bool is_done = reply_is_accepted(reply) && is_stored(estop);
    for (struct command **link = &estop->stops; *link;) {
        struct command *command = *link;
        if (!is_done && clock_real_now() < command->deadline) {
            link = &command->next;
            continue;
        }
        *link = command->next;
        post(estop);
        command_reply(command, json_deep_copy(reply));
    }
    json_decref(reply);
}

// Resetting.

static bool may_reset(const struct estop *estop, const struct channel *channel,
                      struct problem *problem)
{
    struct cause cause;
    for (size_t i = 0; i < estop->button_count; i++)
        if (is_pressed(&estop->buttons[i], &cause))
            return problem_set(problem, "%s", cause.what.text);
    return channel_may_reset(channel, problem);
}

// Resets each that may be. Returns the first that may not, with why, or else NULL.
static const struct channel *reset_channels(struct estop *estop, struct reset *reset,
                                            struct problem *problem)
{
    const struct channel *held = NULL;
    for (size_t i = reset->count; i-- > 0;) {
        struct channel *channel = &reset->first[i];
        reset->covers[i] &= channel_latch(channel) != NULL;
        if (!reset->covers[i])
            continue;
        if (may_reset(estop, channel, problem)) {
            channel_reset(channel);
            reset->covers[i] = false;
            reset->cleared++;
        } else {
            held = channel;
        }
    }
    if (latch_is_set(&estop->latch) && count_held(estop) == 0) {
        estop->latch = (struct latch){0};
        latch_writer_store_estop(estop->premises->latch_writer, &estop->latch);
    }
    return held;
}

// NULL while it is worth waiting.
static json_t *judge_reset(struct estop *estop, struct reset *reset)
{
    struct problem problem;
    const struct channel *held = reset_channels(estop, reset, &problem);
    if ((held || latch_writer_is_busy(estop->premises->latch_writer)) &&
        clock_real_now() < reset->command->deadline)
        return NULL;
    post(estop);
    if (held)
        return reply_refuse(held->name, REFUSAL_CONFLICT, "not reset: %s%s", problem.text,
                            reset->cleared ? " Other channels were reset." : "");
    if (reset->command->channel)
        return reply_accept(reset->command->channel, reset->cleared ? "reset." : "not latched.");
    return reply_accept(NULL, reset->cleared ? "Reset." : "Nothing is latched.");
}

void estop_reset(struct estop *estop, struct channel *channel, struct command *command)
{
    struct reset *reset = memory_new(1, sizeof *reset + estop->channel_count * sizeof(bool));
    *reset = (struct reset){.next = estop->resets,
                            .command = command,
                            .first = channel ? channel : estop->channels,
                            .count = channel ? 1 : estop->channel_count};
    estop->resets = reset;
    command->deadline = clock_real_now() + RESET_TIMEOUT;
    for (size_t i = 0; i < reset->count; i++) {
        reset->covers[i] = channel_latch(&reset->first[i]) != NULL;
        channel_inspect(&reset->first[i]);
    }
}

void estop_tick(struct estop *estop)
{
    if (estop->opened_at == NEVER)
        estop->opened_at = clock_now(estop->premises->clock);
    for (size_t i = 0; i < estop->button_count; i++)
        judge_button(&estop->buttons[i]);
    if (estop->stops)
        tick_stops(estop);
    for (struct reset **link = &estop->resets; *link;) {
        json_t *reply = judge_reset(estop, *link);
        if (reply)
            end_reset(link, reply);
        else
            link = &(*link)->next;
    }
    status_cache_publish_estop(estop->premises->cache, &estop->latch);
}

bool estop_is_awaited(const struct estop *estop)
{
    return estop->stops || estop->resets;
}

static void add_buttons(struct estop *estop, int interlock)
{
    const struct input *previous = NULL;
    for (size_t i = 0; i < estop->channel_count; i++) {
        const struct channel *channel = &estop->channels[i];
        struct input *input = channel_interlock(channel, interlock);
        if (!input || input == previous)
            continue;
        struct button *button = &estop->buttons[estop->button_count++];
        *button = (struct button){estop,
                                  channel,
                                  &channel->hardware->station->interlocks[interlock],
                                  input,
                                  {.reported = judge_button, .context = button}};
        input_listen(input, &button->listener);
        previous = input;
    }
}

struct estop *estop_open(const struct premises *premises, struct channel *channels,
                         const struct control_folder *folder)
{
    const struct station_config *station = &premises->station->config;
    struct estop *estop = memory_new(1, sizeof *estop);
    *estop = (struct estop){.premises = premises,
                            .channels = channels,
                            .channel_count = station->channel_count,
                            .latch = latch_load(folder, NULL),
                            .buttons = memory_new(station->estop.count * station->channel_count + 1,
                                                  sizeof(struct button)),
                            .opened_at = NEVER};
    for (size_t i = 0; i < station->estop.count; i++)
        add_buttons(estop, station->estop.items[i]);
    for (size_t i = 0; i < station->channel_count; i++) {
        const struct latch latch = latch_load(folder, channels[i].name);
        channel_restore_latch(&channels[i], &latch);
        channels[i].estop = latch_is_set(&estop->latch) ? &estop->latch : NULL;
    }
    struct problem problem;
    latch_explain(&estop->latch, &problem);
    if (latch_is_set(&estop->latch))
        premises_say(premises, "chargehand", "the station is %s", problem.text);
    post(estop);
    return estop;
}

void estop_close(struct estop *estop)
{
    for (size_t i = 0; i < estop->button_count; i++)
        input_unlisten(estop->buttons[i].input, &estop->buttons[i].listener);
    free(estop->buttons);
    free(estop);
}
