#include "core/safety/tolerance.h"
#include "tests/support/safety_rig.h"

#define NOISE_A 0.1
#define GONE_A 0.5

// At 25 V and this current setpoint.
static struct finding on_at(struct presence *presence, nanos time, double voltage_v,
                            double current_a, double set_a)
{
    return presence_judge_on(
        presence, &(struct presence_input){time, voltage_v, current_a, 25, set_a, &safety_supply});
}

static struct finding on(struct presence *presence, nanos time, double voltage_v, double current_a)
{
    return on_at(presence, time, voltage_v, current_a, 20);
}

static struct finding off(struct presence *presence, nanos time, double voltage_v, double current_a,
                          bool visible)
{
    return presence_judge_off(
        presence, &(struct presence_input){time, voltage_v, current_a, 25, 20, &safety_supply},
        visible);
}

static struct presence at_rest(double voltage_v, double offset_a)
{
    struct presence presence = {0};
    assert_well(off(&presence, SECONDS(1), voltage_v, offset_a, true));
    return presence;
}

// In CV, at 10 s.
static struct presence taking(double current_a)
{
    struct presence presence = at_rest(25, 0);
    assert_well(on(&presence, SECONDS(10), 25, current_a));
    return presence;
}

// The finding when the next readings stay at these values.
static struct finding staying(struct presence presence, double voltage_v, double current_a,
                              double set_a)
{
    assert_well(on_at(&presence, SECONDS(11), voltage_v, current_a, set_a));
    return on_at(&presence, SECONDS(12), voltage_v, current_a, set_a);
}

TEST(a_taper_down_to_nothing_is_a_pack)
{
    struct presence presence = taking(20);
    for (int i = 1; i < 200; i++) {
        assert_well(on(&presence, SECONDS(10) + MILLISECONDS(100 * i), 25, 20 * pow(0.8, i)));
        assert_false(presence.absence.holds);
    }
}

TEST(a_cliff_trips_after_400_ms)
{
    struct presence presence = taking(10);
    assert_well(on(&presence, MILLISECONDS(10100), 25, 0));
    assert_well(on(&presence, MILLISECONDS(10200), 25, 0));
    assert_well(on(&presence, MILLISECONDS(10500) - 1, 25, 0));
    assert_finding(on(&presence, MILLISECONDS(10500), 25, 0), TRIP_PACK_DISCONNECTED, 0, 10, 0);
}

TEST(a_current_that_comes_back_in_time_clears_the_doubt)
{
    struct presence presence = taking(10);
    assert_well(on(&presence, MILLISECONDS(10300), 25, 0));
    assert_false(presence_is_certain(&presence));
    assert_well(on(&presence, MILLISECONDS(10400), 25, 10));
    assert_true(presence_is_certain(&presence));
}

TEST(a_cliff_leaves_under_15_percent_of_a_measurable_current)
{
    assert_well(staying(taking(10), 25, 1.5, 20));
    assert_trips(staying(taking(10), 25, BELOW(1.5), 20), TRIP_PACK_DISCONNECTED);
    assert_well(staying(taking(2 * GONE_A), 25, 0, 20));
    assert_trips(staying(taking(ABOVE(2 * GONE_A)), 25, 0, 20), TRIP_PACK_DISCONNECTED);
}

TEST(a_cliff_stays_one_while_we_still_ask_for_a_measurable_current)
{
    struct presence presence = taking(10);
    assert_well(on(&presence, MILLISECONDS(10900), 25, 0));
    struct presence lost = presence;
    assert_trips(on_at(&lost, SECONDS(12), 25, BELOW(NOISE_A), ABOVE(GONE_A)),
                 TRIP_PACK_DISCONNECTED);
    assert_well(staying(presence, 25, NOISE_A, ABOVE(GONE_A)));
    assert_well(staying(presence, 25, 0, GONE_A));
}

TEST(a_load_on_the_pack_may_stop_drawing_while_the_supply_holds_its_voltage)
{
    struct presence presence = taking(5);
    presence.load_a = 4;
    assert_well(staying(presence, 25, 0, 20));
    assert_finding(staying(presence, 24, 0, 20), TRIP_NOT_REGULATING, 0, 5, 0);
    presence.load_a = 3.5;
    assert_finding(staying(presence, 25, 0, 20), TRIP_PACK_DISCONNECTED, 0, 1.5, 0);
}

TEST(a_cliff_that_the_meter_smears_over_two_readings_is_one)
{
    for (nanos late = 0; late <= 1; late++) {
        struct presence presence = taking(10);
        assert_well(on(&presence, MILLISECONDS(10250), 25, 3));
        assert_well(on(&presence, MILLISECONDS(10500) + late, 25, 1));
        assert_int_equal(presence.absence.holds, !late);
    }
}

TEST(a_cliff_short_of_the_voltage_setpoint_blames_the_supply)
{
    const double edge_v = 25 - tolerance_v(&safety_supply, 25);
    assert_trips(staying(taking(10), edge_v, 0, 20), TRIP_PACK_DISCONNECTED);
    assert_finding(staying(taking(10), BELOW(edge_v), 0, 20), TRIP_NOT_REGULATING, 0, 10, 0);
}

TEST(a_fall_to_our_own_lower_current_is_no_cliff)
{
    assert_well(staying(taking(20), 24, 1, 1));
    assert_finding(staying(taking(20), 25, 0, 2), TRIP_PACK_DISCONNECTED, 0, 2, 0);
}

TEST(our_own_lower_voltage_excuses_a_fall_up_to_the_first_reading_after_half_a_second)
{
    struct presence presence = taking(10);
    presence_blank(&presence, MILLISECONDS(9500));
    assert_trips(staying(presence, 25, 0, 20), TRIP_PACK_DISCONNECTED);
    presence_blank(&presence, MILLISECONDS(9500) + 1);
    assert_well(staying(presence, 25, 0, 20));
    assert_well(on(&presence, MILLISECONDS(10900), 25, 0));
    assert_well(staying(presence, 25, 0, 20));
}

TEST(our_own_lower_voltage_excuses_the_whole_current_of_a_small_supply)
{
    struct ratings ratings = safety_supply;
    ratings.ranges[SETPOINT_CURRENT].highest = 2;
    struct presence presence = at_rest(25, 0);
    struct presence_input input = {SECONDS(10), 25, 2, 25, 2, &ratings};
    assert_well(presence_judge_on(&presence, &input));
    presence_blank(&presence, input.time);
    for (input.current_a = 0; input.time < SECONDS(11); input.time += MILLISECONDS(100)) {
        assert_well(presence_judge_on(&presence, &input));
        assert_false(presence.absence.holds);
    }
}

TEST(our_own_lower_voltage_excuses_no_fall_short_of_that_voltage)
{
    struct presence presence = taking(10);
    presence_blank(&presence, SECONDS(10));
    assert_trips(staying(presence, 24, 0, 20), TRIP_NOT_REGULATING);
    assert_well(on(&presence, MILLISECONDS(10800), 24, 3));
    assert_well(on(&presence, MILLISECONDS(10900), 24, 1));
    assert_false(presence_is_certain(&presence));
}

TEST(a_reading_at_the_ceiling_is_uncertain_until_a_cliff_would_have_shown)
{
    struct presence presence = at_rest(24, 0);
    assert_well(on(&presence, SECONDS(10), 24.5, 10));
    assert_true(presence_is_certain(&presence));
    for (int s = 11; s <= 12; s++) {
        assert_well(on(&presence, SECONDS(s), 25, 10));
        assert_false(presence_is_certain(&presence));
        assert_well(on(&presence, SECONDS(s) + MILLISECONDS(250) - 1, 25, 10));
        assert_false(presence_is_certain(&presence));
        struct presence switched_off = presence;
        assert_well(off(&switched_off, SECONDS(s) + MILLISECONDS(250), 25, 0, true));
        assert_true(presence_is_certain(&switched_off));
        assert_well(on(&presence, SECONDS(s) + MILLISECONDS(250), 25, 10));
        assert_true(presence_is_certain(&presence));
        assert_well(off(&presence, SECONDS(s) + MILLISECONDS(500), 25, 0, true));
    }
}

TEST(a_voltage_that_rises_with_no_current_is_no_pack)
{
    assert_well(staying(at_rest(24.4, 0), 1.02 * 24.4, 0, 20));
    assert_finding(staying(at_rest(24.4, 0), ABOVE(1.02 * 24.4), 0, 20), TRIP_PACK_DISCONNECTED, 0,
                   20, 0);
    assert_trips(staying(at_rest(20, 0), 25, NOISE_A, 20), TRIP_PACK_DISCONNECTED);
    assert_well(staying(at_rest(20, 0), 25, ABOVE(NOISE_A), 20));
}

TEST(a_pack_that_was_tapering_may_follow_its_setpoint_by_the_meters_jitter)
{
    const double edge_v = 24.9 + tolerance_jitter_v(&safety_supply, 25);
    struct presence presence = {.behind_diode = true, .small_a = 1};
    assert_well(on_at(&presence, SECONDS(9), 24.9, BELOW(0.5), 1));
    assert_well(staying(presence, edge_v, 0, 1));
    assert_trips(staying(presence, ABOVE(edge_v), 0, 1), TRIP_PACK_DISCONNECTED);
    assert_well(on_at(&presence, SECONDS(9), 24, 0, 1));
    assert_exactly(presence.known_v, 24.9);
    assert_well(on_at(&presence, SECONDS(9), 24.9, 0.5, 1));
    assert_trips(staying(presence, edge_v, 0, 1), TRIP_PACK_DISCONNECTED);
    assert_well(on_at(&presence, SECONDS(9), 24.8, 0.2, 1));
    assert_false(presence.was_tapering);
}

TEST(a_soft_start_or_a_current_too_small_to_measure_is_no_rise)
{
    assert_well(staying(at_rest(20, 0), 24, 0, 20));
    assert_well(staying(at_rest(20, 0), 25, 0, GONE_A));
    assert_trips(staying(at_rest(20, 0), 25, 0, ABOVE(GONE_A)), TRIP_PACK_DISCONNECTED);
}

TEST(a_voltage_reached_under_current_is_the_packs)
{
    struct presence presence = at_rest(20, 0);
    assert_false(presence.has_flowed);
    assert_well(on(&presence, SECONDS(10), 25, 0.2));
    assert_true(presence.has_flowed);
    assert_well(staying(presence, 25, 0, 20));
    assert_well(off(&presence, SECONDS(11), 25, 0, true));
    assert_false(presence.has_flowed);
}

TEST(the_meters_offset_is_no_current)
{
    struct presence presence = at_rest(25, 0.25);
    assert_false(presence_is_flowing(&presence, 0.34, RATED_A));
    assert_true(presence_is_flowing(&presence, 0.36, RATED_A));
    assert_well(on(&presence, SECONDS(10), 25, 2.25));
    assert_finding(staying(presence, 25, 0.25, 20), TRIP_PACK_DISCONNECTED, 0.25, 2, 0);
}

TEST(the_offset_is_the_average_of_the_readings_before_the_output_is_first_on)
{
    struct presence presence = at_rest(25, -0.25);
    assert_exactly(presence.zero_a, -0.25);
    assert_false(presence_is_flowing(&presence, tolerance_noise_a(RATED_A), RATED_A));
    assert_true(presence_is_flowing(&presence, ABOVE(tolerance_noise_a(RATED_A)), RATED_A));
    assert_well(off(&presence, SECONDS(2), 25, 0.5, true));
    assert_well(off(&presence, SECONDS(3), 25, 0.5, true));
    assert_exactly(presence.zero_a, 0.25);
    presence = taking(10);
    assert_well(off(&presence, SECONDS(11), 25, 0.4, true));
    assert_exactly(presence.zero_a, 0);
}

TEST(a_voltage_that_sags_once_an_idle_output_is_off_is_no_pack)
{
    struct presence presence = taking(0);
    assert_well(off(&presence, SECONDS(13) - 1, 0.85 * 25, 0, true));
    assert_finding(off(&presence, SECONDS(30), BELOW(0.85 * 25), 0, true), TRIP_PACK_DISCONNECTED,
                   BELOW(0.85 * 25), 25, 1);
}

TEST(a_voltage_that_has_held_for_three_seconds_is_a_packs)
{
    struct presence presence = taking(0);
    assert_well(off(&presence, SECONDS(13), 24, 0, true));
    assert_exactly(presence.idle_v, 0);
    assert_well(off(&presence, SECONDS(14), 17, 0, true));
}

TEST(a_pack_that_took_current_may_relax_as_it_likes)
{
    struct presence presence = taking(10);
    assert_exactly(presence.idle_v, 0);
    assert_well(off(&presence, SECONDS(11), 17, 0, true));
}

TEST(a_hidden_pack_shows_no_voltage_while_off)
{
    struct presence presence = taking(0);
    assert_well(off(&presence, SECONDS(11), 0, 0, false));
    assert_exactly(presence.known_v, 25);
}

TEST(switching_off_does_not_hide_a_doubt)
{
    struct presence presence = taking(10);
    assert_well(on(&presence, MILLISECONDS(10100), 25, 0));
    assert_finding(off(&presence, MILLISECONDS(10200), 0, 0, false), TRIP_PACK_DISCONNECTED, 0, 10,
                   0);
    presence = taking(10);
    assert_well(on(&presence, MILLISECONDS(10100), 24, 0));
    assert_finding(off(&presence, MILLISECONDS(10200), 24, 0, true), TRIP_NOT_REGULATING, 0, 10, 0);
}

// Behind a diode, and last seen at this voltage and current.
static struct presence behind_diode(double voltage_v, double current_a)
{
    struct presence presence = {.behind_diode = true, .small_a = 1};
    assert_well(on_at(&presence, SECONDS(9), voltage_v, current_a, current_a));
    assert_well(off(&presence, SECONDS(10), 0, 0, false));
    return presence;
}

TEST(behind_a_diode_a_pack_that_was_full_need_take_no_current)
{
    const double edge_v = 24.9 + tolerance_jitter_v(&safety_supply, 25) / 2;
    struct presence presence = behind_diode(24.9, 1);
    assert_trips(staying(presence, ABOVE(edge_v), 0, 20), TRIP_PACK_DISCONNECTED);
    assert_trips(staying(presence, ABOVE(edge_v), 0, NOISE_A), TRIP_PACK_DISCONNECTED);
    assert_well(on(&presence, SECONDS(11), edge_v, 0));
    assert_true(presence.is_still);
    assert_exactly(presence.known_v, edge_v);
    assert_well(on(&presence, SECONDS(12), 24.9, 0));
    assert_exactly(presence.known_v, edge_v);
    assert_well(off(&presence, SECONDS(13), 0, 0, false));
    assert_false(presence.is_still);
}

TEST(behind_a_diode_a_pack_that_took_a_large_current_must_take_one_again)
{
    const double edge_v = 25 + tolerance_v(&safety_supply, 25);
    assert_trips(staying(behind_diode(25, ABOVE(1.0)), 25, 0, 20), TRIP_PACK_DISCONNECTED);
    assert_trips(staying(behind_diode(edge_v - 1e-9, 5), 25, 0, 20), TRIP_PACK_DISCONNECTED);
    struct presence presence = behind_diode(edge_v, 5);
    assert_well(staying(presence, 25, 0, 20));
    assert_well(on(&presence, SECONDS(11), 25, 0));
    assert_false(presence.is_still);
}

TEST(behind_a_diode_only_a_lower_voltage_ends_a_large_current)
{
    struct presence presence = behind_diode(25, 5);
    assert_well(on(&presence, MILLISECONDS(10500), 25, 5));
    presence_blank(&presence, MILLISECONDS(10500));
    assert_trips(staying(presence, 25, 0, ABOVE(GONE_A)), TRIP_PACK_DISCONNECTED);
    assert_well(staying(presence, 25, 0, GONE_A));
    assert_exactly(presence.known_set_v, 25);
    presence.known_set_v = ABOVE(25.0);
    assert_well(staying(presence, 25, 0, ABOVE(GONE_A)));
    assert_well(off(&presence, MILLISECONDS(10600), 0, 0, false));
    assert_trips(staying(presence, 25, 0, ABOVE(GONE_A)), TRIP_PACK_DISCONNECTED);
}

TEST(an_off_leaves_no_current_to_drop_from)
{
    struct presence presence = taking(10);
    assert_well(off(&presence, MILLISECONDS(10100), 25, 0, true));
    assert_well(on(&presence, MILLISECONDS(10200), 25, 0));
    assert_exactly(presence.cliff_top_a, 0);
    assert_false(presence.absence.holds);
}

TEST(a_voltage_that_rises_after_off_is_not_the_packs)
{
    struct presence presence = at_rest(20, 0);
    assert_well(on(&presence, SECONDS(9), 21, 1));
    assert_well(off(&presence, SECONDS(10), 25, 0, true));
    assert_trips(staying(presence, 25, 0, 20), TRIP_PACK_DISCONNECTED);
    assert_well(off(&presence, SECONDS(10), 20.5, 0, true));
    assert_exactly(presence.known_v, 20.5);
}

static bool holds(struct presence presence, double voltage_v, double set_a)
{
    assert_well(on_at(&presence, SECONDS(11), voltage_v, 0, set_a));
    return presence.is_still && presence.known_v == voltage_v;
}

TEST(behind_a_diode_a_pack_holds_the_voltage_of_a_current_too_small_to_measure)
{
    const struct presence presence = behind_diode(20, 5);
    assert_true(holds(presence, 0.9 * 20, GONE_A));
    assert_false(holds(presence, BELOW(0.9 * 20), GONE_A));
    assert_false(holds(presence, 20, ABOVE(GONE_A)));
    assert_false(holds(presence, 25, NOISE_A));
    assert_false(holds(behind_diode(25, 5), 25, NOISE_A));
    assert_true(holds(behind_diode(25, 1), 24.9, NOISE_A));
    assert_false(holds((struct presence){.behind_diode = true}, 20, NOISE_A));
    assert_false(holds(at_rest(20, 0), 20, NOISE_A));
    assert_true(holds(behind_diode(0.75, 5), 0.75, NOISE_A));
}

TEST(the_current_from_before_a_rest_is_not_expected_after_it)
{
    struct presence presence = taking(10);
    assert_well(on(&presence, MILLISECONDS(10800), 25, 10));
    assert_well(off(&presence, MILLISECONDS(10900), 25, 0, true));
    assert_well(staying(presence, 25, 0, 20));
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
