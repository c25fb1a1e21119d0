#include "app/station/station.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"
#include "app/station/auto_start.h"
#include "app/station/checks.h"
#include "app/station/estop.h"
#include "core/base/clock_driver.h"
#include "core/base/memory.h"

// The reviews only move commands along and post the status cache. Sessions supervise themselves.
enum {
    TICK_MS = 100,
    FAST_TICK_MS = 10
};
#define POST_INTERVAL MILLISECONDS(95)
// For the last latches to reach the disk.
#define STORING_TIMEOUT SECONDS(5)

enum station_phase {
    STATION_NEW,
    STATION_RUNNING,
    STATION_STOPPING,
    STATION_CLOSED
};

struct station {
    struct station_setup setup;
    struct premises premises;
    enum station_phase phase;
    bool is_guarded;
    bool has_failed;
    struct clock_driver *clock_driver;
    struct command_queue *queue;
    struct channel *channels;
    struct power_claim *claims;
    size_t channel_count; // 0 until they are made
    struct estop *estop;
    struct auto_start *auto_start;
    struct checks checks;
    uv_timer_t timer;
    nanos posted_at;
    nanos stopped_at;
    struct problem latch_writer_problem; // that has been told
};

static void close_all(struct station *station)
{
    struct premises *premises = &station->premises;
    station->phase = STATION_CLOSED;
    command_queue_close(station->queue);
    auto_start_close(station->auto_start);
    for (size_t i = 0; i < station->channel_count; i++)
        channel_publish(&station->channels[i]); // which reads the emergency's latch
    if (station->estop)
        estop_close(station->estop);
    for (size_t i = 0; i < station->channel_count; i++)
        channel_destroy(&station->channels[i]);
    if (premises->guardian)
        guardian_link_close(premises->guardian);
    if (premises->hardware)
        hardware_close(premises->hardware);
    if (station->clock_driver)
        clock_driver_close(station->clock_driver);
    latch_writer_close(premises->latch_writer);
    uv_close((uv_handle_t *)&station->timer, NULL);
}

static void tick_latch_writer(struct station *station)
{
    latch_writer_tick(station->premises.latch_writer);
    const struct problem *problem = latch_writer_problem(station->premises.latch_writer);
    if (problem && strcmp(problem->text, station->latch_writer_problem.text) != 0)
        premises_say(&station->premises, "chargehand", "warning: %s Still trying.", problem->text);
    station->latch_writer_problem = problem ? *problem : (struct problem){""};
}

// Returns whether someone waits on any of them.
static bool tick_channels(struct station *station)
{
    const double budget_w = station->setup.spec->config.power_budget_w;
    const bool posts = clock_real_now() - station->posted_at >= POST_INTERVAL;
    bool is_awaited = false;
    if (posts)
        station->posted_at = clock_real_now();
    if (budget_w > 0)
        power_share(station->claims, station->channel_count, budget_w);
    for (struct channel *channel = station->channels;
         channel < station->channels + station->channel_count; channel++) {
        if (station->is_guarded || station->phase == STATION_STOPPING)
            channel_tick(channel);
        if (posts)
            channel_publish(channel);
        is_awaited |= channel_is_awaited(channel);
    }
    return is_awaited;
}

static bool is_at_rest(const struct station *station)
{
    for (size_t i = 0; i < station->channel_count; i++)
        if (!channel_is_at_rest(&station->channels[i]) || channel_is_awaited(&station->channels[i]))
            return false;
    return !latch_writer_is_busy(station->premises.latch_writer) ||
           clock_real_now() - station->stopped_at > STORING_TIMEOUT;
}

static void tick(uv_timer_t *timer)
{
    struct station *station = timer->data;
    systemd_beat(station->setup.systemd);
    if (station->phase == STATION_RUNNING && station->is_guarded)
        auto_start_tick(station->auto_start);
    bool is_awaited = tick_channels(station);
    estop_tick(station->estop);
    tick_latch_writer(station);
    is_awaited |= checks_tick(&station->checks);
    is_awaited |= estop_is_awaited(station->estop);
    if (station->phase == STATION_STOPPING && !is_awaited && is_at_rest(station))
        close_all(station);
    else
        uv_timer_start(timer, tick, is_awaited ? FAST_TICK_MS : TICK_MS, 0);
}

static void hurry(struct station *station)
{
    if (uv_timer_get_due_in(&station->timer) > FAST_TICK_MS)
        uv_timer_start(&station->timer, tick, FAST_TICK_MS, 0);
}

static void take(void *context, struct command *command)
{
    struct station *station = context;
    struct problem problem;
    size_t index = 0;
    if (command->kind == COMMAND_ESTOP)
        estop_stop(station->estop, command);
    else if (station->phase != STATION_RUNNING)
        command_reply(command,
                      reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller is closing."));
    else if (command->kind == COMMAND_RESET && !command->channel)
        estop_reset(station->estop, NULL, command);
    else if (!station_spec_find_channel(station->setup.spec, command->channel, &index, &problem))
        command_reply(command,
                      reply_refuse(NULL, command->channel ? REFUSAL_NOT_FOUND : REFUSAL_INVALID,
                                   "%s", problem.text));
    else if (command->kind == COMMAND_RESET)
        estop_reset(station->estop, &station->channels[index], command);
    else if (command->kind == COMMAND_CHECK)
        checks_take(&station->checks, &station->premises, index, command);
    else
        channel_take(&station->channels[index], command);
    hurry(station);
}

void station_stop(struct station *station, const struct cause *cause)
{
    if (station->phase == STATION_NEW)
        close_all(station);
    if (station->phase != STATION_RUNNING)
        return;
    station->phase = STATION_STOPPING;
    station->stopped_at = clock_real_now();
    for (size_t i = 0; i < station->channel_count; i++)
        channel_end(&station->channels[i], cause);
    checks_cancel(&station->checks);
    systemd_tell(station->setup.systemd, "STOPPING=1");
    premises_say(&station->premises, "chargehand", "closing: %s", cause->what.text);
    hurry(station);
}

static void guardian_ready(void *context)
{
    struct station *station = context;
    station->is_guarded = true;
    systemd_tell(station->setup.systemd, "READY=1");
    premises_say(&station->premises, "chargehand", "serving %zu channel%s%s, logged to %s.",
                 station->channel_count, station->channel_count == 1 ? "" : "s",
                 station->setup.simulate ? ", simulated" : "", station->setup.log_path);
}

static void guardian_replaced(void *context, const char *why)
{
    struct station *station = context;
    premises_say(&station->premises, "chargehand", "warning: %s", why);
    for (size_t i = 0; i < station->channel_count; i++)
        if (station->channels[i].charge)
            charge_add_event(station->channels[i].charge, "guardian", why);
}

static void guardian_lost(void *context, const struct problem *problem)
{
    struct station *station = context;
    const struct cause cause = cause_of_trip(TRIP_GUARDIAN_LOST, NULL, "%s", problem->text);
    station->has_failed = true;
    station_stop(station, &cause);
}

static bool open_hardware(struct station *station, struct problem *problem)
{
    struct premises *premises = &station->premises;
    const struct station_config *config = &premises->station->config;
    struct channel_choice *channels = memory_new(config->channel_count, sizeof *channels);
    for (size_t i = 0; i < config->channel_count; i++)
        channels[i].index = i;
    premises->hardware =
        hardware_open(&(struct hardware_setup){.loop = premises->loop,
                                               .clock = premises->clock,
                                               .station = config,
                                               .channels = channels,
                                               .channel_count = config->channel_count,
                                               .simulate = station->setup.simulate,
                                               .whole_station = true},
                      problem);
    free(channels);
    return premises->hardware != NULL;
}

static bool open_channels(struct station *station, struct problem *problem)
{
    struct log_reader reader = log_reader_open(station->setup.log_path);
    station->channel_count = station->setup.spec->config.channel_count;
    for (size_t i = 0; i < station->channel_count; i++) {
        channel_init(&station->channels[i], &station->premises, i, &station->claims[i]);
        channel_recall(&station->channels[i], &reader);
    }
    station->estop = estop_open(&station->premises, station->channels, station->setup.folder);
    station->auto_start = auto_start_open(&station->premises, station->channels);
    return log_reader_close(&reader, problem);
}

bool station_open(struct station *station, struct problem *problem)
{
    const struct file_notes *notes = &station->setup.spec->notes;
    for (size_t i = 0; i < notes->warning_count; i++)
        premises_say(&station->premises, "chargehand", "warning: %s", notes->warnings[i].text);
    return open_hardware(station, problem) && open_channels(station, problem);
}

bool station_start(struct station *station, struct problem *problem)
{
    struct premises *premises = &station->premises;
    station->clock_driver =
        clock_driver_open(premises->loop, premises->clock, premises->speed, problem);
    if (!station->clock_driver)
        return false;
    if (station->setup.simulate) {
        guardian_ready(station);
    } else {
        const struct guardian_link_listener listener = {guardian_ready, guardian_replaced,
                                                        guardian_lost, station};
        premises->guardian =
            guardian_link_open(premises->loop, premises->hardware, &premises->station->config,
                               premises->log_path, listener, problem);
        if (!premises->guardian)
            return false;
    }
    station->phase = STATION_RUNNING;
    uv_timer_start(&station->timer, tick, 0, 0);
    return true;
}

struct station *station_new(const struct station_setup *setup)
{
    const struct station_config *config = &setup->spec->config;
    struct station *station = memory_new(1, sizeof *station);
    station->setup = *setup;
    station->premises = (struct premises){
        .on_end = on_end_new(&setup->spec->config),
        .loop = setup->loop,
        .clock = setup->simulate ? clock_new_virtual() : clock_new_real(),
        .station = setup->spec,
        .writer = setup->writer,
        .log_path = setup->log_path,
        .latch_writer = latch_writer_open(setup->loop, setup->folder, config),
        .cache = status_cache_new(config->channel_count,
                                  config->power_budget_w > 0 ? config->power_budget_w : NAN),
        .console = setup->console,
        .speed = setup->speed};
    for (size_t i = 0; i < config->channel_count; i++) {
        struct channel_status status;
        channel_status_init(&status, config->channels[i].label.name);
        status_cache_publish(station->premises.cache, i, &status);
    }
    station->queue = command_queue_open(setup->loop, take, station);
    station->channels = memory_new(config->channel_count, sizeof *station->channels);
    station->claims = memory_new(config->channel_count, sizeof *station->claims);
    uv_timer_init(setup->loop, &station->timer);
    station->timer.data = station;
    return station;
}

struct status_cache *station_cache(struct station *station)
{
    return station->premises.cache;
}

struct command_queue *station_queue(struct station *station)
{
    return station->queue;
}

bool station_has_failed(const struct station *station)
{
    return station->has_failed;
}

void station_free(struct station *station)
{
    on_end_free(station->premises.on_end);
    command_queue_free(station->queue);
    status_cache_free(station->premises.cache);
    clock_free(station->premises.clock);
    free(station->channels);
    free(station->claims);
    free(station);
}
