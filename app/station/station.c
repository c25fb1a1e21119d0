#include "app/station/station.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/common/console.h"
#include "app/common/signals.h"
#include "app/control/reply.h"
#include "app/control/server.h"
#include "app/guardian/guardian_link.h"
#include "app/station/auto_start.h"
#include "app/station/checks.h"
#include "app/station/resets.h"
#include "core/base/clock_driver.h"
#include "core/base/memory.h"

// A tick only moves commands along and publishes the status. Sessions supervise themselves.
enum {
    TICK_MS = 100,
    FAST_TICK_MS = 10
};
#define PUBLISH_INTERVAL MILLISECONDS(95)
// For the last latches to reach the disk.
#define STORING_TIMEOUT SECONDS(5)

enum station_phase {
    STATION_NEW,
    STATION_STARTING, // until the guardian is watching
    STATION_RUNNING,
    STATION_STOPPING,
    STATION_CLOSED
};

struct station {
    struct station_setup setup;
    enum station_phase phase;
    bool has_lost_guardian;
    FILE *console; // NULL for a `run`, which shows its session's log instead
    uv_loop_t loop;
    struct stop_signals signals;
    struct clock *clock;
    struct clock_driver *clock_driver;
    uv_timer_t timer;
    nanos published_at;
    nanos stopped_at;

    struct control_folder folder;
    struct control_server *server;
    struct command_queue *queue;
    struct status_cache *cache;
    struct latch_writer *latch_writer;
    struct problem unreachable; // why a `run` has no socket
    struct latch old_trip;      // that a `run` goes ahead in spite of

    struct hardware *hardware;
    struct guardian_link *guardian; // NULL in a simulation
    struct on_end *on_end;          // or NULL
    size_t first;                   // the first channel's index in the station file
    size_t count;                   // of channels; 0 until they are made
    struct channel **channels;
    struct power_claim *claims;
    struct estop *estop;
    struct reset *resets;
    struct auto_start *auto_start;
    struct checks checks;
};

static void tick(uv_timer_t *timer);

static void tick_within(struct station *station, uint64_t ms)
{
    if (uv_timer_get_due_in(&station->timer) > ms)
        uv_timer_start(&station->timer, tick, ms, 0);
}

// What the channels and the emergency stop report.

static void publish(struct station *station, size_t slot)
{
    struct channel *channel = station->channels[slot];
    struct channel_status status;
    if (station->guardian)
        guardian_link_arm(station->guardian, channel_hardware(channel)->config,
                          channel_needs_guardian(channel));
    channel_describe(channel, &status);
    status_cache_publish(station->cache, slot, &status);
}

static void publish_all(struct station *station)
{
    station->published_at = clock_real_now();
    for (size_t i = 0; i < station->count; i++)
        publish(station, i);
    status_cache_publish_estop(station->cache, estop_latch(station->estop));
}

static void channel_changed(void *context, size_t index)
{
    struct station *station = context;
    publish(station, index - station->first);
    if (station->setup.single)
        tick_within(station, 0);
}

// A simulated `run` says nothing about the real channel.
static void latch_changed(void *context, size_t index, const struct latch *latch)
{
    struct station *station = context;
    const bool is_news = latch_is_set(latch) || latch_is_set(&station->old_trip);
    if (!station->setup.single || (is_news && !station->setup.simulate))
        latch_writer_store(station->latch_writer, index, latch);
}

static void logged(void *context, size_t index, const struct log_entry *entry)
{
    const struct station *station = context;
    const struct single_charge *single = station->setup.single;
    if (single)
        single->logged(single->context, entry, channel_summary(station->channels[0]));
    else if (entry->kind == LOG_EVENT && strcmp(entry->event.kind, "warning") == 0)
        console_say(station->console, station->setup.spec->config.channels[index].label.name,
                    "warning: %s", entry->event.message);
}

static void session_stored(void *context, const struct ending *ending)
{
    struct station *station = context;
    struct problem problem;
    if (station->on_end && !on_end_start(station->on_end, ending, &problem))
        console_say(station->console, ending->channel, "warning: %s", problem.text);
}

// Whoever sends an emergency stop to a `run` stores its latch.
static void estop_changed(void *context, const struct latch *latch, bool is_new)
{
    struct station *station = context;
    if (is_new && !station->setup.single)
        latch_writer_store_estop(station->latch_writer, latch);
    if (is_new && latch_is_set(latch))
        resets_cancel(&station->resets);
    publish_all(station);
}

// Closing.

static void close_all(struct station *station)
{
    struct single_charge *single = station->setup.single;
    station->phase = STATION_CLOSED;
    command_queue_close(station->queue);
    auto_start_close(station->auto_start);
    if (station->estop) {
        publish_all(station);
        estop_free(station->estop);
    }
    if (single && station->count > 0) {
        summary_copy(&single->summary, channel_summary(station->channels[0]));
        single->log = channel_log(station->channels[0]);
    }
    for (size_t i = 0; i < station->count; i++)
        channel_free(station->channels[i]);
    if (station->guardian)
        guardian_link_close(station->guardian);
    if (station->hardware)
        hardware_close(station->hardware);
    if (station->clock_driver)
        clock_driver_close(station->clock_driver);
    if (station->latch_writer)
        latch_writer_close(station->latch_writer);
    uv_close((uv_handle_t *)&station->timer, NULL);
}

static void stop(void *context, const struct cause *cause)
{
    struct station *station = context;
    if (station->phase != STATION_STARTING && station->phase != STATION_RUNNING)
        return;
    station->phase = STATION_STOPPING;
    station->stopped_at = clock_real_now();
    for (size_t i = 0; i < station->count; i++)
        channel_end(station->channels[i], cause);
    checks_cancel(&station->checks);
    systemd_tell(station->setup.systemd, "STOPPING=1");
    console_say(station->console, "chargehand", "closing: %s", cause->what.text);
    tick_within(station, FAST_TICK_MS);
}

// Running.

static void tick(uv_timer_t *timer)
{
    struct station *station = timer->data;
    const struct station_setup *setup = &station->setup;
    bool is_awaited = false;
    bool is_at_rest = true;
    systemd_beat(setup->systemd);
    if (station->phase == STATION_RUNNING)
        auto_start_tick(station->auto_start);
    power_share(station->claims, station->count, setup->spec->config.power_budget_w);
    for (size_t i = 0; i < station->count; i++) {
        if (station->phase != STATION_STARTING)
            channel_tick(station->channels[i]);
        is_awaited |= channel_is_awaited(station->channels[i]);
        is_at_rest &= channel_is_at_rest(station->channels[i]);
    }
    if (clock_real_now() - station->published_at >= PUBLISH_INTERVAL)
        publish_all(station);
    latch_writer_tick(station->latch_writer);
    bool has_commands =
        estop_tick(station->estop, !is_awaited && !latch_writer_is_busy(station->latch_writer));
    resets_tick(&station->resets, station->estop, station->latch_writer);
    has_commands |= checks_tick(&station->checks) || station->resets;
    // A `run` has nothing more to do with its log here, and waits for it afterwards.
    const bool is_done = is_at_rest && !has_commands &&
                         (setup->single || (station->phase == STATION_STOPPING && !is_awaited));
    if (!is_done)
        station->stopped_at = clock_real_now();
    if (is_done && (!latch_writer_is_busy(station->latch_writer) ||
                    clock_real_now() - station->stopped_at > STORING_TIMEOUT))
        close_all(station);
    else
        uv_timer_start(timer, tick, is_awaited || has_commands || is_done ? FAST_TICK_MS : TICK_MS,
                       0);
}

static void take(void *context, struct command *command)
{
    struct station *station = context;
    const struct single_charge *single = station->setup.single;
    const enum command_kind kind = command->kind;
    struct problem problem;
    size_t index = station->first;
    if (kind == COMMAND_ESTOP)
        resets_cancel(&station->resets);
    if (kind == COMMAND_ESTOP)
        estop_take(station->estop, command);
    else if (station->phase == STATION_STOPPING)
        command_reply(command,
                      reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller is closing."));
    else if (single && (kind == COMMAND_START || kind == COMMAND_CHECK || kind == COMMAND_RESET))
        command_reply(
            command,
            reply_refuse(NULL, REFUSAL_CONFLICT,
                         "this is one charge of `run`. A station that takes others is `serve`."));
    else if (kind == COMMAND_RESET && !command->channel)
        resets_add(&station->resets, command, station->channels, station->count);
    else if (!single &&
             !station_spec_find_channel(station->setup.spec, command->channel, &index, &problem))
        command_reply(command,
                      reply_refuse(NULL, command->channel ? REFUSAL_NOT_FOUND : REFUSAL_INVALID,
                                   "%s", problem.text));
    else if (kind == COMMAND_RESET)
        resets_add(&station->resets, command, &station->channels[index], 1);
    else if (kind == COMMAND_CHECK)
        checks_take(&station->checks, &station->loop, station->setup.spec, index, command);
    else
        channel_take(station->channels[index - station->first], command);
    tick_within(station, FAST_TICK_MS);
}

// The guardian.

static void warn_single(struct station *station)
{
    char message[2 * MESSAGE_SIZE];
    TEXT_FORMAT(message, "`stop` and `estop` cannot reach this charge: %s",
                station->unreachable.text);
    if (!station->server)
        channel_add_event(station->channels[0], "warning", message);
    TEXT_FORMAT(message, "This channel's last trip was not reset: %s", station->old_trip.cause);
    if (latch_is_set(&station->old_trip))
        channel_add_event(station->channels[0], "info", message);
}

static void guardian_ready(void *context)
{
    struct station *station = context;
    if (station->phase != STATION_STARTING)
        return;
    station->phase = STATION_RUNNING;
    systemd_tell(station->setup.systemd, "READY=1");
    console_say(station->console, "chargehand", "serving %zu channel%s%s, logged to %s.",
                station->count, station->count == 1 ? "" : "s",
                station->setup.simulate ? ", simulated" : "", station->setup.log_path);
    if (!station->setup.single)
        return;
    // At once, so that a simulation starts at the same virtual time on every run.
    power_share(station->claims, 1, station->setup.spec->config.power_budget_w);
    channel_tick(station->channels[0]);
    warn_single(station);
}

static void guardian_replaced(void *context, const char *why)
{
    struct station *station = context;
    console_say(station->console, "chargehand", "warning: %s", why);
    for (size_t i = 0; i < station->count; i++)
        channel_add_event(station->channels[i], "guardian", why);
}

static void guardian_lost(void *context, const struct problem *problem)
{
    struct station *station = context;
    const struct cause cause = cause_of_trip(TRIP_GUARDIAN_LOST, NULL, "%s", problem->text);
    station->has_lost_guardian = true;
    stop(station, &cause);
}

// Opening.

// A `run` goes on without a socket, but not past latches that it cannot read.
static bool open_socket(struct station *station, struct problem *problem)
{
    const bool is_serve = !station->setup.single;
    struct control_folder *folder = &station->folder;
    if (control_folder_open(folder, station->setup.log_path, true, problem) &&
        (!is_serve || control_folder_claim(folder, problem)))
        station->server =
            control_server_open(folder, is_serve, station->cache, station->queue, problem);
    if (station->server || is_serve)
        return station->server != NULL;
    station->unreachable = *problem;
    return folder->fd >= 0 || access(folder->path, F_OK) != 0 ||
           problem_set(problem, "%s Its latches cannot be read, so they count as set.",
                       station->unreachable.text);
}

// An emergency stop refuses a `run`. A trip refuses only one that resumes.
static bool admit_single(struct station *station, const struct latch *estop,
                         struct problem *problem)
{
    const struct station_setup *setup = &station->setup;
    if (latch_is_set(estop))
        return latch_explain_estop(estop, problem);
    if (!setup->simulate)
        station->old_trip =
            latch_load(&station->folder, setup->spec->config.channels[station->first].label.name);
    return !setup->single->preparation->spec.resume || !latch_is_set(&station->old_trip) ||
           latch_explain(&station->old_trip, problem);
}

static void open_channels(struct station *station, struct log_reader *reader,
                          const struct latch *estop)
{
    const struct station_setup *setup = &station->setup;
    struct channel_setup channel = {
        .station = setup->spec,
        .hardware = station->hardware,
        .loop = &station->loop,
        .clock = station->clock,
        .speed = setup->speed,
        .writer = setup->writer,
        .log_path = setup->log_path,
        .console = station->console,
        .only = setup->single ? setup->single->preparation : NULL,
        .listener = {channel_changed, latch_changed, logged, session_stored, station}};
    station->count = status_cache_channel_count(station->cache);
    for (size_t i = 0; i < station->count; i++) {
        channel.index = station->first + i;
        channel.claim = &station->claims[i];
        station->channels[i] = channel_new(&channel, reader);
    }
    // To a `run`, an `estop` interlock is like any other.
    station->estop = estop_new(
        &(struct estop_setup){station->channels, station->count, station->hardware, station->clock,
                              station->console, !setup->single, estop_changed, station},
        estop);
}

static bool open_served(struct station *station, const struct latch *estop, struct problem *problem)
{
    const struct station_spec *spec = station->setup.spec;
    struct log_reader reader = log_reader_open(station->setup.log_path);
    open_channels(station, &reader, estop);
    for (size_t i = 0; i < spec->notes.warning_count; i++)
        console_say(station->console, "chargehand", "warning: %s", spec->notes.warnings[i].text);
    for (size_t i = 0; i < station->count; i++) {
        const struct latch trip = latch_load(&station->folder, spec->config.channels[i].label.name);
        channel_restore_latches(station->channels[i], &trip, estop_latch(station->estop));
    }
    if (latch_is_set(estop) && !latch_explain_estop(estop, problem))
        console_say(station->console, "chargehand", "%s", problem->text);
    station->on_end = on_end_new(&spec->config);
    station->auto_start =
        auto_start_open(&(struct auto_start_setup){&station->loop, station->clock,
                                                   station->hardware, station->console},
                        &spec->config, station->channels);
    publish_all(station);
    return log_reader_close(&reader, problem);
}

// The socket listens before the latches are read, so that no emergency stop falls between the two.
bool station_open(struct station *station, struct problem *problem)
{
    const struct station_setup *setup = &station->setup;
    const struct single_charge *single = setup->single;
    if (!open_socket(station, problem))
        return false;
    const struct latch estop = latch_load(&station->folder, NULL);
    if (single && !admit_single(station, &estop, problem))
        return false;
    station->latch_writer =
        latch_writer_open(&station->loop, &station->folder, &setup->spec->config, setup->console);
    station->hardware = hardware_open(
        &(struct hardware_setup){.loop = &station->loop,
                                 .clock = station->clock,
                                 .station = &setup->spec->config,
                                 .only_spec = single ? &single->preparation->spec : NULL,
                                 .only_channel = station->first,
                                 .simulate = setup->simulate,
                                 .trace = single ? single->trace : NULL},
        problem);
    if (!station->hardware)
        return false;
    if (!single)
        return open_served(station, &estop, problem);
    open_channels(station, NULL, &estop);
    return true;
}

bool station_start(struct station *station, struct problem *problem)
{
    const struct station_setup *setup = &station->setup;
    const struct guardian_link_listener listener = {guardian_ready, guardian_replaced,
                                                    guardian_lost, station};
    station->clock_driver =
        clock_driver_open(&station->loop, station->clock, setup->speed, problem);
    if (station->clock_driver && !setup->simulate)
        station->guardian =
            guardian_link_open(&station->loop, station->hardware, &setup->spec->config,
                               setup->log_path, listener, problem);
    if (!station->clock_driver || (!station->guardian && !setup->simulate))
        return false;
    station->phase = STATION_STARTING;
    uv_timer_start(&station->timer, tick, 0, 0);
    if (setup->simulate)
        guardian_ready(station);
    return true;
}

bool station_run(struct station *station)
{
    if (station->phase == STATION_NEW)
        close_all(station);
    uv_run(&station->loop, UV_RUN_DEFAULT);
    if (station->server)
        control_server_close(station->server);
    return !station->has_lost_guardian;
}

struct station *station_new(const struct station_setup *setup)
{
    const struct station_config *config = &setup->spec->config;
    const size_t count = setup->single ? 1 : config->channel_count;
    struct station *station = memory_new(1, sizeof *station);
    station->setup = *setup;
    station->console = setup->single ? NULL : setup->console;
    station->first = setup->single ? setup->single->channel : 0;
    station->folder.fd = -1;
    if (uv_loop_init(&station->loop) != 0)
        abort(); // out of descriptors or memory, as in core/base/memory.h
    station->clock = setup->simulate ? clock_new_virtual() : clock_new_real();
    station->cache =
        status_cache_new(&config->channels[station->first], count, config->power_budget_w);
    station->queue = command_queue_open(&station->loop, take, station);
    station->channels = memory_new(count, sizeof(void *));
    station->claims = memory_new(count, sizeof *station->claims);
    uv_timer_init(&station->loop, &station->timer);
    station->timer.data = station;
    stop_signals_open(&station->signals, &station->loop, stop, station);
    return station;
}

struct status_cache *station_cache(struct station *station)
{
    return station->cache;
}

struct command_queue *station_queue(struct station *station)
{
    return station->queue;
}

void station_free(struct station *station)
{
    stop_signals_close(&station->signals);
    uv_run(&station->loop, UV_RUN_DEFAULT);
    uv_loop_close(&station->loop);
    on_end_free(station->on_end);
    control_folder_close(&station->folder);
    command_queue_free(station->queue);
    status_cache_free(station->cache);
    clock_free(station->clock);
    free(station->channels);
    free(station->claims);
    free(station);
}
