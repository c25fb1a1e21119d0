// Slow and silent units, alone and on a shared bus. The checker holds each off to its stated time,
// lets no unit take another's setpoint, and lets no unharmed channel trip.
#include "core/base/memory.h"
#include "tests/campaign/station/suite.h"

static const struct slowness {
    int latency_ms;
    int gap_ms;
} slownesses[] = {{0, 20}, {0, 50}, {35, 0}, {60, 0}, {60, 20}};

static void slow_down(struct scenario *scenario, size_t index, struct slowness slowness)
{
    const bool is_i2c = pair_protocol(scenario_pair(scenario, index))->medium == MEDIUM_I2C;
    scenario->units[index].latency = MILLISECONDS(slowness.latency_ms) / (is_i2c ? 3 : 1);
    scenario->units[index].gap = MILLISECONDS(slowness.gap_ms);
}

// Each end comes at several points of an exchange.
static void switch_off_every_way(struct station_runner *runner, struct scenario scenario)
{
    static const enum event_kind ends[] = {EVENT_STOP, EVENT_ESTOP, EVENT_SIGNAL, EVENT_DEATH};
    struct scenario_event *end = scenario_add_event(&scenario, EVENT_STOP, 0, 0, 0);
    for (size_t i = 0; i < 3 * COUNT_OF(ends); i++) {
        end->kind = ends[i % COUNT_OF(ends)];
        end->at_s = 0.5 + 0.011 * (double)i;
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_near(result.units[0].off_s - end->at_s, 0.75, 0.75);
        if (end->kind == EVENT_DEATH)
            assert_true(result.channels[0].guardian_off_s >= result.units[0].off_s);
        else
            assert_int_equal(result.channels[0].outcome, OUTCOME_STOPPED);
    }
}

STATION_TEST(a_slow_unit_is_switched_off)
{
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; i < COUNT_OF(slownesses); i++) {
            struct scenario scenario = scenario_apart(pair, 1);
            slow_down(&scenario, 0, slownesses[i]);
            switch_off_every_way(runner, scenario);
        }
    }
}

STATION_TEST(slow_units_on_a_shared_bus_are_switched_off)
{
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; pair_can_share(pair) && i < COUNT_OF(slownesses); i++) {
            struct scenario scenario = scenario_shared(pair, 2);
            slow_down(&scenario, 0, slownesses[i]);
            slow_down(&scenario, 1, slownesses[i]);
            switch_off_every_way(runner, scenario);
        }
    }
}

// A slow unit that missed its neighbour's address would take that one's commands.
STATION_TEST(a_slow_unit_hears_that_its_prompt_neighbour_is_addressed)
{
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; pair_can_share(pair) && i < COUNT_OF(slownesses); i++) {
            struct scenario scenario = scenario_shared(pair, 2);
            slow_down(&scenario, 1, slownesses[i]);
            switch_off_every_way(runner, scenario);
        }
    }
}

STATION_TEST(units_on_a_shared_bus_that_are_not_heard_are_still_sent_off)
{
    FOR_EACH_PAIR (pair) {
        if (!pair_can_share(pair))
            continue;
        struct scenario scenario = scenario_shared(pair, 2);
        scenario_add_event(&scenario, EVENT_CUT, 0, 0, 8);
        scenario_add_event(&scenario, EVENT_MUTE, 0, 0, 20);
        scenario_add_event(&scenario, EVENT_MUTE, 1, 0, 20);
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_near(result.units[0].off_s, 9.5, 1.5);
        assert_near(result.units[1].off_s, 9.5, 1.5);
    }
}

STATION_TEST(a_silent_or_stuck_unit_does_not_trip_its_neighbours)
{
    static const enum event_kind faults[] = {EVENT_DEAF, EVENT_MUTE, EVENT_IGNORES_OFF};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; pair_can_share(pair) && i < COUNT_OF(faults); i++) {
            struct scenario scenario = scenario_shared(pair, 3);
            scenario_add_unit(&scenario, (struct scenario_unit){.channel = 0});
            scenario_add_event(&scenario, faults[i], 0, 0, 8);
            scenario_add_event(&scenario, faults[i], 3, 0, 8);
            scenario_add_event(&scenario, EVENT_STOP, 0, 0.5, 0);
            const struct station_result result = station_suite_run(runner, &scenario);
            assert_int_equal(result.channels[0].outcome, OUTCOME_TRIPPED);
            assert_contains(result.channels[1].reason, "SIGTERM");
            assert_contains(result.channels[2].reason, "SIGTERM");
        }
    }
}

// An I²C Cotek's identity is read a byte at a time.
STATION_TEST(identifying_a_slow_unit_does_not_trip_its_neighbour)
{
    struct scenario scenario = scenario_shared(pair_named("cotek/i2c"), 2);
    scenario.units[1].gap = MILLISECONDS(40);
    scenario.channels[1].stays_idle = true;
    scenario_add_event(&scenario, EVENT_START, 1, 0.5, 0);
    scenario_add_event(&scenario, EVENT_STOP, 1, 15, 0);
    const struct station_result result = station_suite_run(runner, &scenario);
    assert_near(result.units[1].off_s, 15.1, 0.1);
    assert_contains(result.channels[0].reason, "SIGTERM");
}

// The addressed Cotek answers the off for all, which is repeated each second.
STATION_TEST(a_very_slow_cotek_is_confirmed_off_after_an_estop)
{
    struct scenario scenario = scenario_shared(pair_named("cotek/uart"), 2);
    scenario.buses[0].reply_timeout = MILLISECONDS(300);
    scenario.units[1].latency = MILLISECONDS(236);
    scenario_add_event(&scenario, EVENT_ESTOP, 0, 1, 0);
    const struct station_result result = station_suite_run(runner, &scenario);
    assert_int_equal(result.channels[1].outcome, OUTCOME_STOPPED);
}

// Each off for all keeps this bus for as long as the time until the next.
STATION_TEST(the_repeated_off_for_all_leaves_time_to_confirm_off)
{
    struct scenario scenario = scenario_shared(pair_named("cotek/uart"), 2);
    scenario.buses[0].reply_timeout = MILLISECONDS(1000);
    scenario.units[1].latency = MILLISECONDS(700);
    scenario.channels[1].stays_idle = true;
    scenario_add_event(&scenario, EVENT_IGNORES_OFF, 0, 0, 30);
    struct scenario_event *estop = scenario_add_event(&scenario, EVENT_ESTOP, 0, 0, 0);
    for (int i = 0; i < 10; i++) {
        estop->at_s = 0.5 * i;
        assert_true(station_suite_run(runner, &scenario).units[0].zero_s < 30);
    }
}

// The second estop sends the off for all in the middle of a reading of the stuck unit. On SCPI the
// auxiliary unit, which is quicker and gives no current, is then addressed too.
STATION_TEST(after_an_off_for_all_a_neighbour_does_not_answer_a_reading)
{
    struct scenario scenario = scenario_shared(pair_named("hpx/scpi"), 1);
    scenario.units[0].latency = MILLISECONDS(70);
    scenario_add_unit(&scenario, (struct scenario_unit){.is_auxiliary = true});
    scenario_add_event(&scenario, EVENT_STUCK_ON, 0, 0, 20);
    scenario_add_event(&scenario, EVENT_ESTOP, 0, 0.1, 0);
    struct scenario_event *second = scenario_add_event(&scenario, EVENT_ESTOP, 0, 0, 0);
    for (int i = 0; i < 40; i++) {
        second->at_s = 0.3 + 0.05 * i;
        assert_true(station_suite_run(runner, &scenario).units[0].zero_s < 10);
    }
}

// The slow unit holds the clock, so the offs queue up, and reach the other within its gap.
STATION_TEST(the_guardian_repeats_an_unanswered_off_before_it_identifies_anyone)
{
    struct scenario scenario = scenario_shared(pair_named("cotek/i2c"), 2);
    scenario.units[0].latency = MILLISECONDS(22);
    scenario.units[1].gap = MILLISECONDS(25);
    struct scenario_event *death = scenario_add_event(&scenario, EVENT_DEATH, 0, 0, 0);
    for (int i = 0; i < 40; i++) {
        death->at_s = 0.013 * i;
        assert_near(station_suite_run(runner, &scenario).units[1].off_s, death->at_s + 0.3, 0.3);
    }
}

// The slow unit is still answering the guardian, unheard, when the new controller addresses the
// other. The checker objects if it then takes that one's 0 A.
STATION_TEST(an_address_that_a_busy_unit_may_have_missed_is_sent_again)
{
    struct scenario scenario = scenario_shared(pair_named("genesys"), 2);
    scenario.units[0].latency = MILLISECONDS(119);
    scenario_add_event(&scenario, EVENT_MUTE, 0, 0, 8);
    scenario_add_event(&scenario, EVENT_IGNORES_OFF, 1, 0, 8);
    scenario_add_event(&scenario, EVENT_DEATH, 0, 0.3, 0.4);
    for (int i = 0; i < 60; i++) {
        scenario.events[2].duration_s = 0.9 + 0.025 * i;
        assert_true(station_suite_run(runner, &scenario).units[1].zero_s < 8);
    }
}

int main(void)
{
    return test_run_all(station_suite_open, station_suite_close);
}
