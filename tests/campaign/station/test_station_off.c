// Outputs that will not go off, and what the station then does and says. The checker watches every
// scenario, and these tests add what only they know.
#include <math.h>

#include "core/base/memory.h"
#include "tests/campaign/station/suite.h"

static void add_auxiliary(struct scenario *scenario, size_t bus, double rate_v_per_s)
{
    scenario_add_unit(scenario, (struct scenario_unit){.bus = bus, .is_auxiliary = true});
    scenario->channels[0].auxiliary_rate_v_per_s = rate_v_per_s;
}

STATION_TEST(an_output_that_ignores_off_ends_its_session_as_off_failed_and_latches)
{
    static const enum event_kind ends[] = {EVENT_STOP, EVENT_ESTOP, EVENT_SIGNAL};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; i <= COUNT_OF(ends); i++) {
            struct scenario scenario = scenario_apart(pair, 1);
            scenario_add_event(&scenario, EVENT_IGNORES_OFF, 0, 0, 10);
            if (i < COUNT_OF(ends))
                scenario_add_event(&scenario, ends[i], 0, 1, 0);
            else
                scenario.channels[0].charge_s = 2;
            const struct station_result result = station_suite_run(runner, &scenario);
            assert_int_equal(result.channels[0].outcome, OUTCOME_TRIPPED);
            assert_true(result.channels[0].is_latched);
            assert_true(result.units[0].zero_s < 4);
            assert_near(result.units[0].off_s, 10.5, 0.5);
            assert_string_equal(result.channels[0].trip, "off-failed");
        }
    }
}

STATION_TEST(may_be_live_shows_once_off_has_gone_unconfirmed_for_a_second)
{
    static const enum event_kind faults[] = {EVENT_IGNORES_OFF, EVENT_DEAF, EVENT_MUTE, EVENT_CUT,
                                             EVENT_UNPLUG};
    static const enum event_kind ends[] = {EVENT_STOP, EVENT_ESTOP, EVENT_DEATH};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; i < COUNT_OF(faults) * COUNT_OF(ends); i++) {
            struct scenario scenario = scenario_apart(pair, 1);
            scenario_add_event(&scenario, faults[i / COUNT_OF(ends)], 0, 0.9, 4);
            scenario_add_event(&scenario, ends[i % COUNT_OF(ends)], 0, 1, 0);
            assert_near(station_suite_run(runner, &scenario).channels[0].may_be_live_s, 2.05,
                        0.051);
        }
    }
}

STATION_TEST(a_sound_output_never_shows_may_be_live)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_apart(pair, 1);
        scenario_add_event(&scenario, EVENT_STOP, 0, 1, 0);
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_int_equal(result.channels[0].outcome, OUTCOME_STOPPED);
        assert_true(isnan(result.channels[0].may_be_live_s));
    }
}

// The unit says that it is off, so only its ammeter tells.
STATION_TEST(a_stuck_power_stage_is_limited_to_0_a_before_anyone_says_off)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_apart(pair, 1);
        scenario_add_event(&scenario, EVENT_STUCK_ON, 0, 0, 10);
        struct scenario_event *end = scenario_add_event(&scenario, EVENT_DEATH, 0, 1, 0);
        struct station_result result = station_suite_run(runner, &scenario);
        assert_near(result.units[0].zero_s, 2, 1);
        assert_true(result.channels[0].guardian_off_s > result.units[0].zero_s);

        end->kind = EVENT_ESTOP;
        result = station_suite_run(runner, &scenario);
        assert_contains(result.estop_reply, "Every output is confirmed off");
        assert_true(result.estop_reply_s > result.units[0].zero_s);
    }
}

STATION_TEST(the_guardian_limits_a_unit_that_ignores_off_to_0_a_and_keeps_trying)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_apart(pair, 1);
        scenario_add_event(&scenario, EVENT_IGNORES_OFF, 0, 0, 10);
        scenario_add_event(&scenario, EVENT_DEATH, 0, 1, 0);
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_near(result.units[0].zero_s, 2, 1);
        assert_near(result.channels[0].guardian_off_s, 10.5, 0.5);
    }
}

STATION_TEST(with_one_parallel_supply_silent_the_other_still_gets_0_a)
{
    static const enum event_kind faults[] = {EVENT_STUCK_ON, EVENT_IGNORES_OFF};
    static const enum event_kind ends[] = {EVENT_STOP, EVENT_DEATH};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; i < 2 * COUNT_OF(faults) * COUNT_OF(ends); i++) {
            const size_t stuck = i % 2;
            struct scenario scenario = scenario_parallel(pair);
            scenario_add_event(&scenario, faults[i / 2 % 2], stuck, 0, 12);
            scenario_add_event(&scenario, EVENT_CUT, 1 - stuck, 0.9, 12);
            scenario_add_event(&scenario, ends[i / 4], 0, 1, 0);
            assert_near(station_suite_run(runner, &scenario).units[stuck].zero_s, 2.5, 1.5);
        }
    }
}

// The stuck one gives nothing until the first, which the off reaches later, lets the voltage go.
STATION_TEST(a_stuck_supply_is_not_taken_for_off_while_its_partner_holds_the_voltage)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_parallel(pair);
        scenario.channels[0].holds_voltage = true;
        scenario_add_event(&scenario, EVENT_STUCK_ON, 1, 0, 20);
        scenario_add_event(&scenario, EVENT_CUT, 0, 7.9, 3);
        scenario_add_event(&scenario, EVENT_DEATH, 0, 8, 0);
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_true(result.units[1].zero_s < result.units[0].off_s);
    }
}

STATION_TEST(estop_does_not_say_off_while_an_output_is_on)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_apart(pair, 2);
        scenario_add_event(&scenario, EVENT_IGNORES_OFF, 1, 0, 10);
        scenario_add_event(&scenario, EVENT_ESTOP, 0, 1, 0);
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_contains(result.estop_reply, "OFF IS NOT CONFIRMED on bay1.");
        assert_near(result.estop_reply_s, 6, 0.1);
    }
}

STATION_TEST(estop_does_not_wait_for_an_auxiliary_ramp_which_a_stop_does)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_apart(pair, 1);
        add_auxiliary(&scenario, scenario_add_bus(&scenario, pair), SCENARIO_AUXILIARY_V / 10);
        struct scenario_event *first = scenario_add_event(&scenario, EVENT_STOP, 0, 1, 0);
        assert_near(station_suite_run(runner, &scenario).units[1].off_s, 11.5, 1);

        scenario_add_event(&scenario, EVENT_ESTOP, 0, 3, 0);
        assert_near(station_suite_run(runner, &scenario).units[1].off_s, 3.1, 0.1);

        first->kind = EVENT_ESTOP;
        assert_near(station_suite_run(runner, &scenario).units[1].off_s, 1.3, 0.3);
    }
}

// The charging output is slow to confirm, so the auxiliary one is read before its turn.
STATION_TEST(the_off_for_a_whole_bus_does_not_trip_an_auxiliary_output)
{
    FOR_EACH_PAIR (pair) {
        if (!pair_can_share(pair))
            continue;
        struct scenario scenario = scenario_apart(pair_named("cotek/uart"), 1);
        scenario.units[0].latency = MILLISECONDS(100);
        const size_t bus = scenario_add_bus(&scenario, pair);
        add_auxiliary(&scenario, bus, 0);
        scenario_add_unit(&scenario, (struct scenario_unit){.bus = bus, .channel = 1});
        scenario.channels[1].stays_idle = true;
        scenario_add_event(&scenario, EVENT_ESTOP, 0, 1, 0);
        assert_int_equal(station_suite_run(runner, &scenario).channels[0].outcome, OUTCOME_STOPPED);
    }
}

STATION_TEST(parallel_supplies_can_be_made_safe_with_a_request_on_the_wire)
{
    FOR_EACH_PAIR (pair) {
        for (int i = 0; i < 8; i++) {
            struct scenario scenario = scenario_parallel(pair);
            add_auxiliary(&scenario, scenario_add_bus(&scenario, pair), 1);
            scenario_add_event(&scenario, EVENT_CUT, 0, 0.9, 5);
            scenario_add_event(&scenario, EVENT_STOP, 0, 1, 0);
            scenario_add_event(&scenario, EVENT_MADE_SAFE, 0, 2.2 + 0.03 * i, 0);
            assert_string_equal(station_suite_run(runner, &scenario).channels[0].trip,
                                "off-failed");
        }
    }
}

// The second guardian is the only one left to switch it off.
STATION_TEST(an_output_that_an_earlier_controller_left_live_is_guarded_again)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_apart(pair, 1);
        scenario_add_event(&scenario, EVENT_CUT, 0, 0.9, 4);
        scenario_add_event(&scenario, EVENT_DEATH, 0, 1, 2);
        struct scenario_event *second = scenario_add_event(&scenario, EVENT_DEATH, 0, 3.001, 0);
        assert_near(station_suite_run(runner, &scenario).channels[0].guardian_off_s, 6, 1.1);

        second->kind = EVENT_SIGNAL;
        assert_near(station_suite_run(runner, &scenario).units[0].off_s, 5.2, 0.3);
    }
}

// The checker holds the status of the idle channel to both supplies, and to their ammeters.
STATION_TEST(a_restarted_controller_shows_no_mode_off_while_current_flows)
{
    FOR_EACH_PAIR (pair) {
        for (size_t stuck = 0; stuck < 2; stuck++) {
            struct scenario scenario = scenario_parallel(pair);
            scenario_add_event(&scenario, EVENT_STUCK_ON, stuck, 0, 10);
            scenario_add_event(&scenario, EVENT_CUT, stuck, 0.9, 3);
            scenario_add_event(&scenario, EVENT_DEATH, 0, 1, 1.5);
            assert_near(station_suite_run(runner, &scenario).units[stuck].zero_s, 5, 1.1);
        }
    }
}

int main(void)
{
    return test_run_all(station_suite_open, station_suite_close);
}
