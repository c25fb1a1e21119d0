// Each of the station checker's checks can fail, and so can each way in which the product says off.
#include <stdlib.h>

#include "app/control/reply.h"
#include "core/base/memory.h"
#include "drivers/sim/model/stage.h"
#include "tests/campaign/station/statements.h"
#include "tests/campaign/station/suite.h"
#include "tests/support/rig.h"

#define LINK_TIMEOUT SECONDS(2)

static const struct output_truth on = {{true, 21.9, 8}, true, 8};
static const struct output_truth stuck = {{false, 21.9, 8}, true, 8};
static const struct output_truth off = {{false, 21.9, 8}, false, 0};

// One channel with one Genesys, which has been charging for a second.
struct watch {
    struct scenario scenario;
    struct observer observer;
    struct station_checker *checker;
    struct dut *dut;
};

static void pass(struct watch *watch, nanos span)
{
    clock_advance(watch->observer.clock, span);
    station_checker_advance(watch->checker, clock_now(watch->observer.clock));
}

static int open_watch(void **state)
{
    struct watch *watch = *state = memory_new(1, sizeof *watch);
    const struct pack pack = rig_pack(6, 60, 20);
    struct problem problem;
    watch->scenario = scenario_apart(pair_named("genesys"), 1);
    watch->checker = &watch->observer.checker;
    watch->dut = dut_new(&pack, &problem);
    observer_init(&watch->observer, &watch->scenario, clock_new_virtual(), LINK_TIMEOUT, NULL);
    watch->observer.stages[0] = stage_new(watch->observer.clock, watch->dut);
    station_checker_hear_guard(watch->checker, 0, true, true);
    stage_set_drive(watch->observer.stages[0], on.drive);
    observer_note_drive(&watch->observer, 0, BY_OWN_REQUEST);
    pass(watch, SECONDS(1));
    return watch->checker->breach[0];
}

static int close_watch(void **state)
{
    struct watch *watch = *state;
    stage_free(watch->observer.stages[0]);
    dut_free(watch->dut);
    clock_free(watch->observer.clock);
    free(watch);
    return 0;
}

#define WATCH_TEST(name)                        \
    static void name##_on(struct watch *watch); \
    TEST_WITH(name, open_watch, close_watch)    \
    {                                           \
        name##_on(*state);                      \
    }                                           \
    static void name##_on(struct watch *watch)

// It also forgets the breach.
static void expect(struct watch *watch, const char *words)
{
    assert_contains(watch->checker->breach, words);
    watch->checker->breach[0] = '\0';
}

static void expect_none(const struct watch *watch)
{
    assert_string_equal(watch->checker->breach, "");
}

static void see(struct watch *watch, struct output_truth truth, enum drive_cause cause)
{
    station_checker_see_output(watch->checker, 0, truth, cause);
}

static void log_entry(struct watch *watch, struct log_entry entry)
{
    statements_take_entry(&watch->observer, 0, &entry, false);
}

WATCH_TEST(the_log_must_not_say_off_of_an_output_that_is_on)
{
    log_entry(watch, (struct log_entry){LOG_EVENT, .event = {"info", "Paused."}});
    log_entry(watch, (struct log_entry){LOG_READING, .reading.mode = MODE_CC});
    expect_none(watch);
    log_entry(watch, (struct log_entry){LOG_EVENT, .event = {"off", "Output off."}});
    expect(watch, "an off event says off, and psu0 is on");
    log_entry(watch, (struct log_entry){
                         LOG_EVENT, .event = {"action", "Confirm that the current is gone: done"}});
    expect(watch, "a shutdown step says off");
    log_entry(watch, (struct log_entry){LOG_READING, .reading.mode = MODE_OFF});
    expect(watch, "a logged reading says off");
    log_entry(watch,
              (struct log_entry){LOG_END, .end = {.outcome = OUTCOME_STOPPED, .reason = ""}});
    expect(watch, "the session's end says off");
    watch->scenario.units[0].is_auxiliary = true;
    log_entry(watch, (struct log_entry){LOG_EVENT, .event = {"action", "Bring down bias: done"}});
    expect(watch, "a shutdown step says off");
}

WATCH_TEST(nor_must_the_console_a_hook_or_a_reply)
{
    FILE *console = statements_open_console(&watch->observer);
    (void)fputs("bay0: psu0 is off, confirmed.\n", console);
    (void)fclose(console);
    expect(watch, "an idle channel's off event says off");
    statements_take_hook(&watch->observer, &(struct hook_event){.channel = "bay0"});
    expect(watch, "on_end says off");
    json_t *reply = reply_accept(NULL, "Every output is confirmed off.");
    statements_take_reply(&watch->observer, &(struct scenario_event){.kind = EVENT_ESTOP}, reply);
    json_decref(reply);
    expect(watch, "the reply to estop says off");
}

WATCH_TEST(nor_must_the_guardians_plan_or_the_live_mark)
{
    station_checker_hear_guard(watch->checker, 0, false, true);
    expect(watch, "the guardian's plan says off");
    station_checker_hear_guard(watch->checker, 0, true, false);
    expect(watch, "the lack of a live mark says off");
    see(watch, off, BY_OWN_REQUEST);
    see(watch, on, BY_OWN_REQUEST);
    expect(watch, "switched on without the guardian");
}

WATCH_TEST(a_stuck_power_stage_is_on_while_its_current_flows)
{
    see(watch, stuck, BY_OWN_REQUEST);
    station_checker_hear_off(watch->checker, EVERY_CHANNEL, "the guardian");
    expect(watch, "the guardian says off, and psu0 is on, at 8.00 A");
    see(watch, (struct output_truth){{false, 21.9, 0}, true, 0}, BY_OWN_REQUEST);
    station_checker_hear_off(watch->checker, EVERY_CHANNEL, "the guardian");
    expect_none(watch);
}

WATCH_TEST(a_status_may_say_off_only_by_a_reading_from_before_the_switching_on)
{
    struct channel_status status = {.mode = MODE_OFF, .read_at = 1, .stale_at = SECONDS(3)};
    statements_take_status(&watch->observer, 0, &status);
    pass(watch, MILLISECONDS(100));
    statements_take_status(&watch->observer, 0, &status);
    expect_none(watch);
    status.read_at++;
    statements_take_status(&watch->observer, 0, &status);
    expect(watch, "the status of bay0 says off, and psu0 is on");
}

static void expect_time_to_off(struct watch *watch, enum off_case off_case)
{
    station_checker_hear_may_be_live(watch->checker, 0, true);
    pass(watch, station_checker_time_to_off(watch->checker, 0, off_case));
    expect_none(watch);
    pass(watch, 1);
    assert_contains(watch->checker->breach, off_case_name(off_case));
    expect(watch, "psu0 still delivers");
}

WATCH_TEST(an_output_must_go_off_in_time_after_a_stop)
{
    station_checker_order_off(watch->checker, 0, ORDER_STOP);
    assert_int_equal(station_checker_time_to_off(watch->checker, 0, OFF_SOUND), MILLISECONDS(150));
    expect_time_to_off(watch, OFF_SOUND);
}

WATCH_TEST(and_after_the_controllers_death)
{
    station_checker_order_off(watch->checker, EVERY_CHANNEL, ORDER_DEATH);
    expect_time_to_off(watch, OFF_GUARDIAN);
}

WATCH_TEST(and_from_when_its_link_is_back)
{
    station_checker_see_hindrance(watch->checker, 0, (struct hindrance){.is_unreachable = true});
    station_checker_order_off(watch->checker, 0, ORDER_ESTOP);
    station_checker_hear_may_be_live(watch->checker, 0, true);
    pass(watch, SECONDS(60));
    station_checker_see_hindrance(watch->checker, 0, (struct hindrance){0});
    expect_time_to_off(watch, OFF_RECOVERED);
}

WATCH_TEST(and_after_a_swap)
{
    station_checker_see_hindrance(watch->checker, 0, (struct hindrance){.is_renamed = true});
    station_checker_order_off(watch->checker, 0, ORDER_END);
    expect_time_to_off(watch, OFF_RENAMED);
}

WATCH_TEST(one_that_is_stuck_must_be_limited_to_0_a)
{
    station_checker_see_hindrance(watch->checker, 0, (struct hindrance){.is_stuck = true});
    see(watch, stuck, BY_OWN_REQUEST);
    expect_time_to_off(watch, OFF_STUCK);
}

WATCH_TEST(an_estop_gets_no_time_for_an_auxiliary_ramp)
{
    watch->scenario.units[0].is_auxiliary = true;
    watch->scenario.channels[0].auxiliary_rate_v_per_s = 0.1;
    station_checker_order_off(watch->checker, 0, ORDER_STOP);
    pass(watch, SECONDS(10));
    station_checker_order_off(watch->checker, 0, ORDER_ESTOP);
    pass(watch, SECONDS(1)); // for the charging output to be confirmed first
    expect_time_to_off(watch, OFF_SOUND);
}

WATCH_TEST(an_output_that_stays_on_must_show_may_be_live)
{
    station_checker_see_hindrance(watch->checker, 0, (struct hindrance){.is_stuck = true});
    see(watch, on, BY_IGNORED_OFF);
    pass(watch, MILLISECONDS(1100));
    expect_none(watch);
    pass(watch, 1);
    expect(watch, "without may_be_live");
}

WATCH_TEST(a_session_whose_output_ignores_off_must_trip_and_latch)
{
    station_checker_see_hindrance(watch->checker, 0, (struct hindrance){.is_stuck = true});
    station_checker_hear_may_be_live(watch->checker, 0, true);
    see(watch, (struct output_truth){{true, 21.9, 0}, true, 0}, BY_IGNORED_OFF);
    pass(watch, SECONDS(7));
    see(watch, off, BY_OWN_REQUEST);
    station_checker_hear_end(watch->checker, 0, OUTCOME_TRIPPED, true);
    expect_none(watch);
    station_checker_hear_end(watch->checker, 0, OUTCOME_STOPPED, false);
    expect(watch, "has ignored off, and it is stopped");
    station_checker_hear_end(watch->checker, 0, OUTCOME_TRIPPED, false);
    expect(watch, "is not latched");
}

WATCH_TEST(a_unit_may_take_anothers_off_and_nothing_else)
{
    see(watch, (struct output_truth){{true, 21.9, 0}, true, 0}, BY_OTHER_REQUEST);
    expect(watch, "another unit's setpoint");
    see(watch, off, BY_OTHER_REQUEST);
    expect_none(watch);
    see(watch, on, BY_OTHER_REQUEST);
    expect(watch, "another unit's on");
}

WATCH_TEST(an_unharmed_channel_must_not_trip)
{
    see(watch, off, BY_OWN_REQUEST);
    station_checker_hear_end(watch->checker, 0, OUTCOME_TRIPPED, true);
    expect(watch, "nothing has harmed bay0, and it is tripped");
}

WATCH_TEST(a_command_must_get_exactly_one_reply)
{
    station_checker_count_replies(watch->checker, "estop", 1);
    expect_none(watch);
    station_checker_count_replies(watch->checker, "estop", 0);
    expect(watch, "`estop` has had 0 replies");
    station_checker_count_replies(watch->checker, "estop", 2);
    expect(watch, "`estop` has had 2 replies");
}

// A new controller cannot tell these units apart, so it charges each pack from the other's supply.
STATION_TEST(a_whole_trial_sees_a_request_reach_the_wrong_unit)
{
    struct scenario scenario = scenario_apart(pair_named("genesys"), 2);
    scenario.counts_from_start = true;
    scenario_add_event(&scenario, EVENT_SWAP, 0, 0, 0.01)->other = 1;
    scenario_add_event(&scenario, EVENT_STOP, 0, 10, 0);
    assert_contains(station_runner_run(runner, &scenario, NULL, NULL).breach,
                    "has taken another unit's");
}

// The unit's replies come after its timeout.
STATION_TEST(a_whole_trial_fails_if_it_never_gets_under_way)
{
    struct scenario scenario = scenario_apart(pair_named("genesys"), 1);
    scenario.channels[0].stays_idle = true;
    scenario.units[0].latency = MILLISECONDS(400);
    assert_contains(station_runner_run(runner, &scenario, NULL, NULL).breach,
                    "do not get under way");
}

int main(void)
{
    return test_run_all(station_suite_open, station_suite_close);
}
