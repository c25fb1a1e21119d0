// What the watch makes of a BMS whose frames come one by one, and of a pack with no sensor.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/session/monitor.h"
#include "tests/support/rig.h"
#include "tests/support/test.h"

struct scene {
    struct pack pack;
    struct channel_config config;
    struct channel_hardware channel;
    struct bms bms;
    struct log log;
    struct session_setup setup;
    struct recorder recorder;
    struct monitor monitor;
    char events[1024];
    struct supply supply;
    struct output *output;
    bool ended;
    struct cause cause;
};

static void write_entry(struct log *log, const struct log_entry *entry)
{
    if (entry->kind == LOG_EVENT)
        TEXT_APPEND(CONTAINER_OF(log, struct scene, log)->events, "%s", entry->event.message);
}

static bool is_full(struct log *log, struct problem *problem)
{
    (void)log, (void)problem;
    return false;
}

static void end(void *context, const struct cause *cause)
{
    struct scene *scene = context;
    scene->ended = true;
    scene->cause = *cause;
}

static void ignore(void *context)
{
    (void)context;
}

static void hold(void *context, bool held)
{
    (void)context, (void)held;
}

static int set_up(void **state)
{
    struct scene *scene = *state = test_calloc(1, sizeof *scene);
    scene->pack = rig_pack(7, 60, 25);
    scene->channel.config = &scene->config;
    scene->log = (struct log){write_entry, is_full};
    for (int role = 0; role < BMS_ROLE_COUNT; role++)
        scene->bms.values.roles[role] = (struct bms_signal){
            .required = role == BMS_CURRENT_LIMIT, .value = NAN, .max_age = SECONDS(5)};
    scene->setup = (struct session_setup){.clock = clock_new_virtual(),
                                          .channel = &scene->channel,
                                          .pack = &scene->pack,
                                          .bms = &scene->bms,
                                          .log = &scene->log};
    recorder_init(&scene->recorder, scene->setup.clock, &scene->log);
    const struct output_setup output = {
        .supply = &scene->supply, .limits = &scene->pack.limits, .recorder = &scene->recorder};
    scene->output = output_new(&output, (struct output_listener){0});
    monitor_start(&scene->monitor, &scene->setup, &scene->recorder, scene->output,
                  (struct monitor_listener){ignore, hold, {ignore, end, scene}});
    return 0;
}

static int tear_down(void **state)
{
    struct scene *scene = *state;
    monitor_stop(&scene->monitor);
    output_free(scene->output);
    clock_free(scene->setup.clock);
    test_free(scene);
    return 0;
}

// One frame, half a second after the last.
static void hear(struct scene *scene, enum bms_role role, double value)
{
    clock_advance(scene->setup.clock, MILLISECONDS(500));
    scene->bms.values.roles[role].value = value;
    scene->bms.values.roles[role].time = clock_now(scene->setup.clock);
    scene->bms.heard(scene->bms.context);
}

static void hear_rounds(struct scene *scene, enum bms_role role, double value, int count)
{
    for (int i = 0; i < count && !scene->ended; i++) {
        hear(scene, BMS_CURRENT_LIMIT, 10);
        hear(scene, role, value);
    }
}

#define IN_SCENE(name) TEST_WITH(name, set_up, tear_down)

IN_SCENE(a_permit_that_is_withheld_in_a_later_frame_is_waited_for)
{
    struct scene *scene = *state;
    hear_rounds(scene, BMS_PERMIT, 0, 59);
    assert_false(scene->ended || monitor_is_ready(&scene->monitor));
    hear(scene, BMS_PERMIT, 1);
    assert_true(monitor_is_ready(&scene->monitor));
}

IN_SCENE(the_wait_for_a_permit_ends_after_a_minute)
{
    struct scene *scene = *state;
    hear_rounds(scene, BMS_PERMIT, 0, 62); // after it has been heard for 1.5 s
    assert_int_equal(scene->cause.trip, TRIP_BMS_STOP);
}

IN_SCENE(a_hotter_cell_in_a_later_frame_is_no_heating)
{
    struct scene *scene = *state;
    scene->pack.limits.temperature_required = true;
    hear(scene, BMS_CURRENT_LIMIT, 10);
    hear(scene, BMS_TEMPERATURE, 25);
    hear(scene, BMS_TEMPERATURE, 30);
    hear_rounds(scene, BMS_TEMPERATURE, 30, 5);
    assert_false(scene->ended);
    assert_true(monitor_is_ready(&scene->monitor));
    assert_string_equal(scene->events, "");
}

IN_SCENE(a_pack_that_nothing_measures_gets_a_warning)
{
    struct scene *scene = *state;
    hear_rounds(scene, BMS_PERMIT, 1, 2);
    assert_true(monitor_is_ready(&scene->monitor));
    assert_contains(scene->events, "Nothing measures the pack's temperature");
}

IN_SCENE(a_pack_that_requires_a_sensor_is_refused_without_one)
{
    struct scene *scene = *state;
    scene->pack.limits.temperature_required = true;
    hear_rounds(scene, BMS_PERMIT, 1, 2);
    assert_false(monitor_is_ready(&scene->monitor));
    assert_int_equal(scene->cause.outcome, OUTCOME_REFUSED);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
