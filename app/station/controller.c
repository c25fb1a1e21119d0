#include "app/station/controller.h"

#include <stdlib.h>
#include <string.h>

#include "app/common/console.h"
#include "app/common/signals.h"
#include "app/control/alarm_hold.h"
#include "app/control/server.h"
#include "app/guardian/guardian_link.h"
#include "app/station/auto_start.h"
#include "app/station/checks.h"
#include "app/station/state_writer.h"
#include "app/station/station.h"
#include "core/base/clock_driver.h"
#include "core/base/memory.h"
#include "core/output/switch_off.h"

struct controller {
    struct controller_setup setup;
    enum {
        CONTROLLER_NEW,
        CONTROLLER_STARTING,
        CONTROLLER_RUNNING,
        CONTROLLER_STOPPING
    } phase;
    bool has_lost_guardian;
    FILE *console; // NULL for a `run`, which shows its session's log instead
    uv_loop_t loop;
    struct stop_signals signals;
    struct clock *clock;
    struct clock *wall; // the same clock, unless that is virtual
    struct clock_driver *drivers[2];

    struct control_folder folder;
    struct control_server *server;
    struct command_queue *queue;
    struct status_cache *cache;
    struct state_writer
        *writer; // NULL for a simulated `run`, which says nothing of the real channel
    struct latch estop;
    struct problem unreachable; // why a `run` has no socket
    struct latch old_trip;      // that a `run` goes ahead in spite of

    size_t first; // the first channel's index in the station file
    struct hardware *hardware;
    struct guardian_link *guardian; // NULL in a simulation
    struct station *station;        // NULL before it is opened, and once it has closed
    struct hooks *hooks;
    struct auto_start *auto_start;
    struct checks checks;
};

// What the station and its channels need.

static struct preparation *prepare(void *context, size_t index, const struct command *command)
{
    struct controller *controller = context;
    return preparation_start(&controller->loop, controller->setup.spec, index,
                             controller->setup.log_path, command);
}

static void release(void *context, struct preparation *preparation)
{
    const struct controller *controller = context;
    if (!controller->setup.single)
        preparation_free(preparation);
}

static void channel_changed(void *context, size_t index, struct channel *channel)
{
    struct controller *controller = context;
    const struct channel_hardware *hardware = channel_hardware(channel);
    const bool is_armed = channel_needs_guardian(channel);
    const bool is_marked = (is_armed && !hardware->simulated) || channel_may_be_live(channel);
    struct live_mark mark;
    live_mark_init(&mark, hardware->station, hardware->config, hardware->simulated);
    mark.is_overdue = channel_may_be_live(channel);
    for (size_t i = 0; i < mark.count; i++)
        mark.units[i] = hardware->supplies[i]->id;
    if (controller->guardian)
        guardian_link_arm(controller->guardian, index, is_armed, mark.units);
    if (controller->writer)
        state_writer_store_mark(controller->writer, index, is_marked ? &mark : NULL);
    struct channel_status status;
    channel_describe(channel, &status);

    status_cache_publish(controller->cache, index - controller->first, &status);
}

static void latch_changed(void *context, size_t index, const struct latch *latch)
{
    struct controller *controller = context;
    if (controller->writer &&
        (!controller->setup.single || latch_is_set(latch) || latch_is_set(&controller->old_trip)))
        state_writer_store_latch(controller->writer, (int)index, latch);
}

// Whoever sends an emergency stop to a `run` stores its latch.
static void estop_changed(void *context, const struct latch *latch)
{
    struct controller *controller = context;
    controller->estop = *latch;
    status_cache_publish_estop(controller->cache, latch);
    if (!controller->setup.single)
        state_writer_store_latch(controller->writer, NO_INDEX, latch);
}

static void logged(void *context, size_t index, const struct log_entry *entry)
{
    const struct controller *controller = context;
    const struct single_charge *single = controller->setup.single;
    if (single)
        single->logged(single->context, entry,
                       channel_summary(station_channels(controller->station)[0]));
    else if (entry->kind == LOG_EVENT && strcmp(entry->event.kind, "warning") == 0)
        console_say(controller->console, controller->setup.spec->config.channels[index].label.name,
                    "warning: %s", entry->event.message);
}

// A `run` has its `on_end` after its summary.
static void notify(void *context, const struct hook_event *event)
{
    struct controller *controller = context;
    struct problem problem;
    if ((event->alert || !controller->setup.single) &&
        !hooks_start(controller->hooks, event, &problem))
        console_say(controller->setup.console, event->channel, "warning: %s", problem.text);
}

// Takes over from a `run` that has died, and from its guardian.
static void adopt_orphans(const struct controller *controller)
{
    status_cache_publish_others(controller->cache, state_writer_other_marks(controller->writer));
    for (size_t i = 0; i < station_channel_count(controller->station); i++) {
        const struct live_mark *mark = state_writer_orphan(controller->writer, i);
        if (mark)
            channel_restore_live(station_channels(controller->station)[i], mark->units);
    }
}

static bool tick(void *context, struct problem *unstored)
{
    struct controller *controller = context;
    systemd_beat(controller->setup.systemd);
    if (controller->phase == CONTROLLER_RUNNING)
        auto_start_tick(controller->auto_start);
    if (controller->phase == CONTROLLER_RUNNING && !controller->setup.single)
        adopt_orphans(controller);
    status_cache_publish_estop(controller->cache, &controller->estop);
    if (controller->writer && controller->server && control_server_was_restored(controller->server))
        state_writer_store_again(controller->writer);
    const bool is_checking =
        checks_tick(&controller->checks) && controller->phase == CONTROLLER_STOPPING;
    return (controller->writer && state_writer_tick(controller->writer, unstored)) || is_checking;
}

static void take(void *context, struct command *command)
{
    struct controller *controller = context;
    const struct controller_setup *setup = &controller->setup;
    struct problem problem;
    size_t index = 0;
    // The station refuses any other check.
    if (command->kind == COMMAND_CHECK && !setup->single &&
        controller->phase != CONTROLLER_STOPPING &&
        station_spec_find_channel(setup->spec, command->channel, &index, &problem))
        checks_take(&controller->checks, &controller->loop, setup->spec, index, command);
    else
        station_take(controller->station, command);
}

// Closing.

// Returns whether every output is confirmed off.
static bool close_station(struct controller *controller)
{
    struct single_charge *single = controller->setup.single;
    struct channel *const *channels = station_channels(controller->station);
    bool is_off = true;
    auto_start_close(controller->auto_start);
    for (size_t i = 0; i < station_channel_count(controller->station); i++) {
        channel_publish(channels[i]);
        is_off &= channel_is_confirmed_off(channels[i]);
    }
    if (single) {
        summary_copy(&single->summary, channel_summary(channels[0]));
        single->log = channel_log(channels[0]);
    }
    station_free(controller->station);
    controller->station = NULL;
    return is_off;
}

static void close_all(void *context)
{
    struct controller *controller = context;
    command_queue_close(controller->queue, controller->station && close_station(controller));
    if (controller->guardian)
        guardian_link_close(controller->guardian);
    if (controller->hardware)
        hardware_close(controller->hardware);
    for (size_t i = 0; i < COUNT_OF(controller->drivers); i++)
        if (controller->drivers[i])
            clock_driver_close(controller->drivers[i]);
    if (controller->writer)
        state_writer_close(controller->writer);
}

static void stop(void *context, const struct cause *cause)
{
    struct controller *controller = context;
    if (!controller->station || controller->phase == CONTROLLER_STOPPING)
        return;
    controller->phase = CONTROLLER_STOPPING;
    station_stop(controller->station, cause);
    checks_cancel(&controller->checks);
    systemd_tell(controller->setup.systemd, "STOPPING=1");
    console_say(controller->console, "chargehand", "closing: %s", cause->what.text);
}

// The guardian.

static void add_event(const struct controller *controller, const char *kind, const char *lead,
                      const char *text)
{
    char message[2 * MESSAGE_SIZE];
    TEXT_FORMAT(message, "%s%s", lead, text);
    for (size_t i = 0; text[0] && i < station_channel_count(controller->station); i++)
        channel_add_event(station_channels(controller->station)[i], kind, message);
}

static void guardian_ready(void *context)
{
    struct controller *controller = context;
    const size_t count = station_channel_count(controller->station);
    if (controller->phase != CONTROLLER_STARTING)
        return;
    controller->phase = CONTROLLER_RUNNING;
    systemd_tell(controller->setup.systemd, "READY=1");
    console_say(controller->console, "chargehand", "serving %zu channel%s%s, logged to %s.", count,
                count == 1 ? "" : "s", controller->setup.simulate ? ", simulated" : "",
                controller->setup.log_path);
    station_start(controller->station);
    add_event(controller, "warning",
              "`stop` and `estop` cannot reach this charge: ", controller->unreachable.text);
    add_event(controller, "info",
              "This channel's last trip was not reset: ", controller->old_trip.cause);
}

static void guardian_replaced(void *context, const char *why)
{
    const struct controller *controller = context;
    console_say(controller->console, "chargehand", "warning: %s", why);
    add_event(controller, "guardian", "", why);
}

static void guardian_lost(void *context, const struct problem *problem)
{
    struct controller *controller = context;
    const struct cause cause = cause_of_trip(TRIP_GUARDIAN_LOST, NULL, "%s", problem->text);
    controller->has_lost_guardian = true;
    stop(controller, &cause);
}

// Opening.

// A `run` goes on without a socket, but not past latches that it cannot read.
static bool open_socket(struct controller *controller, struct problem *problem)
{
    const struct controller_setup *setup = &controller->setup;
    controller->server = control_server_open(setup->log_path, !setup->single, controller->cache,
                                             controller->queue, problem);
    if (!controller->server && !setup->single)
        return false;
    if (!controller->server)
        controller->unreachable = *problem;
    if (control_folder_open(&controller->folder, setup->log_path, false, problem))
        return true;
    TEXT_APPEND(problem->text, " Its latches cannot be read, so they count as set.");
    return false;
}

// A `run` gives up on a supply that it cannot reach, so it must not take the place of a guardian.
static bool await_guardian(const struct controller *controller, struct problem *problem)
{
    const struct station_config *config = &controller->setup.spec->config;
    const struct channel_config *channel = &config->channels[controller->first];
    const nanos deadline = clock_real_now() + 2 * SWITCH_OFF_OVERDUE;
    struct live_mark mark;
    live_mark_init(&mark, config, channel,
                   controller->setup.simulate ||
                       supply_is_emulated(&config->supplies[channel->supply]));
    while (live_mark_is_guarded(&controller->folder, &mark)) {
        if (clock_real_now() > deadline)
            return problem_set(
                problem, "a guardian is still trying to switch it off: " CHANNEL_NEEDS_MAKING_SAFE);
        usleep(10000);
    }
    return true;
}

// An emergency stop refuses a `run`. A trip refuses only one that resumes.
static bool admit_single(struct controller *controller, struct problem *problem)
{
    const struct controller_setup *setup = &controller->setup;
    if (latch_is_set(&controller->estop))
        return latch_explain_estop(&controller->estop, problem);
    if (!setup->simulate)
        controller->old_trip = latch_load(
            &controller->folder, setup->spec->config.channels[controller->first].label.name);
    return !setup->single->preparation->spec.resume || !latch_is_set(&controller->old_trip) ||
           latch_explain(&controller->old_trip, problem);
}

static void restore_marks(const struct controller *controller)
{
    for (size_t i = 0; controller->writer && i < station_channel_count(controller->station); i++) {
        struct channel *channel = station_channels(controller->station)[i];
        struct live_mark mark;
        const struct channel_hardware *hardware = channel_hardware(channel);
        live_mark_init(&mark, hardware->station, hardware->config, hardware->simulated);
        if (live_mark_load(&controller->folder, &mark) == MARK_ORPHAN)
            channel_restore_live(channel, mark.units);
    }
}

static bool restore_served(struct controller *controller, struct problem *problem)
{
    const struct station_spec *spec = controller->setup.spec;
    struct channel *const *channels = station_channels(controller->station);
    struct log_reader reader = log_reader_open(controller->setup.log_path);
    for (size_t i = 0; i < spec->notes.warning_count; i++)
        console_say(controller->console, "chargehand", "warning: %s", spec->notes.warnings[i].text);
    if (latch_is_set(&controller->estop)) {
        station_restore_estop(controller->station, &controller->estop);
        latch_explain_estop(&controller->estop, problem);
        console_say(controller->console, "chargehand", "%s", problem->text);
    }
    for (size_t i = 0; i < spec->config.channel_count; i++) {
        const struct latch trip =
            latch_load(&controller->folder, spec->config.channels[i].label.name);
        channel_recall(channels[i], &reader);
        if (latch_is_set(&trip))
            channel_restore_trip(channels[i], &trip);
        channel_publish(channels[i]);
    }
    status_cache_publish_estop(controller->cache, &controller->estop);
    const struct auto_start_setup setup = {&controller->loop, controller->clock,
                                           controller->hardware, controller->console};
    controller->auto_start = auto_start_open(&setup, &spec->config, channels);
    return log_reader_close(&reader, problem);
}

// The socket listens before the latches are read, so that no emergency stop falls between the two.
bool controller_open(struct controller *controller, struct problem *problem)
{
    const struct controller_setup *setup = &controller->setup;
    const struct station_config *config = &setup->spec->config;
    const struct single_charge *single = setup->single;
    if (!open_socket(controller, problem))
        return false;
    controller->estop = latch_load(&controller->folder, NULL);
    if (single && !(admit_single(controller, problem) && await_guardian(controller, problem)))
        return false;
    if (!setup->simulate)
        alarm_hold_end(&controller->folder,
                       single ? config->channels[controller->first].label.name : NULL);
    const struct hardware_setup hardware = {.loop = &controller->loop,
                                            .clock = controller->clock,
                                            .station = config,
                                            .only_spec = single ? &single->preparation->spec : NULL,
                                            .only_channel = controller->first,
                                            .simulate = setup->simulate,
                                            .trace = single ? single->trace : NULL};
    controller->hardware = hardware_open(&hardware, problem);
    if (!controller->hardware)
        return false;
    if (controller->folder.fd >= 0 && !(single && setup->simulate))
        controller->writer =
            state_writer_open(&controller->loop, setup->log_path, config,
                              single ? NULL : controller->hardware, setup->console);
    const struct channel_setup channel = {
        .index = controller->first,
        .station = setup->spec,
        .hardware = controller->hardware,
        .loop = &controller->loop,
        .clock = controller->clock,
        .speed = setup->speed,
        .wall = controller->wall,
        .writer = setup->writer,
        .log_path = setup->log_path,
        .console = controller->console,
        .only = single ? single->preparation : NULL,
        .listener = {prepare, release, channel_changed, latch_changed, logged, notify, controller}};
    controller->station =
        station_new(&channel, (struct station_listener){estop_changed, tick, close_all});
    restore_marks(controller);
    return single || restore_served(controller, problem);
}

bool controller_start(struct controller *controller, struct problem *problem)
{
    const struct controller_setup *setup = &controller->setup;
    const struct guardian_link_listener listener = {guardian_ready, guardian_replaced,
                                                    guardian_lost, controller};
    controller->drivers[0] = clock_driver_open(&controller->loop, controller->wall, 1, problem);
    if (!controller->drivers[0])
        return false;
    if (setup->simulate)
        controller->drivers[1] =
            clock_driver_open(&controller->loop, controller->clock, setup->speed, problem);
    else
        controller->guardian =
            guardian_link_open(&controller->loop, controller->hardware, &setup->spec->config,
                               setup->log_path, listener, problem);
    if (!controller->drivers[1] && !controller->guardian)
        return false;
    controller->phase = CONTROLLER_STARTING;
    if (setup->simulate)
        guardian_ready(controller);
    return true;
}

bool controller_run(struct controller *controller)
{
    if (controller->phase == CONTROLLER_NEW)
        close_all(controller);
    uv_run(&controller->loop, UV_RUN_DEFAULT);
    if (controller->server)
        control_server_close(controller->server);
    return !controller->has_lost_guardian;
}

struct controller *controller_new(const struct controller_setup *setup)
{
    const struct station_config *config = &setup->spec->config;
    const size_t count = setup->single ? 1 : config->channel_count;
    struct controller *controller = memory_new(1, sizeof *controller);
    controller->setup = *setup;
    controller->console = setup->single ? NULL : setup->console;
    controller->first = setup->single ? setup->single->channel : 0;
    controller->folder.fd = -1;
    if (uv_loop_init(&controller->loop) != 0)
        abort(); // out of descriptors or memory, as in core/base/memory.h
    controller->wall = clock_new_real();
    controller->clock = setup->simulate ? clock_new_virtual() : controller->wall;
    controller->cache =
        status_cache_new(&config->channels[controller->first], count, config->power_budget_w);
    controller->queue = command_queue_open(&controller->loop, take, controller);
    controller->hooks = hooks_new(config, count);
    stop_signals_open(&controller->signals, &controller->loop, stop, controller);
    return controller;
}

struct status_cache *controller_cache(struct controller *controller)
{
    return controller->cache;
}

struct command_queue *controller_queue(struct controller *controller)
{
    return controller->queue;
}

void controller_free(struct controller *controller)
{
    stop_signals_close(&controller->signals);
    uv_run(&controller->loop, UV_RUN_DEFAULT);
    uv_loop_close(&controller->loop);
    control_folder_close(&controller->folder);
    hooks_free(controller->hooks);
    command_queue_free(controller->queue);
    status_cache_free(controller->cache);
    if (controller->clock != controller->wall)
        clock_free(controller->clock);
    clock_free(controller->wall);
    free(controller);
}
