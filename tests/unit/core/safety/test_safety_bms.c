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
    return bms_rules_judge(memory, &limits, &values, pack_v, now);
}

static struct finding judge_once(struct bms_values values, nanos now)
{
    return judge(&(struct bms_memory){0}, values, NAN, now);
}

static bool disagrees(double bms_v, double pack_v)
{
    struct bms_memory memory = {0};
    assert_well(judge(&memory, saying(BMS_VOLTAGE, bms_v), pack_v, 0));
    return judge(&memory, saying(BMS_VOLTAGE, bms_v), pack_v, SECONDS(5)).trip;
}

static bool permits(struct bms_values values)
{
    const struct limits limits = safety_pack();
    return bms_rules_permit(&limits, &values);
}

static bool is_full(struct bms_values values, double pack_v, double current_a)
{
    const struct limits limits = safety_pack();
    return bms_rules_full(&limits, &values, pack_v, current_a);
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
    values.roles[BMS_MIN_TEMPERATURE].value = -1;
    assert_finding(judge_once(values, 0), TRIP_TOO_COLD, -1, 0, 0);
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
    assert_false(disagrees(103, 100));
    assert_true(disagrees(ABOVE(103), 100));
    assert_false(disagrees(97, 100));
    assert_true(disagrees(BELOW(97), 100));
    assert_false(disagrees(4.5, 4));
    assert_true(disagrees(ABOVE(4.5), 4));
    assert_false(disagrees(100, NAN));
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

TEST(a_stop_means_full_at_a_state_of_charge_of_98_percent)
{
    assert_true(is_full(saying(BMS_SOC, 98), 24, 20));
    assert_false(is_full(saying(BMS_SOC, BELOW(98)), 24, 20));
}

TEST(a_stop_means_full_at_the_top_with_the_current_tapered)
{
    assert_true(is_full(silent(), 24.75, 12));
    assert_false(is_full(silent(), BELOW(24.75), 12));
    assert_false(is_full(silent(), 24.75, ABOVE(12)));
    assert_true(is_full(saying(BMS_CELL_VOLTAGE, 24.75 / 8), 24, 12));
    assert_false(is_full(saying(BMS_CELL_VOLTAGE, BELOW(24.75 / 8)), 24, 12));
    assert_false(is_full(silent(), NAN, 0));
    assert_false(is_full(silent(), 25, NAN));
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
