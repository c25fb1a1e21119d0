#include "core/safety/bms_rules.h"
#include "tests/support/safety_rig.h"

// A BMS that has said nothing, and need not.
static struct bms_values silent(void)
{
    struct bms_values values = {0};
    for (int role = 0; role < BMS_ROLE_COUNT; role++)
        values.roles[role] = (struct bms_signal){.value = NAN, .max_age = SECONDS(10)};
    return values;
}

static struct bms_values saying(enum bms_role role, double value)
{
    struct bms_values values = silent();
    values.roles[role].value = value;
    return values;
}

static struct finding judge(struct bms_memory *memory, struct bms_values values, double pack_v,
                            nanos now)
{
    const struct limits limits = safety_pack();
    return bms_rules_judge(memory, &limits, &values, (struct pack_reading){pack_v, 0}, now);
}

static struct finding judge_once(struct bms_values values, nanos now)
{
    return judge(&(struct bms_memory){0}, values, NAN, now);
}

static bool disagrees(double bms_v, double pack_v, double current_a)
{
    const struct limits limits = safety_pack();
    const struct bms_values values = saying(BMS_VOLTAGE, bms_v);
    const struct pack_reading pack = {pack_v, current_a};
    struct bms_memory memory = {0};
    assert_well(bms_rules_judge(&memory, &limits, &values, pack, 0));
    return bms_rules_judge(&memory, &limits, &values, pack, SECONDS(5)).trip;
}

static bool permits(struct bms_values values)
{
    const struct limits limits = safety_pack();
    return bms_rules_permit(&limits, &values);
}

static double fullest_v(double pack_v, double bms_v, double cell_v)
{
    const struct limits limits = safety_pack();
    struct bms_values values = saying(BMS_VOLTAGE, bms_v);
    values.roles[BMS_CELL_VOLTAGE].value = cell_v;
    return bms_rules_fullest_v(&limits, &values, pack_v);
}

// For a pack of at most 0.125 ohm, which is full if it rests at 23.5 V.
static bool is_full(double limit_v, double voltage_v, double current_a, bool has_charged)
{
    struct limits limits = safety_pack();
    limits.max_resistance_ohm = 0.125;
    const struct bms_values values = saying(BMS_VOLTAGE_LIMIT, limit_v);
    return bms_rules_is_full(&limits, &values, (struct pack_reading){voltage_v, current_a},
                             has_charged);
}

TEST(a_role_that_the_bms_does_not_give_is_not_judged)
{
    const struct bms_values values = silent();
    assert_true(bms_rules_heard(&values, SECONDS(100)));
    assert_well(judge_once(values, SECONDS(100)));
    assert_true(permits(values));
}

TEST(a_required_role_has_to_be_heard)
{
    for (int role = 0; role < BMS_ROLE_COUNT; role++) {
        struct bms_values values = silent();
        values.roles[role].required = true;
        assert_false(bms_rules_heard(&values, 0));
        assert_finding(judge_once(values, 0), TRIP_BMS_STALE, 0, 10, role);
    }
}

TEST(any_role_that_has_been_heard_goes_stale)
{
    struct bms_values values = saying(BMS_SOC, 50);
    values.roles[BMS_SOC].time = SECONDS(1);
    assert_well(judge_once(values, SECONDS(11)));
    assert_finding(judge_once(values, SECONDS(11) + 1), TRIP_BMS_STALE, 0, 10, BMS_SOC);
}

TEST(a_cell_may_reach_its_limits_and_not_pass_them)
{
    assert_well(judge_once(saying(BMS_CELL_VOLTAGE, 3.375), 0));
    assert_finding(judge_once(saying(BMS_CELL_VOLTAGE, ABOVE(3.375)), 0), TRIP_CELL_OVER_VOLTAGE,
                   ABOVE(3.375), 3.375, 0);
    assert_trips(judge_once(saying(BMS_CELL_VOLTAGE, INFINITY), 0), TRIP_CELL_OVER_VOLTAGE);
    assert_well(judge_once(saying(BMS_MIN_CELL_VOLTAGE, 2), 0));
    assert_finding(judge_once(saying(BMS_MIN_CELL_VOLTAGE, BELOW(2)), 0), TRIP_CELL_UNDER_VOLTAGE,
                   BELOW(2), 2, 0);
}

TEST(the_hottest_and_the_coldest_cell_are_both_judged)
{
    struct bms_values values = saying(BMS_TEMPERATURE, 46);
    values.roles[BMS_MIN_TEMPERATURE].value = 20;
    assert_finding(judge_once(values, 0), TRIP_TOO_HOT, 46, 45, 0);
    values.roles[BMS_TEMPERATURE].value = 30;
    assert_well(judge_once(values, 0));
    values.roles[BMS_MIN_TEMPERATURE].value = -60;
    assert_finding(judge_once(values, 0), TRIP_SENSOR_IMPLAUSIBLE, -60, 0, 0);
}

TEST(cold_is_left_to_its_own_rule_which_gets_the_lowest_temperature)
{
    struct bms_values values = saying(BMS_TEMPERATURE, 5);
    assert_exactly(bms_rules_coldest_c(&values), 5);
    values.roles[BMS_MIN_TEMPERATURE].value = -1;
    assert_exactly(bms_rules_coldest_c(&values), -1);
    assert_well(judge_once(values, 0));
}

TEST(a_fault_trips_at_once)
{
    assert_well(judge_once(saying(BMS_FAULT, 0), 0));
    assert_finding(judge_once(saying(BMS_FAULT, 1), 0), TRIP_BMS_FAULT, 1, 0, 0);
}

TEST(voltages_that_disagree_for_five_seconds_trip)
{
    struct bms_memory memory = {0};
    const struct bms_values values = saying(BMS_VOLTAGE, 20);
    assert_well(judge(&memory, values, 25, 0));
    assert_well(judge(&memory, values, 20, SECONDS(1)));
    assert_well(judge(&memory, values, 25, SECONDS(2)));
    assert_well(judge(&memory, values, 25, SECONDS(7) - 1));
    assert_finding(judge(&memory, values, 25, SECONDS(7)), TRIP_BMS_DISAGREES, 20, 25, 0);
}

TEST(voltages_agree_within_three_percent_or_half_a_volt)
{
    assert_false(disagrees(103, 100, 0));
    assert_true(disagrees(ABOVE(103), 100, 0));
    assert_false(disagrees(97, 100, 0));
    assert_true(disagrees(BELOW(97), 100, 0));
    assert_false(disagrees(4.5, 4, 0));
    assert_true(disagrees(ABOVE(4.5), 4, 0));
    assert_false(disagrees(100, NAN, 0));
}

TEST(under_charge_the_bms_may_read_lower_by_the_drop_in_sound_leads)
{
    assert_false(disagrees(95.5, 100, 10));
    assert_true(disagrees(BELOW(95.5), 100, 10));
    assert_true(disagrees(ABOVE(103), 100, 10));
    assert_false(disagrees(97, 100, -1));
}

TEST(no_permit_no_current_and_no_voltage_each_mean_stop)
{
    assert_true(permits(saying(BMS_PERMIT, 1)));
    assert_false(permits(saying(BMS_PERMIT, 0)));
    assert_true(permits(saying(BMS_CURRENT_LIMIT, ABOVE(0))));
    assert_false(permits(saying(BMS_CURRENT_LIMIT, 0)));
    assert_false(permits(saying(BMS_CURRENT_LIMIT, -1)));
    assert_true(permits(saying(BMS_VOLTAGE_LIMIT, ABOVE(16))));
    assert_false(permits(saying(BMS_VOLTAGE_LIMIT, 16)));
}

TEST(a_voltage_limit_is_short_below_both_the_full_voltage_and_95_percent_of_the_charge_voltage)
{
    struct limits limits = safety_pack();
    assert_false(bms_rules_limit_is_short(&limits, 23.5));
    assert_true(bms_rules_limit_is_short(&limits, BELOW(23.5)));
    limits.full_voltage_v = 24.5;
    assert_false(bms_rules_limit_is_short(&limits, 23.75));
    assert_true(bms_rules_limit_is_short(&limits, BELOW(23.75)));
    assert_false(bms_rules_limit_is_short(&limits, NAN));
}

TEST(a_pack_is_as_full_as_the_lower_of_two_meters_says_or_as_its_highest_cell)
{
    assert_exactly(fullest_v(25, 24, NAN), 24);
    assert_exactly(fullest_v(23, 24, NAN), 23);
    assert_exactly(fullest_v(NAN, 24, 2.875), 24);
    assert_exactly(fullest_v(24, NAN, 3.125), 25);
    assert_exactly(fullest_v(NAN, NAN, 3.125), 25);
    assert_true(isnan(fullest_v(NAN, NAN, NAN)));
}

TEST(a_pack_over_three_percent_above_its_highest_voltage_is_another_pack)
{
    assert_exactly(fullest_v(NAN, 1.03 * 27, 3.125), 1.03 * 27);
    assert_true(isnan(fullest_v(NAN, ABOVE(1.03 * 27), 3.125)));
}

TEST(the_top_is_within_two_percent_of_the_charge_voltage_or_of_a_limit_that_is_not_short)
{
    const struct limits limits = safety_pack();
    const struct {
        double limit_v;
        double top_v;
    } cases[] = {{NAN, 25}, {26, 25}, {23.5, 23.5}, {BELOW(23.5), 25}, {0, 25}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const struct bms_values values = saying(BMS_VOLTAGE_LIMIT, cases[i].limit_v);
        assert_true(bms_rules_is_near_top(&limits, &values, 0.98 * cases[i].top_v));
        assert_false(bms_rules_is_near_top(&limits, &values, BELOW(0.98 * cases[i].top_v)));
    }
}

TEST(no_limit_makes_a_pack_full_on_its_flat_plateau)
{
    struct limits limits = safety_pack();
    limits.charge_voltage_v = 24;
    limits.plateau_voltage_v = limits.full_voltage_v;
    const struct bms_values values = saying(BMS_VOLTAGE_LIMIT, 23.5);
    assert_true(bms_rules_limit_is_short(&limits, BELOW(23.5)));
    assert_true(bms_rules_is_near_top(&limits, &values, 23.5));
    assert_false(bms_rules_is_near_top(&limits, &values, BELOW(23.5)));
}

TEST(a_stop_means_full_if_the_pack_rests_at_its_full_voltage_or_near_a_lower_top)
{
    assert_true(is_full(NAN, 23.5, 0, false));
    assert_false(is_full(NAN, BELOW(23.5), 0, false));
    assert_true(is_full(23.75, 0.98 * 23.75, 0, true));
    assert_false(is_full(23.75, BELOW(0.98 * 23.75), 0, true));
}

TEST(soon_after_a_current_a_full_pack_is_30_percent_of_the_way_from_there_to_the_top)
{
    assert_true(is_full(NAN, 23.8, 0, true));
    assert_false(is_full(NAN, BELOW(23.8), 0, true));
}

TEST(the_drop_in_half_the_worst_resistance_is_no_sign_of_a_full_pack)
{
    assert_true(is_full(NAN, 24.8, 16, true));
    assert_false(is_full(NAN, BELOW(24.8), 16, true));
}

TEST(a_pack_that_is_not_measured_is_not_full)
{
    assert_false(is_full(NAN, NAN, 0, true));
    assert_false(is_full(NAN, 25, NAN, true));
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
