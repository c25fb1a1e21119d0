#include "core/safety/input_rules.h"
#include "core/safety/tolerance.h"
#include "tests/support/safety_rig.h"

static struct finding interlock(double value, nanos age)
{
    return input_rules_judge_interlock((struct observation){value, age, SECONDS(1)});
}

static struct finding sense(struct thermometer *thermometer, double value, nanos age, nanos now)
{
    const struct limits limits = safety_pack();
    return input_rules_judge_sensor(thermometer, &limits,
                                    (struct observation){value, age, SECONDS(5)}, now);
}

static struct finding first_temperature(double temperature_c)
{
    return sense(&(struct thermometer){0}, temperature_c, 0, 0);
}

TEST(times_convert_to_the_nearest_nanosecond_and_saturate_at_never)
{
    assert_int_equal(MICROSECONDS(3), 3000);
    assert_int_equal(MILLISECONDS(3), 3000000);
    assert_int_equal(SECONDS(3), 3000000000);
    assert_exactly(nanos_to_seconds(MILLISECONDS(1500)), 1.5);
    assert_int_equal(nanos_from_seconds(2), SECONDS(2));
    assert_int_equal(nanos_from_seconds(1.499e-9), 1);
    assert_int_equal(nanos_from_seconds(1.501e-9), 2);
    assert_int_equal(nanos_from_seconds(nanos_to_seconds(NEVER)), NEVER);
    assert_int_equal(nanos_from_seconds(INFINITY), NEVER);
    assert_int_equal(nanos_from_seconds(NAN), NEVER);
    assert_int_equal(NEVER / SECONDS(365 * 86400), 73);
}

TEST(tolerances_are_a_share_of_the_target_and_a_share_of_the_rating)
{
    assert_near(tolerance_v(&safety_supply, 25), 0.148, 1e-12);
    assert_near(tolerance_a(&safety_supply, 10), 0.55, 1e-12);
    assert_near(tolerance_noise_a(25), 0.05, 1e-12);
    assert_near(tolerance_gone_a(25), 0.25, 1e-12);
}

TEST(an_inaccurate_supply_has_wider_tolerances_and_the_same_jitter)
{
    struct ratings ratings = safety_supply;
    ratings.accuracy = (struct accuracy){0.01, 0.05};
    assert_near(tolerance_v(&ratings, 25), 0.298, 1e-12);
    assert_near(tolerance_a(&ratings, 10), 0.75, 1e-12);
    assert_near(tolerance_jitter_v(&ratings, 25), 0.148, 1e-12);
}

TEST(a_debounce_lasts_from_its_first_moment_and_any_break_ends_it)
{
    struct debounce debounce = {0};
    assert_false(debounce_lasted(&debounce, true, 100, 10));
    assert_false(debounce_lasted(&debounce, true, 109, 10));
    assert_true(debounce_lasted(&debounce, true, 110, 10));
    assert_false(debounce_lasted(&debounce, false, 111, 10));
    assert_false(debounce_lasted(&debounce, true, 200, 10));
    assert_true(debounce_lasted(&debounce, true, 210, 10));
    assert_true(debounce_lasted(&(struct debounce){0}, true, 300, 0));
}

TEST(an_interlock_is_open_unless_it_is_a_fresh_one)
{
    assert_well(interlock(1, SECONDS(1)));
    assert_finding(interlock(1, SECONDS(1) + 1), TRIP_INTERLOCK_OPEN, 1, 1, 0);
    const double others[] = {0, 2, -1, BELOW(1), ABOVE(1), NAN, INFINITY};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        assert_finding(interlock(others[i], 0), TRIP_INTERLOCK_OPEN, others[i], 1, 0);
}

TEST(a_temperature_may_reach_its_highest_and_not_pass_it)
{
    assert_well(first_temperature(45));
    assert_finding(first_temperature(ABOVE(45)), TRIP_TOO_HOT, ABOVE(45), 45, 0);
}

TEST(cold_is_judged_only_by_its_own_rule)
{
    struct limits limits = safety_pack();
    limits.min_temperature_c = 5;
    assert_well(input_rules_judge_cold(&limits, 5));
    assert_finding(input_rules_judge_cold(&limits, BELOW(5)), TRIP_TOO_COLD, BELOW(5), 5, 0);
    assert_well(input_rules_judge_cold(&limits, NAN));
    assert_well(first_temperature(-10));
}

TEST(a_temperature_that_cannot_be_true_blames_the_sensor)
{
    assert_trips(first_temperature(150), TRIP_TOO_HOT);
    assert_well(first_temperature(-55));
    const struct limits limits = safety_pack();
    const double values[] = {ABOVE(150), BELOW(-55), INFINITY, -INFINITY, NAN};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        assert_finding(
            input_rules_judge_temperature(&(struct thermometer){0}, &limits, values[i], 0),
            TRIP_SENSOR_IMPLAUSIBLE, values[i], 0, 0);
}

TEST(a_sensor_that_stops_reporting_is_stale)
{
    struct thermometer thermometer = {0};
    assert_well(sense(&thermometer, 25, SECONDS(5), 0));
    assert_trips(sense(&thermometer, 25, SECONDS(5) + 1, 0), TRIP_SENSOR_STALE);
    assert_finding(sense(&thermometer, 25, SECONDS(6), 0), TRIP_SENSOR_STALE, 6, 5, 0);
}

TEST(a_sensor_may_be_unreadable_for_under_two_seconds)
{
    struct thermometer thermometer = {0};
    assert_well(sense(&thermometer, NAN, 0, SECONDS(1)));
    assert_well(sense(&thermometer, 25, 0, SECONDS(2)));
    assert_well(sense(&thermometer, NAN, 0, SECONDS(3)));
    assert_well(sense(&thermometer, NAN, 0, SECONDS(5) - 1));
    assert_finding(sense(&thermometer, NAN, 0, SECONDS(5)), TRIP_SENSOR_MISSING, 0, 0, 0);
}

TEST(one_failed_read_of_a_slow_sensor_does_not_trip)
{
    struct thermometer thermometer = {0};
    assert_well(sense(&thermometer, NAN, SECONDS(1), SECONDS(11)));
    assert_well(sense(&thermometer, NAN, SECONDS(4), SECONDS(14)));
    assert_trips(sense(&thermometer, NAN, SECONDS(1), SECONDS(14)), TRIP_SENSOR_MISSING);
}

TEST(heating_is_the_rise_above_the_lowest_of_the_last_minute)
{
    struct thermometer thermometer = {0};
    assert_well(sense(&thermometer, 22, 0, 0));
    assert_well(sense(&thermometer, 20, 0, SECONDS(5)));
    assert_well(sense(&thermometer, 23, 0, SECONDS(10)));
    assert_trips(sense(&thermometer, ABOVE(23), 0, SECONDS(11)), TRIP_HEATING_TOO_FAST);
    assert_finding(sense(&thermometer, 24, 0, SECONDS(12)), TRIP_HEATING_TOO_FAST, 4, 3, 0);
}

TEST(heating_counts_from_the_first_reading)
{
    struct thermometer thermometer = {0};
    assert_well(sense(&thermometer, 20, 0, 0));
    assert_trips(sense(&thermometer, 24, 0, SECONDS(1)), TRIP_HEATING_TOO_FAST);
}

TEST(a_temperature_is_forgotten_after_a_minute)
{
    for (int low_s = 0; low_s <= 120; low_s += 5) {
        struct thermometer thermometer = {0};
        for (int s = 0; s < low_s + 60; s++)
            assert_well(sense(&thermometer, s == low_s ? 20 : 22, 0, SECONDS(1000 + s)));
        const nanos minute_later = SECONDS(1000 + low_s + 60);
        assert_trips(sense(&thermometer, 24, 0, minute_later - 1), TRIP_HEATING_TOO_FAST);
        assert_well(sense(&thermometer, 24, 0, minute_later));
    }
}

TEST(the_totals_may_reach_their_limits_and_not_pass_them)
{
    struct limits limits = safety_pack();
    assert_well(input_rules_judge_totals(&limits, 3600, 70));
    assert_finding(input_rules_judge_totals(&limits, ABOVE(3600), 0), TRIP_TOO_LONG, ABOVE(3600),
                   3600, 0);
    assert_finding(input_rules_judge_totals(&limits, 0, ABOVE(70)), TRIP_TOO_MUCH_CHARGE, ABOVE(70),
                   70, 0);
    limits.max_time_s = limits.max_charge_ah = INFINITY;
    assert_well(input_rules_judge_totals(&limits, 1e300, 1e300));
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
