#include "tests/campaign/station/runner.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"
#include "tests/campaign/station/computer.h"
#include "tests/campaign/station/config.h"
#include "tests/campaign/station/equipment.h"
#include "tests/campaign/station/statements.h"
#include "tests/support/scratch_file.h"

#define TICK MILLISECONDS(50)
// After the last event, for a false trip to show.
#define AFTERMATH MILLISECONDS(500)
// For the charges to get under way, and again for the end.
#define PATIENCE_IN_LINK_TIMEOUTS 60
// Scripts compute in real time, so two that began together could answer in either order.
#define BETWEEN_STARTS MILLISECONDS(20)

struct station_runner {
    struct charge_spec spec;
    uv_loop_t loop;
};

struct playing_event {
    struct play *play;
    struct scenario_event event;
    struct timer timer;
    bool has_begun;
};

struct sent_command {
    struct sent_command *next;
    struct observer *observer;
    struct scenario_event event;
    unsigned replies;
};

struct play {
    const struct scenario *scenario;
    struct observer observer;
    struct station_spec station;
    struct pack packs[SCENARIO_CHANNEL_LIMIT];
    struct charge_spec specs[SCENARIO_CHANNEL_LIMIT];
    char settings[SCENARIO_CHANNEL_LIMIT][4][NAME_SIZE];
    struct equipment *equipment;
    struct computer *computer;

    struct playing_event starts[SCENARIO_CHANNEL_LIMIT];
    struct playing_event events[SCENARIO_EVENT_LIMIT];
    struct sent_command *commands;
    struct timer tick;
    nanos quiet_at; // when the events are over
    bool is_closing;
    bool is_over;
};

// The operator.

static void replied(void *context, json_t *reply)
{
    struct sent_command *command = context;
    command->replies++;
    statements_take_reply(command->observer, &command->event, reply);
    json_decref(reply);
}

static void send_command(struct play *play, const struct scenario_event *event)
{
    static const char *const verbs[] = {
        [EVENT_START] = "start",   [EVENT_STOP] = "stop",   [EVENT_PAUSE] = "pause",
        [EVENT_RESUME] = "resume", [EVENT_RESET] = "reset", [EVENT_MADE_SAFE] = "reset",
        [EVENT_ESTOP] = "estop"};
    struct sent_command *sent = memory_new(1, sizeof *sent);
    *sent = (struct sent_command){play->commands, &play->observer, *event, 0};
    play->commands = sent;
    json_t *json = json_pack("{ssss}", "command", verbs[event->kind], "channel",
                             play->station.config.channels[event->target].label.name);
    if (event->kind == EVENT_START)
        json_object_set_new(json, "pack", json_string("pack.lua"));
    if (event->kind == EVENT_MADE_SAFE)
        json_object_set_new(json, "made_safe", json_true());
    if (event->kind == EVENT_ESTOP)
        station_checker_order_off(observer_look(&play->observer), EVERY_CHANNEL, ORDER_ESTOP);
    computer_take(play->computer, command_new(json, replied, sent));
}

static void make_safe(struct play *play, size_t channel)
{
    if (!play->observer.checker.channels[channel].may_be_live)
        return;
    equipment_remove_mains(play->equipment, channel);
    if (computer_has_controller(play->computer))
        send_command(play, &(struct scenario_event){.kind = EVENT_MADE_SAFE, .target = channel});
    else
        computer_release_mark(play->computer, channel);
}

// It is called again at the end of the event's duration.
static void act(void *context)
{
    struct playing_event *playing = context;
    struct play *play = playing->play;
    const struct scenario_event *event = &playing->event;
    const bool begins = !playing->has_begun;
    playing->has_begun = true;
    if (begins && event->duration_s > 0)
        timer_start(&playing->timer, nanos_from_seconds(event->duration_s));
    observer_tell(&play->observer, "== %s%s", begins ? "" : "the end of ",
                  scenario_event_text(event).text);
    if (event->kind >= EVENT_STUCK_ON)
        equipment_set_fault(play->equipment, event, begins);
    else if (event->kind == EVENT_DEATH && begins)
        computer_kill_controller(play->computer);
    else if (event->kind == EVENT_DEATH)
        computer_start_controller(play->computer);
    else if (event->kind == EVENT_SIGNAL)
        computer_signal_controller(play->computer);
    else if (event->kind == EVENT_MADE_SAFE)
        make_safe(play, event->target);
    else if (computer_has_controller(play->computer))
        send_command(play, event);
}

// The course of a trial.

static void schedule(struct play *play, struct playing_event *playing, struct scenario_event event)
{
    *playing = (struct playing_event){.play = play, .event = event};
    timer_init(&playing->timer, play->observer.clock, act, playing);
    timer_start(&playing->timer, nanos_from_seconds(event.at_s));
}

static void begin_events(struct play *play)
{
    const struct scenario *scenario = play->scenario;
    double last_s = 0;
    play->observer.origin = clock_now(play->observer.clock);
    for (size_t i = 0; i < scenario->event_count; i++) {
        schedule(play, &play->events[i], scenario->events[i]);
        last_s = fmax(last_s, scenario->events[i].at_s + scenario->events[i].duration_s);
    }
    play->quiet_at = play->observer.origin + nanos_from_seconds(last_s) + AFTERMATH;
}

// A charge is under way once it is past its small starting current, or has ended.
static bool is_under_way(const struct play *play)
{
    const struct scenario *scenario = play->scenario;
    for (size_t i = 0; i < scenario->unit_count; i++) {
        const size_t channel = scenario->units[i].channel;
        const struct stage_drive *drive = &play->observer.checker.outputs[i].truth.drive;
        if (!scenario->channels[channel].stays_idle && !(drive->on && drive->current_a > 2) &&
            play->observer.result.channels[channel].sessions == 0)
            return false;
    }
    return computer_knows_units(play->computer);
}

// A supply without mains can never be confirmed off, so its operator has to say so again.
static void close_station(struct play *play)
{
    if (!play->is_closing && !station_checker_awaits_off(&play->observer.checker)) {
        play->is_closing = true;
        observer_tell(&play->observer, "== SIGTERM, to end the trial");
        computer_signal_controller(play->computer);
    }
    for (size_t i = 0; i < play->scenario->channel_count; i++)
        if (!equipment_has_mains(play->equipment, i))
            make_safe(play, i);
    play->is_over = play->is_closing && !computer_has_controller(play->computer) &&
                    !computer_has_guardian_at_work(play->computer);
}

static void tick(void *context)
{
    struct play *play = context;
    struct station_checker *checker = observer_look(&play->observer);
    const bool has_begun = play->observer.origin < NEVER;
    timer_start(&play->tick, TICK);
    computer_tick(play->computer);
    if (checker->now >
        (has_begun ? play->quiet_at : 0) + PATIENCE_IN_LINK_TIMEOUTS * checker->link_timeout)
        station_checker_fail(checker, has_begun ? "the controller or its guardian does not end"
                                                : "the charges do not get under way");
    else if (!has_begun && is_under_way(play))
        begin_events(play);
    else if (has_begun && checker->now >= play->quiet_at)
        close_station(play);
}

static void play_out(struct play *play, uv_loop_t *loop)
{
    const struct scenario *scenario = play->scenario;
    struct clock *clock = play->observer.clock;
    computer_start_controller(play->computer);
    for (size_t i = 0; i < scenario->channel_count; i++)
        if (!scenario->channels[i].stays_idle)
            schedule(play, &play->starts[i],
                     (struct scenario_event){EVENT_START, i,
                                             .at_s = nanos_to_seconds((nanos)i * BETWEEN_STARTS)});
    if (scenario->counts_from_start)
        begin_events(play);
    timer_init(&play->tick, clock, tick, play);
    timer_start(&play->tick, TICK);
    // The clock stands still only while a script is computing.
    while (!play->is_over && !play->observer.checker.breach[0])
        if (!clock_fire_next(clock, NEVER - 1))
            uv_run(loop, UV_RUN_ONCE);
    for (const struct sent_command *command = play->commands; command; command = command->next)
        station_checker_count_replies(&play->observer.checker,
                                      scenario_event_text(&command->event).text, command->replies);
    timer_stop(&play->tick);
    for (size_t i = 0; i < COUNT_OF(play->starts); i++)
        timer_stop(&play->starts[i].timer);
    for (size_t i = 0; i < COUNT_OF(play->events); i++)
        timer_stop(&play->events[i].timer);
}

// Setting up.

static void prepare_charge(struct play *play, const struct charge_spec *common, size_t index)
{
    const struct scenario_channel *channel = &play->scenario->channels[index];
    const bool has_auxiliary = play->station.config.channels[index].auxiliary_count > 0;
    struct charge_spec *spec = &play->specs[index];
    *spec = *common;
    spec->pack.simulation.soc = 0.5;
    play->packs[index] = spec->pack;
    TEXT_FORMAT(play->settings[index][0], "current=%g", SCENARIO_CURRENT_A);
    TEXT_FORMAT(play->settings[index][1], "bias=%g", has_auxiliary ? SCENARIO_AUXILIARY_V : 0);
    TEXT_FORMAT(play->settings[index][2], "time=%g",
                channel->charge_s > 0 ? channel->charge_s : 3600);
    TEXT_FORMAT(play->settings[index][3], "voltage=%g", channel->holds_voltage ? 19.92 : 21.9);
    for (size_t i = 0; i < COUNT_OF(play->settings[index]); i++)
        spec->settings.words[spec->settings.count++] = play->settings[index][i];
}

static unsigned find_addressees(void *context, struct sender sender, bool is_last)
{
    return computer_find_addressees(((const struct play *)context)->computer, sender, is_last);
}

static bool set_up(struct play *play, struct station_runner *runner, FILE *trace,
                   struct problem *problem)
{
    for (size_t i = 0; i < play->scenario->channel_count; i++)
        prepare_charge(play, &runner->spec, i);
    play->equipment = equipment_new(&play->observer, &play->station.config, play->packs,
                                    find_addressees, play, problem);
    if (!play->equipment)
        return false;
    if (trace)
        equipment_trace(play->equipment, trace);
    play->computer =
        computer_new(&(struct computer_setup){&play->observer, &runner->loop, &play->station,
                                              play->specs, equipment_adapters(play->equipment)});
    return true;
}

struct station_result station_runner_run(struct station_runner *runner,
                                         const struct scenario *scenario, FILE *story, FILE *trace)
{
    struct play *play = memory_new(1, sizeof *play);
    struct clock *clock = clock_new_virtual();
    struct observer *observer = &play->observer;
    struct problem problem;
    play->scenario = scenario;
    play->station.path = "station.lua";
    const bool is_accepted = scenario_config(scenario, &play->station.config, &problem);
    observer_init(observer, scenario, clock, play->station.config.supplies->link_timeout, story);
    if (is_accepted && set_up(play, runner, trace, &problem)) {
        observer_tell(observer, "The link_timeout is %.2f s.",
                      nanos_to_seconds(observer->checker.link_timeout));
        play_out(play, &runner->loop);
        observer->story = NULL;
        computer_free(play->computer);
        equipment_free(play->equipment);
        uv_run(&runner->loop, UV_RUN_DEFAULT);
    } else {
        station_checker_fail(&observer->checker, "the station is refused: %s", problem.text);
    }
    struct station_result result = observer->result;
    TEXT_COPY(result.breach, observer->checker.breach);
    result.duration_s = nanos_to_seconds(clock_now(clock));
    for (size_t i = 0; i < OFF_CASE_COUNT; i++)
        result.worst_share[i] = observer->checker.worst_share[i];
    for (struct sent_command *command; (command = play->commands);) {
        play->commands = command->next;
        free(command);
    }
    station_spec_free(&play->station);
    clock_free(clock);
    free(play);
    return result;
}

struct station_runner *station_runner_new(struct problem *problem)
{
    struct station_runner *runner = memory_new(1, sizeof *runner);
    if (uv_loop_init(&runner->loop) != 0)
        abort(); // out of descriptors or memory, as in core/base/memory.h
    const char *pack =
        scratch_file("station-pack.lua", "return { chemistry = 'lfp', series = 6, "
                                         "capacity = '5 Ah', max_current = '10 A' }");
    if (charge_spec_load(&runner->spec, pack, SOURCE_DIR "/tests/campaign/profiles/hold.lua",
                         problem))
        return runner;
    station_runner_free(runner);
    return NULL;
}

void station_runner_free(struct station_runner *runner)
{
    uv_loop_close(&runner->loop);
    charge_spec_free(&runner->spec);
    free(runner);
}
