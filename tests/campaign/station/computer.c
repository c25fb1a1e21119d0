#include "tests/campaign/station/computer.h"

#include <stdlib.h>
#include <unistd.h>

#include "app/guardian/failsafe.h"
#include "app/station/station.h"
#include "core/base/memory.h"
#include "drivers/bus/unit_id.h"
#include "tests/campaign/station/config.h"
#include "tests/campaign/station/statements.h"

// One for each controller that has been started.
struct guardian {
    struct guardian *next;
    struct computer *computer;
    struct plan plan;
    struct failsafe *failsafe; // NULL unless its controller has died
    enum failsafe_state states[SCENARIO_CHANNEL_LIMIT];
    bool is_done;
};

// What the control folder holds of a channel.
struct stored_channel {
    struct latch trip;
    enum {
        NO_MARK,
        MARK_OF_CONTROLLER,
        MARK_OF_NOBODY
    } mark;
    struct unit_id units[2 * CHANNEL_LIST_LIMIT];
};

struct computer {
    struct computer_setup setup;
    const struct scenario *scenario;
    FILE *console;
    struct latch estop;
    struct stored_channel stored[SCENARIO_CHANNEL_LIMIT];
    struct guardian *guardians; // the latest first

    // Of the controller, or NULL.
    struct hardware *hardware;
    struct station *station;
    struct supply *supplies[SCENARIO_UNIT_LIMIT];
    unsigned long arrived[SCENARIO_UNIT_LIMIT]; // how many of each one's requests have
};

static struct port *new_port(const struct computer *computer, size_t supply, bool is_guardian)
{
    return adapters_new_port(computer->setup.adapters,
                             &computer->setup.station->config.supplies[supply],
                             (struct sender){computer->scenario->units[supply].bus, is_guardian});
}

// The guardian.

static struct port *new_guardian_port(void *context, size_t supply)
{
    return new_port(((const struct guardian *)context)->computer, supply, true);
}

static void release_orphan(struct computer *computer, size_t channel)
{
    if (computer->stored[channel].mark != MARK_OF_NOBODY)
        return;
    computer->stored[channel].mark = NO_MARK;
    station_checker_hear_guard(observer_look(computer->setup.observer), channel, false, false);
    statements_take_may_be_live(computer->setup.observer, channel, false);
}

static void failsafe_changed(void *context, size_t channel, enum failsafe_state state,
                             const char *detail)
{
    struct guardian *guardian = context;
    struct computer *computer = guardian->computer;
    struct observer *observer = computer->setup.observer;
    guardian->states[channel] = state;
    observer_tell(observer, "bay%zu's guardian: %s", channel, detail);
    if (state == FAILSAFE_OVERDUE && computer->stored[channel].mark == MARK_OF_NOBODY)
        statements_take_may_be_live(observer, channel, true);
    if (state != FAILSAFE_OFF)
        return;
    observer->result.channels[channel].guardian_off_s = observer_time_s(observer);
    station_checker_hear_off(observer_look(observer), channel, "the guardian");
    release_orphan(computer, channel);
}

static void failsafe_done(void *context)
{
    ((struct guardian *)context)->is_done = true;
}

static void start_guardian(struct computer *computer)
{
    const struct scenario *scenario = computer->scenario;
    struct guardian *guardian = memory_new(1, sizeof *guardian);
    *guardian = (struct guardian){.next = computer->guardians, .computer = computer};
    computer->guardians = guardian;
    const int fd = plan_create(&guardian->plan, &computer->setup.station->config, "");
    if (fd < 0)
        abort(); // out of descriptors or memory, as in core/base/memory.h
    close(fd);
    adapters_pass_on(computer->setup.adapters);
    for (size_t i = 0; i < scenario->unit_count; i++)
        guardian->plan.supplies[i].bus = (int)scenario_first_on(scenario, scenario->units[i].bus);
}

void computer_tick(struct computer *computer)
{
    for (struct guardian *guardian = computer->guardians; guardian; guardian = guardian->next)
        for (size_t i = 0; i < computer->scenario->channel_count; i++)
            if (guardian->states[i] == FAILSAFE_OVERDUE &&
                (computer->stored[i].mark != MARK_OF_NOBODY || guardian != computer->guardians))
                failsafe_give_up(guardian->failsafe, i);
}

void computer_release_mark(struct computer *computer, size_t channel)
{
    release_orphan(computer, channel);
}

bool computer_has_guardian_at_work(const struct computer *computer)
{
    for (const struct guardian *guardian = computer->guardians; guardian; guardian = guardian->next)
        if (guardian->failsafe && !guardian->is_done)
            return true;
    return false;
}

// What the station needs of its controller.

static struct port *new_controller_port(void *context, size_t supply)
{
    return new_port(context, supply, false);
}

static struct preparation *prepare(void *context, size_t index, const struct command *command)
{
    const struct computer *computer = context;
    struct preparation *preparation = memory_new(1, sizeof *preparation);
    preparation->spec = computer->setup.specs[index];
    preparation->is_good = command->kind == COMMAND_START ||
                           problem_set(&preparation->problem, "there is no session to resume.");
    return preparation;
}

static void release(void *context, struct preparation *preparation)
{
    (void)context;
    free(preparation);
}

static void channel_changed(void *context, size_t index, struct channel *channel)
{
    struct computer *computer = context;
    if (!computer->station)
        return;
    struct stored_channel *stored = &computer->stored[index];
    const struct channel_hardware *hardware = channel_hardware(channel);
    const size_t count = station_channel_supplies(hardware->config).count;
    const bool is_armed = channel_needs_guardian(channel);
    const bool is_marked = is_armed || channel_may_be_live(channel);
    for (size_t i = 0; i < count; i++)
        stored->units[i] = hardware->supplies[i]->id;
    stored->mark = is_marked ? MARK_OF_CONTROLLER : NO_MARK;
    computer->guardians->plan.header->doubts_ports = hardware_doubts_ports(computer->hardware);
    plan_arm(&computer->guardians->plan, index, is_armed, stored->units);
    struct channel_status status;
    channel_describe(channel, &status);
    statements_take_status(computer->setup.observer, index, &status);
    station_checker_hear_guard(&computer->setup.observer->checker, index, is_armed, is_marked);
}

static void latch_changed(void *context, size_t index, const struct latch *latch)
{
    struct computer *computer = context;
    computer->stored[index].trip = *latch;
    computer->setup.observer->result.channels[index].is_latched = latch_is_set(latch);
}

static void logged(void *context, size_t index, const struct log_entry *entry)
{
    const struct computer *computer = context;
    statements_take_entry(computer->setup.observer, index, entry,
                          latch_is_set(&computer->stored[index].trip));
}

static void notify(void *context, const struct hook_event *event)
{
    statements_take_hook(((const struct computer *)context)->setup.observer, event);
}

static void estop_changed(void *context, const struct latch *latch)
{
    ((struct computer *)context)->estop = *latch;
}

static bool is_storing(void *context, struct problem *unstored)
{
    (void)context;
    (void)unstored;
    return false;
}

// The emulators live on, and so does what is on the wire.
static void end_controller(struct computer *computer)
{
    struct station *station = computer->station;
    computer->station = NULL;
    station_free(station);
    hardware_close(computer->hardware);
    computer->hardware = NULL;
    for (size_t i = 0; i < computer->scenario->channel_count; i++)
        if (computer->stored[i].mark == MARK_OF_CONTROLLER)
            computer->stored[i].mark = MARK_OF_NOBODY;
}

static void station_closed(void *context)
{
    struct computer *computer = context;
    struct observer *observer = computer->setup.observer;
    observer_tell(observer, "The station has closed.");
    station_checker_hear_off(observer_look(observer), EVERY_CHANNEL, "the station's closing");
    for (size_t i = 0; i < computer->scenario->channel_count; i++)
        channel_publish(station_channels(computer->station)[i]);
    end_controller(computer);
}

// The controller's life.

static void restore(struct computer *computer, size_t index)
{
    const struct stored_channel *stored = &computer->stored[index];
    struct channel *channel = station_channels(computer->station)[index];
    const struct channel_hardware *hardware = channel_hardware(channel);
    const struct supply_list supplies = station_channel_supplies(hardware->config);
    for (size_t i = 0; i < supplies.count; i++) {
        computer->supplies[supplies.items[i]] = hardware->supplies[i];
        computer->arrived[supplies.items[i]] = 0;
    }
    if (stored->mark == MARK_OF_NOBODY)
        channel_restore_live(channel, stored->units);
    if (latch_is_set(&stored->trip))
        channel_restore_trip(channel, &stored->trip);
    channel_publish(channel);
}

void computer_start_controller(struct computer *computer)
{
    const struct computer_setup *setup = &computer->setup;
    struct clock *clock = setup->observer->clock;
    struct problem problem;
    if (computer->station)
        return;
    observer_tell(setup->observer, "A controller starts.");
    if (computer->guardians)
        station_checker_see_restart(observer_look(setup->observer));
    computer->hardware = hardware_open(&(struct hardware_setup){.loop = setup->loop,
                                                                .clock = clock,
                                                                .station = &setup->station->config,
                                                                .new_port = new_controller_port,
                                                                .context = computer},
                                       &problem);
    start_guardian(computer);
    const struct channel_setup channel = {
        .station = setup->station,
        .hardware = computer->hardware,
        .loop = setup->loop,
        .clock = clock,
        .speed = 1,
        .wall = clock,
        .console = computer->console,
        .listener = {prepare, release, channel_changed, latch_changed, logged, notify, computer}};
    computer->station =
        station_new(&channel, (struct station_listener){estop_changed, is_storing, station_closed});
    if (latch_is_set(&computer->estop))
        station_restore_estop(computer->station, &computer->estop);
    for (size_t i = 0; i < computer->scenario->channel_count; i++)
        restore(computer, i);
    station_start(computer->station);
}

void computer_signal_controller(struct computer *computer)
{
    if (!computer->station)
        return;
    const struct cause cause = cause_of(OUTCOME_STOPPED, "the operator stopped it, by SIGTERM.");
    station_checker_order_off(observer_look(computer->setup.observer), EVERY_CHANNEL, ORDER_END);
    station_stop(computer->station, &cause);
}

void computer_kill_controller(struct computer *computer)
{
    struct observer *observer = computer->setup.observer;
    struct guardian *guardian = computer->guardians;
    if (!computer->station)
        return;
    end_controller(computer);
    station_checker_order_off(observer_look(observer), EVERY_CHANNEL, ORDER_DEATH);
    guardian->failsafe =
        failsafe_new(observer->clock, &guardian->plan,
                     (struct failsafe_listener){new_guardian_port, NULL, failsafe_changed,
                                                failsafe_done, guardian});
    failsafe_begin(guardian->failsafe);
}

void computer_take(struct computer *computer, struct command *command)
{
    station_take(computer->station, command);
}

bool computer_has_controller(const struct computer *computer)
{
    return computer->station != NULL;
}

bool computer_knows_units(const struct computer *computer)
{
    for (size_t i = 0; i < computer->scenario->unit_count; i++)
        if (!computer->station || !unit_id_is_known(&computer->supplies[i]->id))
            return false;
    return true;
}

// A guardian's supplies cannot be seen, so its requests may be for any unit of their bus.
unsigned computer_find_addressees(struct computer *computer, struct sender sender, bool is_last)
{
    const bool can_tell = computer->station && !sender.is_guardian;
    unsigned addressees = 0;
    for (size_t i = 0; i < computer->scenario->unit_count; i++) {
        if (computer->scenario->units[i].bus != sender.bus)
            continue;
        if (!can_tell || computer->supplies[i]->exchanges != computer->arrived[i])
            addressees |= 1U << i;
        if (can_tell && is_last)
            computer->arrived[i] = computer->supplies[i]->exchanges;
    }
    return addressees;
}

struct computer *computer_new(const struct computer_setup *setup)
{
    struct computer *computer = memory_new(1, sizeof *computer);
    computer->setup = *setup;
    computer->scenario = setup->observer->scenario;
    computer->console = statements_open_console(setup->observer);
    return computer;
}

void computer_free(struct computer *computer)
{
    if (computer->station)
        end_controller(computer);
    for (struct guardian *guardian; (guardian = computer->guardians);) {
        computer->guardians = guardian->next;
        if (guardian->failsafe)
            failsafe_free(guardian->failsafe);
        plan_close(&guardian->plan);
        free(guardian);
    }
    (void)fclose(computer->console);
    free(computer);
}
