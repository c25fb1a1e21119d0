#include "app/guardian/failsafe.h"

#include <stdlib.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/output/switch_off.h"
#include "drivers/bus/bus.h"
#include "drivers/registry.h"

// A line is busy until the last thread of the controller has gone.
#define LINE_RETRY MILLISECONDS(20)
#define LINE_TIMEOUT SECONDS(6)
#define TICK MILLISECONDS(250)

struct supply_task {
    struct failsafe *failsafe;
    struct bus *bus; // of the first on each port
    struct supply *supply;
    struct switch_off off;
    enum {
        SUPPLY_TASK_NONE,
        SUPPLY_TASK_SWITCHING_OFF,
        SUPPLY_TASK_OFF, // until the rest of its channel is too
        SUPPLY_TASK_RELEASING
    } state;
    nanos off_at; // when it was last confirmed off, or 0
};

struct failsafe {
    struct clock *clock;
    const struct plan *plan;
    struct failsafe_listener listener;
    struct supply_task *supplies;
    const struct unit_id **ids;  // of the supplies
    enum failsafe_state *states; // of the channels
    enum line_task {
        LINE_NONE,
        LINE_TO_CLEAR,
        LINE_TO_RAISE
    } * lines;
    nanos began;
    struct timer timer;
};

// Lists those of the channel's supplies that are not confirmed off. Returns whether there are any.
static bool list_unconfirmed(const struct failsafe *failsafe, size_t channel, struct problem *names)
{
    const struct station_config *station = &failsafe->plan->station;
    const struct supply_list supplies = station_channel_supplies(&station->channels[channel]);
    names->text[0] = '\0';
    for (const int *index = supplies.items; index < supplies.items + supplies.count; index++)
        if (failsafe->supplies[*index].state == SUPPLY_TASK_SWITCHING_OFF)
            TEXT_APPEND(names->text, " %s", station->supplies[*index].label.name);
    return names->text[0] != '\0';
}

static void queue_lines(struct failsafe *failsafe, const struct channel_config *channel)
{
    for (size_t i = 0; i < channel->line_count; i++)
        failsafe->lines[channel->lines[i].line] = LINE_TO_CLEAR;
    if (channel->contactor != NO_INDEX)
        failsafe->lines[channel->contactor] = LINE_TO_CLEAR;
    if (channel->alarm != NO_INDEX)
        failsafe->lines[channel->alarm] = LINE_TO_RAISE;
}

// Returns whether any is left.
static bool set_lines(struct failsafe *failsafe)
{
    const bool is_last_try = clock_now(failsafe->clock) - failsafe->began >= LINE_TIMEOUT;
    bool is_any_left = false;
    for (size_t i = 0; i < failsafe->plan->station.line_count; i++) {
        enum line_task *task = &failsafe->lines[i];
        if (*task != LINE_NONE &&
            (failsafe->listener.set_line(failsafe->listener.context, i, *task == LINE_TO_RAISE,
                                         is_last_try) ||
             is_last_try))
            *task = LINE_NONE;
        is_any_left |= *task != LINE_NONE;
    }
    return is_any_left;
}

static void enter(struct failsafe *failsafe, size_t channel, enum failsafe_state state,
                  const char *detail)
{
    failsafe->states[channel] = state;
    failsafe->listener.changed(failsafe->listener.context, channel, state, detail);
}

static void off_confirmed(void *context, bool confirmed)
{
    (void)confirmed; // it never gives up
    struct supply_task *task = context;
    task->state = SUPPLY_TASK_OFF;
    task->off_at = clock_now(task->failsafe->clock);
    timer_start(&task->failsafe->timer, 0);
}

static void switch_off(struct supply_task *task)
{
    const struct failsafe *failsafe = task->failsafe;
    const bool has_partners =
        failsafe->plan->station.supplies[task - failsafe->supplies].in_parallel;
    task->state = SUPPLY_TASK_SWITCHING_OFF;
    switch_off_start(
        &task->off, task->failsafe->clock, task->supply, &(struct ratings){0},
        (struct switch_off_listener){NULL, off_confirmed, task, .has_partners = has_partners});
}

static void released(void *context, const struct supply_answer *answer)
{
    (void)answer;
    struct supply_task *task = context;
    task->state = SUPPLY_TASK_NONE;
    timer_start(&task->failsafe->timer, 0);
}

// A supply can come back on while another of its channel is still being waited for.
static void follow_confirmed(struct failsafe *failsafe, size_t channel, bool is_over)
{
    const struct supply_list supplies =
        station_channel_supplies(&failsafe->plan->station.channels[channel]);
    const nanos now = clock_now(failsafe->clock);
    bool is_waiting = false;
    for (size_t i = 0; i < supplies.count; i++)
        is_waiting |= failsafe->supplies[supplies.items[i]].state == SUPPLY_TASK_SWITCHING_OFF &&
                      failsafe->supplies[supplies.items[i]].off_at == 0;
    for (size_t i = 0; i < supplies.count; i++) {
        struct supply_task *task = &failsafe->supplies[supplies.items[i]];
        if (task->state == SUPPLY_TASK_OFF && is_over) {
            task->state = SUPPLY_TASK_RELEASING;
            task->supply->listener =
                (struct supply_listener){.answered = released, .context = task};
            task->supply->submit(task->supply,
                                 &(struct supply_request){.operation = SUPPLY_RELEASE});
        } else if (task->state == SUPPLY_TASK_OFF && is_waiting &&
                   now - task->off_at >= SWITCH_OFF_OVERDUE) {
            switch_off(task);
        }
    }
}

// A contactor opens once the current is gone, or when off is overdue whether it is or not.
static void tick_channel(struct failsafe *failsafe, size_t channel)
{
    const enum failsafe_state state = failsafe->states[channel];
    const nanos lasted = clock_now(failsafe->clock) - failsafe->began;
    struct problem names;
    char detail[MESSAGE_SIZE];
    if (state != FAILSAFE_TRYING && state != FAILSAFE_OVERDUE)
        return;
    const bool is_off = !list_unconfirmed(failsafe, channel, &names);
    follow_confirmed(failsafe, channel, is_off);
    if (!is_off && (state == FAILSAFE_OVERDUE || lasted < SWITCH_OFF_OVERDUE))
        return;
    if (state == FAILSAFE_TRYING)
        queue_lines(failsafe, &failsafe->plan->station.channels[channel]);
    if (is_off)
        TEXT_FORMAT(detail, "The guardian switched off, confirmed after %.0f ms.",
                    nanos_to_seconds(lasted) * 1000);
    else
        TEXT_FORMAT(detail,
                    "OFF IS NOT CONFIRMED, and these MAY BE LIVE:%s. Switch them off by hand.",
                    names.text);
    enter(failsafe, channel, is_off ? FAILSAFE_OFF : FAILSAFE_OVERDUE, detail);
}

static bool is_bus_needed(const struct failsafe *failsafe, size_t bus)
{
    for (size_t i = bus; i < failsafe->plan->station.supply_count; i++)
        if (failsafe->plan->supplies[i].bus == (int)bus &&
            failsafe->supplies[i].state != SUPPLY_TASK_NONE)
            return true;
    return false;
}

// So that a supply that cannot be confirmed off keeps only its own port from the next controller.
// Returns whether any is left.
static bool close_ports(struct failsafe *failsafe)
{
    bool is_any_left = false;
    for (size_t i = 0; i < failsafe->plan->station.supply_count; i++) {
        struct supply_task *task = &failsafe->supplies[i];
        if (task->bus && !is_bus_needed(failsafe, i)) {
            bus_free(task->bus);
            task->bus = NULL;
        }
        is_any_left |= task->bus != NULL;
    }
    return is_any_left;
}

static void tick(void *context)
{
    struct failsafe *failsafe = context;
    const nanos now = clock_now(failsafe->clock);
    for (size_t i = 0; i < failsafe->plan->station.channel_count; i++)
        tick_channel(failsafe, i);
    const bool has_ports = close_ports(failsafe);
    if (set_lines(failsafe))
        timer_start(&failsafe->timer, LINE_RETRY);
    else if (!has_ports)
        failsafe->listener.done(failsafe->listener.context);
    else
        timer_start(&failsafe->timer, TICK - (now - failsafe->began) % TICK);
}

void failsafe_give_up(struct failsafe *failsafe, size_t channel)
{
    if (failsafe->states[channel] != FAILSAFE_OVERDUE)
        return;
    const struct supply_list supplies =
        station_channel_supplies(&failsafe->plan->station.channels[channel]);
    for (const int *index = supplies.items; index < supplies.items + supplies.count; index++) {
        struct supply_task *task = &failsafe->supplies[*index];
        if (task->state != SUPPLY_TASK_SWITCHING_OFF)
            continue;
        switch_off_abandon(&task->off);
        task->state = SUPPLY_TASK_NONE;
    }
    follow_confirmed(failsafe, channel, true);
    enter(failsafe, channel, FAILSAFE_GIVEN_UP, "The guardian could not confirm off.");
    timer_start(&failsafe->timer, 0);
}

void failsafe_begin(struct failsafe *failsafe)
{
    const struct plan *plan = failsafe->plan;
    failsafe->began = clock_now(failsafe->clock);
    for (size_t i = 0; i < plan->station.channel_count; i++) {
        const struct supply_list supplies = station_channel_supplies(&plan->station.channels[i]);
        failsafe->states[i] = plan->armed[i] ? FAILSAFE_TRYING : FAILSAFE_UNARMED;
        for (size_t j = 0; failsafe->states[i] == FAILSAFE_TRYING && j < supplies.count; j++)
            if (failsafe->supplies[supplies.items[j]].supply)
                failsafe->supplies[supplies.items[j]].state = SUPPLY_TASK_SWITCHING_OFF;
    }
    for (size_t i = 0; i < plan->station.supply_count; i++) {
        struct supply_task *task = &failsafe->supplies[i];
        struct problem problem;
        // Open first, to wait for the end of an exchange that the controller left on the wire.
        if (task->bus && is_bus_needed(failsafe, i) && bus_open(task->bus, &problem))
            bus_take_over(task->bus);
        if (task->bus && plan->header->doubts_ports)
            bus_doubt_port(task->bus);
        if (task->state == SUPPLY_TASK_NONE)
            continue;
        task->supply->id = plan->supplies[i].id;
        switch_off(task);
    }
    timer_start(&failsafe->timer, 0);
}

struct failsafe *failsafe_new(struct clock *clock, const struct plan *plan,
                              struct failsafe_listener listener)
{
    const struct station_config *station = &plan->station;
    struct failsafe *failsafe = memory_new(1, sizeof *failsafe);
    *failsafe =
        (struct failsafe){clock,
                          plan,
                          listener,
                          .supplies = memory_new(station->supply_count, sizeof *failsafe->supplies),
                          .ids = memory_new(station->supply_count, sizeof(void *)),
                          .states = memory_new(station->channel_count, sizeof *failsafe->states),
                          .lines = memory_new(station->line_count, sizeof *failsafe->lines)};
    timer_init(&failsafe->timer, clock, tick, failsafe);
    for (size_t i = 0; i < station->supply_count; i++) {
        const int bus = plan->supplies[i].bus;
        struct supply_task *task = &failsafe->supplies[i];
        task->failsafe = failsafe;
        failsafe->ids[i] = &plan->supplies[i].id;
        if (bus == (int)i) {
            task->bus = bus_new(clock, registry_protocol(&station->supplies[i]),
                                listener.new_port(listener.context, i));
            bus_set_station(task->bus, station->supplies, failsafe->ids, station->supply_count, i);
        }
        if (bus != NO_INDEX)
            task->supply = bus_attach(failsafe->supplies[bus].bus, &station->supplies[i]);
    }
    return failsafe;
}

void failsafe_free(struct failsafe *failsafe)
{
    timer_stop(&failsafe->timer);
    for (size_t i = 0; i < failsafe->plan->station.supply_count; i++) {
        if (failsafe->supplies[i].state == SUPPLY_TASK_SWITCHING_OFF)
            switch_off_abandon(&failsafe->supplies[i].off);
        failsafe->supplies[i].state = SUPPLY_TASK_NONE;
    }
    close_ports(failsafe);
    free(failsafe->lines);
    free(failsafe->states);
    free(failsafe->ids);
    free(failsafe->supplies);
    free(failsafe);
}
