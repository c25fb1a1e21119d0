#include "app/station/resets.h"

#include <stdlib.h>

#include "app/control/reply.h"
#include "core/base/memory.h"

// Time for a cause that has only just gone to be seen gone.
#define RESET_TIMEOUT SECONDS(3)

struct reset {
    struct reset *next;
    struct command *command;
    size_t cleared;
    size_t count;
    struct channel *latched[]; // NULL for one that has been reset
};

void resets_add(struct reset **list, struct command *command, struct channel *const *channels,
                size_t count, nanos now)
{
    struct reset *reset = memory_new(1, sizeof *reset + count * sizeof(void *));
    *reset = (struct reset){.next = *list, .command = command, .count = count};
    *list = reset;
    command->deadline = now + RESET_TIMEOUT;
    for (size_t i = 0; i < count; i++) {
        if (command->made_safe)
            channel_make_safe(channels[i]);
        reset->latched[i] = channel_needs_reset(channels[i]) ? channels[i] : NULL;
        channel_inspect(channels[i]);
    }
}

// Resets each channel that may be. Returns the first that may not, with why, or else NULL.
static struct channel *reset_channels(struct reset *reset, struct estop *estop,
                                      struct problem *problem)
{
    struct channel *held = NULL;
    for (size_t i = reset->count; i-- > 0;) {
        struct channel *channel = reset->latched[i];
        const bool is_latched = channel && channel_needs_reset(channel);
        if (is_latched && !estop_reset_channel(estop, channel, problem)) {
            held = channel;
        } else {
            reset->cleared += is_latched;
            reset->latched[i] = NULL;
        }
    }
    return held;
}

static void end_reset(struct reset **link, json_t *reply)
{
    struct reset *reset = *link;
    *link = reset->next;
    command_reply(reset->command, reply);
    free(reset);
}

bool resets_tick(struct reset **list, struct estop *estop, bool is_storing, nanos now)
{
    struct reset *const *first = list;
    for (struct reset *reset; (reset = *list);) {
        struct problem problem;
        const size_t cleared_before = reset->cleared;
        const struct channel *held = reset_channels(reset, estop, &problem);
        is_storing |= reset->cleared > cleared_before;
        const char *name = reset->command->channel;
        if ((held || is_storing) && now < reset->command->deadline)
            list = &reset->next;
        else if (held)
            end_reset(list, reply_refuse(channel_hardware(held)->config->label.name,
                                         REFUSAL_CONFLICT, "not reset: %s%s", problem.text,
                                         reset->cleared ? " Other channels were reset." : ""));
        else if (name)
            end_reset(list, reply_accept(name, reset->cleared ? "reset." : "not latched."));
        else
            end_reset(list, reply_accept(NULL, reset->cleared ? "Reset." : "Nothing is latched."));
    }
    return *first != NULL;
}

void resets_cancel(struct reset **list)
{
    while (*list)
        end_reset(list, reply_refuse(NULL, REFUSAL_CONFLICT, "an emergency stop overtook it."));
}
