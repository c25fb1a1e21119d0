#include "app/station/station.h"

#include <stdlib.h>

#include "app/control/reply.h"
#include "app/station/resets.h"
#include "core/base/memory.h"

// A tick only moves commands along and publishes the status. Sessions supervise themselves.
#define TICK MILLISECONDS(100)
#define FAST_TICK MILLISECONDS(10)
#define PUBLISH_INTERVAL MILLISECONDS(95)
// For the last latches to reach the disk.
#define STORING_TIMEOUT SECONDS(5)

struct station {
    struct channel_setup setup; // of the first channel
    struct station_listener listener;
    enum {
        STATION_NEW,
        STATION_RUNNING,
        STATION_STOPPING
    } phase;
    struct timer timer;
    nanos published_at;
    nanos busy_at; // when it last had something to do but store
    size_t count;
    struct channel **channels;
    struct power_claim *claims;
    struct estop *estop;
    struct reset *resets;
};

static void tick_soon(struct station *station)
{
    if (station->timer.due > clock_now(station->setup.wall) + FAST_TICK)
        timer_start(&station->timer, FAST_TICK);
}

static void tick(void *context)
{
    struct station *station = context;
    const struct channel_setup *setup = &station->setup;
    const nanos now = clock_now(setup->wall);
    const bool publishes = now - station->published_at >= PUBLISH_INTERVAL;
    bool is_awaited = false;
    bool is_at_rest = true;
    if (publishes)
        station->published_at = now;
    power_share(station->claims, station->count, setup->station->config.power_budget_w);
    for (size_t i = 0; i < station->count; i++) {
        if (station->phase != STATION_NEW)
            channel_tick(station->channels[i]);
        if (publishes)
            channel_publish(station->channels[i]);
        is_awaited |= channel_is_awaited(station->channels[i]);
        is_at_rest &= channel_is_at_rest(station->channels[i]);
    }
    struct problem unstored = {""};
    const bool is_storing = station->listener.tick(setup->listener.context, &unstored);
    bool has_commands = estop_tick(station->estop, is_storing || is_awaited, &unstored);
    has_commands |= resets_tick(&station->resets, station->estop, is_storing, now);
    // A `run` waits for its log afterwards.
    const bool is_done = is_at_rest && !has_commands &&
                         (setup->only || (station->phase == STATION_STOPPING && !is_awaited));
    if (!is_done)
        station->busy_at = now;
    if (is_done && (!is_storing || now - station->busy_at > STORING_TIMEOUT))
        station->listener.closed(setup->listener.context);
    else
        timer_start(&station->timer, is_awaited || has_commands || is_done ? FAST_TICK : TICK);
}

static void channel_ended(void *context)
{
    tick_soon(context);
}

static void estop_changed(void *context, const struct latch *latch)
{
    struct station *station = context;
    if (latch_is_set(latch))
        resets_cancel(&station->resets);
    station->listener.estop_changed(station->setup.listener.context, latch);
}

// NULL if someone has taken the command.
static json_t *dispatch(struct station *station, struct command *command)
{
    const struct channel_setup *setup = &station->setup;
    const enum command_kind kind = command->kind;
    const bool is_for_all = kind == COMMAND_RESET && !command->channel;
    struct problem problem;
    size_t index = 0;
    if (kind == COMMAND_ESTOP) {
        resets_cancel(&station->resets);
        estop_take(station->estop, command);
        return NULL;
    }
    // A closing station may be waiting for an output that the operator has made safe.
    if (station->phase == STATION_STOPPING && !command->made_safe)
        return reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller is closing.");
    if (setup->only && kind == COMMAND_RESET && command->made_safe)
        return reply_accept(NULL, channel_make_safe(station->channels[0]) ? "Made safe."
                                                                          : "Nothing may be live.");
    if (setup->only && (kind == COMMAND_START || kind == COMMAND_CHECK || kind == COMMAND_RESET))
        return reply_refuse(NULL, REFUSAL_CONFLICT,
                            "this is one charge of `run`. A station that takes others is `serve`.");
    if (!setup->only && !is_for_all &&
        !station_spec_find_channel(setup->station, command->channel, &index, &problem))
        return reply_refuse(NULL, command->channel ? REFUSAL_NOT_FOUND : REFUSAL_INVALID, "%s",
                            problem.text);
    if (kind == COMMAND_RESET)
        resets_add(&station->resets, command, &station->channels[index],
                   is_for_all ? station->count : 1, clock_now(setup->wall));
    else
        channel_take(station->channels[index], command);
    return NULL;
}

void station_take(struct station *station, struct command *command)
{
    json_t *reply = dispatch(station, command);
    if (reply)
        command_reply(command, reply);
    tick_soon(station);
}

// The first tick is at once, so that a simulated `run` always starts at the same virtual time.
void station_start(struct station *station)
{
    if (station->phase != STATION_NEW)
        return;
    station->phase = STATION_RUNNING;
    power_share(station->claims, station->count, station->setup.station->config.power_budget_w);
    channel_tick(station->channels[0]);
}

void station_stop(struct station *station, const struct cause *cause)
{
    station->phase = STATION_STOPPING;
    for (size_t i = 0; i < station->count; i++)
        channel_end(station->channels[i], cause);
    tick_soon(station);
}

size_t station_channel_count(const struct station *station)
{
    return station->count;
}

struct channel *const *station_channels(const struct station *station)
{
    return station->channels;
}

void station_restore_estop(struct station *station, const struct latch *latch)
{
    estop_restore(station->estop, latch);
}

struct station *station_new(const struct channel_setup *setup, struct station_listener listener)
{
    const size_t count = setup->only ? 1 : setup->station->config.channel_count;
    struct station *station = memory_new(1, sizeof *station);
    *station = (struct station){.setup = *setup,
                                .listener = listener,
                                .published_at = -NEVER,
                                .count = count,
                                .channels = memory_new(count, sizeof(void *)),
                                .claims = memory_new(count, sizeof(struct power_claim))};
    struct channel_setup channel = *setup;
    for (size_t i = 0; i < count; i++, channel.index++)
        station->channels[i] = channel_new(&channel, &station->claims[i], channel_ended, station);
    station->estop = estop_new(setup, station->channels, count, estop_changed, station);
    timer_init(&station->timer, setup->wall, tick, station);
    timer_start(&station->timer, 0);
    return station;
}

void station_free(struct station *station)
{
    timer_stop(&station->timer);
    resets_cancel(&station->resets);
    estop_free(station->estop);
    for (size_t i = 0; i < station->count; i++)
        channel_free(station->channels[i]);
    free(station->channels);
    free(station->claims);
    free(station);
}
