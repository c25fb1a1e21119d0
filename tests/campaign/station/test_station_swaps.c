// Adapters that vanish, and come back under their own names or each other's. The checker lets no
// unit take another's setpoint, or confirm another's off.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "tests/campaign/station/suite.h"

#define SWAP_AT_S 1.0

static void add_swap(struct scenario *scenario, size_t one, size_t other, double away_s)
{
    scenario_add_event(scenario, EVENT_SWAP, one, SWAP_AT_S, away_s)->other = other;
}

static struct station_result expect_all_off(struct station_runner *runner,
                                            const struct scenario *scenario, double within_s)
{
    const struct station_result result = station_suite_run(runner, scenario);
    for (size_t i = 0; i < scenario->unit_count; i++)
        if (!scenario->channels[scenario->units[i].channel].stays_idle)
            assert_near(result.units[i].off_s, SWAP_AT_S + within_s / 2, within_s / 2);
    return result;
}

STATION_TEST(an_adapter_that_is_soon_back_under_its_name_does_not_end_the_charge)
{
    FOR_EACH_PAIR (pair) {
        struct scenario scenario = scenario_apart(pair, 2);
        scenario_add_event(&scenario, EVENT_UNPLUG, 0, 1, 0.5);
        scenario_add_event(&scenario, EVENT_STOP, 0, 6, 0);
        assert_int_equal(station_suite_run(runner, &scenario).channels[0].outcome, OUTCOME_STOPPED);
    }
}

// Units without serial numbers are told apart by their adapters.
STATION_TEST(after_a_swap_both_charges_trip_and_each_unit_is_switched_off)
{
    static const double aways_s[] = {0.7, 2.5};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; pair_is_serial(pair) && i < 2 * COUNT_OF(aways_s); i++) {
            struct scenario scenario = scenario_apart(pair, 2);
            scenario.units[0].lacks_serial = scenario.units[1].lacks_serial = i % 2;
            add_swap(&scenario, 0, 1, aways_s[i / 2]);
            scenario_add_event(&scenario, EVENT_RESUME, 0, 12, 0); // which only lets it last
            const struct station_result result = expect_all_off(runner, &scenario, 5);
            for (size_t j = 0; j < 2; j++) {
                const char *trip = result.channels[j].trip;
                assert_true(strcmp(trip, "wrong-supply") == 0 || strcmp(trip, "link-lost") == 0);
                assert_contains(result.channels[j].reason, "Output off, confirmed");
            }
        }
    }
}

// Each is confirmed again while the other is looked for.
STATION_TEST(two_outputs_of_a_channel_do_not_keep_each_other_waiting_after_a_swap)
{
    struct scenario scenario = scenario_apart(pair_named("ae"), 1);
    scenario_add_unit(&scenario,
                      (struct scenario_unit){.bus = scenario_add_bus(&scenario, pair_named("ae")),
                                             .is_auxiliary = true});
    scenario_add_event(&scenario, EVENT_CUT, 1, 0.4, 9.6);
    scenario_add_event(&scenario, EVENT_SWAP, 0, 2.7, 0.9)->other = 1;
    expect_all_off(runner, &scenario, 30);
}

// The idle unit is off, and would confirm anyone's off.
STATION_TEST(an_idle_unit_does_not_confirm_the_off_of_the_one_whose_name_it_took)
{
    static const enum event_kind ends[] = {EVENT_STOP, EVENT_ESTOP, EVENT_SIGNAL, EVENT_DEATH};
    static const double aways_s[] = {0.7, 2.5};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; pair_is_serial(pair) && i < COUNT_OF(ends) * COUNT_OF(aways_s); i++) {
            struct scenario scenario = scenario_apart(pair, 2);
            scenario.channels[1].stays_idle = true;
            add_swap(&scenario, 0, 1, aways_s[i % 2]);
            scenario_add_event(&scenario, ends[i / 2], 0, SWAP_AT_S + 0.1, 0);
            expect_all_off(runner, &scenario, 12);
        }
    }
}

// Nothing answers on either port, and the guardian has never seen one close.
STATION_TEST(the_guardian_finds_units_that_were_swapped_before_the_controller_died)
{
    FOR_EACH_PAIR (pair) {
        if (!pair_is_serial(pair))
            continue;
        struct scenario scenario = scenario_apart(pair, 2);
        scenario.buses[1].pair = pair_named(pair == pairs ? "ae" : "genesys");
        add_swap(&scenario, 0, 1, 0.1);
        struct scenario_event *death =
            scenario_add_event(&scenario, EVENT_DEATH, 0, SWAP_AT_S + 0.2, 0);
        expect_all_off(runner, &scenario, 12);

        scenario.names_serials = true;
        death->duration_s = 0.1;
        expect_all_off(runner, &scenario, 12);
    }
}

// Nothing answers either bus, so both take equally long over each try, at any offset in time.
STATION_TEST(two_buses_do_not_keep_each_other_from_their_ports)
{
    for (int i = 0; i < 10; i++) {
        struct scenario scenario = scenario_apart(pair_named("genesys"), 2);
        scenario.buses[1].skips_address = true;
        add_swap(&scenario, 0, 1, 0.1);
        scenario_add_event(&scenario, EVENT_STOP, 0, SWAP_AT_S + 0.2, 0);
        scenario_add_event(&scenario, EVENT_STOP, 1, SWAP_AT_S + 0.2 + 0.05 * i, 0);
        expect_all_off(runner, &scenario, 12);
    }
}

// Their offs, the searches, and an estop's repeated off for all take turns on each port.
STATION_TEST(shared_buses_are_found_after_a_swap)
{
    static const enum event_kind ends[] = {EVENT_STOP, EVENT_ESTOP, EVENT_DEATH};
    FOR_EACH_PAIR (pair) {
        FOR_EACH_PAIR (other) {
            if (!pair_is_serial(pair) || !pair_can_share(pair) || !pair_is_serial(other))
                continue;
            for (size_t i = 0; i < COUNT_OF(ends); i++) {
                struct scenario scenario = scenario_shared(pair, 2);
                scenario_add_unit(&scenario,
                                  (struct scenario_unit){.bus = scenario_add_bus(&scenario, other),
                                                         .channel = 2});
                add_swap(&scenario, 0, 1, 0.4);
                scenario_add_event(&scenario, ends[i], 0, SWAP_AT_S + 0.1, 0);
                expect_all_off(runner, &scenario, 20);
            }
        }
    }
}

// The shared bus has nothing left to do but the off for all, which opens the other bus's adapter.
STATION_TEST(a_bus_with_nothing_to_do_lets_go_of_a_port_that_is_not_its_own)
{
    struct scenario scenario = scenario_shared(pair_named("genesys"), 1);
    scenario.units[0].gap = MILLISECONDS(13);
    scenario_add_unit(&scenario, (struct scenario_unit){.channel = 0});
    scenario_add_unit(&scenario, (struct scenario_unit){.bus = scenario_add_bus(&scenario, pairs),
                                                        .is_auxiliary = true});
    scenario.channels[0].auxiliary_rate_v_per_s = 1;
    scenario_add_event(&scenario, EVENT_STOP, 0, 0, 0);
    scenario_add_event(&scenario, EVENT_MUTE, 2, SWAP_AT_S, 4);
    add_swap(&scenario, 0, 1, 0.4);
    scenario_add_event(&scenario, EVENT_ESTOP, 0, SWAP_AT_S + 0.1, 0);
    const struct station_result result = station_suite_run(runner, &scenario);
    assert_int_equal(result.channels[0].sessions, 1);
}

// To identify the slow unit takes longer than the time between two offs for all.
STATION_TEST(an_estops_repeated_off_for_all_does_not_break_off_a_search)
{
    struct scenario scenario = scenario_shared(pair_named("hpx/modbus"), 2);
    scenario.buses[0].reply_timeout = MILLISECONDS(300);
    scenario.units[0].latency = scenario.units[1].latency = MILLISECONDS(200);
    scenario_add_unit(
        &scenario, (struct scenario_unit){.bus = scenario_add_bus(&scenario, pairs), .channel = 2});
    add_swap(&scenario, 0, 1, 0.2);
    scenario_add_event(&scenario, EVENT_ESTOP, 0, SWAP_AT_S + 0.1, 0);
    assert_true(expect_all_off(runner, &scenario, 20).duration_s < 90);
}

// Each bus always has a unit to identify, so it would never let go of its port by itself.
STATION_TEST(a_port_whose_unit_has_another_serial_than_the_station_files_is_left_to_rest)
{
    struct scenario scenario = scenario_shared(pair_named("cotek/uart"), 3);
    scenario_add_bus(&scenario, pair_named("cotek/uart"));
    for (size_t i = 0; i < 3; i++)
        scenario_add_unit(&scenario, (struct scenario_unit){.bus = 1, .channel = i});
    scenario.names_serials = scenario.counts_from_start = true;
    scenario_add_event(&scenario, EVENT_SWAP, 0, 0.25, 0.4)->other = 1;
    scenario_add_event(&scenario, EVENT_DEATH, 0, 0.57, 0.65);
    assert_true(station_suite_run(runner, &scenario).duration_s < 40);
}

// The controller dies while it is identifying them, so only the station file tells them apart.
STATION_TEST(units_that_were_never_identified_are_found_by_the_station_files_serial)
{
    FOR_EACH_PAIR (pair) {
        if (!pair_is_serial(pair))
            continue;
        struct scenario scenario = scenario_apart(pair, 2);
        scenario.names_serials = scenario.counts_from_start = true;
        scenario_add_event(&scenario, EVENT_SWAP, 0, 0, 2)->other = 1;
        scenario_add_event(&scenario, EVENT_DEATH, 0, 1, 2);
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_near(result.channels[0].may_be_live_s, 2, 0.01);
        assert_true(result.duration_s < 15);
    }
}

// The Modbus requests of the idle bus leave half a line in the SCPI unit.
STATION_TEST(a_search_gets_past_what_another_protocol_has_left_on_the_line)
{
    struct scenario scenario = scenario_apart(pair_named("hpx/scpi"), 2);
    scenario.buses[1].pair = pair_named("hpx/modbus");
    scenario.channels[1].stays_idle = true;
    add_swap(&scenario, 0, 1, 0.3);
    scenario_add_event(&scenario, EVENT_CUT, 0, SWAP_AT_S, 20);
    expect_all_off(runner, &scenario, 32);
}

// Its link is only cut, and the ports of the idle channels are free to be searched.
STATION_TEST(a_search_keeps_coming_back_to_its_own_port)
{
    struct scenario scenario = scenario_apart(pair_named("ae"), 3);
    scenario.buses[0].pair = pair_named("genesys");
    scenario.units[0].gap = MILLISECONDS(57);
    scenario.channels[1].stays_idle = scenario.channels[2].stays_idle = true;
    scenario_add_unit(&scenario, (struct scenario_unit){.channel = 1});
    scenario_add_event(&scenario, EVENT_UNPLUG, 0, 0.5, 0.1);
    scenario_add_event(&scenario, EVENT_CUT, 0, 0.5, 4);
    scenario_add_event(&scenario, EVENT_DEATH, 0, 1, 0);
    assert_near(station_suite_run(runner, &scenario).units[0].off_s, 6, 1.5);
}

// The checker objects if the twin, which is off, confirms the off of the unit that is out of reach.
STATION_TEST(a_unit_with_the_same_serial_number_on_its_own_port_is_not_taken_for_ours)
{
    static const enum event_kind faults[] = {EVENT_UNPLUG, EVENT_CUT};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct scenario scenario = scenario_apart(pair_named("genesys"), 2);
        scenario.units[1].is_twin = true;
        // The guardian does not know an idle unit, and has no reason to search past a mere cut.
        scenario.channels[1].stays_idle = faults[i] == EVENT_CUT;
        scenario_add_event(&scenario, faults[i], 0, 0.9, 10);
        scenario_add_event(&scenario, EVENT_DEATH, 0, 1, 0);
        assert_true(station_suite_run(runner, &scenario).channels[0].guardian_off_s > 10.9);
    }
}

// The second controller, and so its guardian, opens the wrong adapters, on which nothing answers.
STATION_TEST(a_restarted_controller_and_its_guardian_look_for_what_the_first_left_live)
{
    struct scenario scenario = scenario_apart(pair_named("genesys"), 2);
    scenario.buses[1].pair = pair_named("ae");
    scenario.names_serials = true;
    add_swap(&scenario, 0, 1, 0.1);
    scenario_add_event(&scenario, EVENT_CUT, 0, 0.9, 8);
    scenario_add_event(&scenario, EVENT_CUT, 1, 0.9, 8);
    for (int i = 0; i < 10; i++) {
        struct scenario restarted = scenario;
        scenario_add_event(&restarted, EVENT_DEATH, 0, 1.2, 2 + 0.07 * i);
        expect_all_off(runner, &restarted, 25);
        scenario_add_event(&restarted, EVENT_DEATH, 0, 3.21 + 0.07 * i, 0);
        expect_all_off(runner, &restarted, 25);
    }
}

// A reset accepts a unit that has been replaced, which these have not.
STATION_TEST(a_reset_does_not_give_an_idle_channel_another_channels_unit)
{
    FOR_EACH_PAIR (pair) {
        if (!pair_is_serial(pair))
            continue;
        struct scenario scenario = scenario_apart(pair, 2);
        scenario.channels[0].stays_idle = scenario.channels[1].stays_idle = true;
        add_swap(&scenario, 0, 1, 0.1);
        scenario_add_event(&scenario, EVENT_RESET, 0, 10, 0);
        scenario_add_event(&scenario, EVENT_RESET, 1, 10, 0);
        scenario_add_event(&scenario, EVENT_START, 0, 15, 0);
        scenario_add_event(&scenario, EVENT_STOP, 0, 25, 0);
        const struct station_result result = station_suite_run(runner, &scenario);
        assert_int_equal(result.channels[0].outcome, OUTCOME_REFUSED);
        assert_contains(result.channels[0].reason, "another unit answers on bus0");
    }
}

int main(void)
{
    return test_run_all(station_suite_open, station_suite_close);
}
