#include "core/safety/gate.h"
#include "core/safety/tolerance.h"
#include "tests/support/safety_rig.h"

static struct setpoint_range *range(struct supervisor *supervisor, enum setpoint setpoint)
{
    return &supervisor->ratings.ranges[setpoint];
}

static struct supervisor having_seen(double pack_v)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_well(safety_read(&supervisor, SECONDS(1), MODE_OFF, pack_v, 0));
    return supervisor;
}

TEST(a_negative_output_serves_a_load_and_no_battery)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
    supervisor.ratings.negative = true;
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NEGATIVE);
    supervisor.limits = safety_non_battery();
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
}

TEST(a_supply_has_to_be_able_to_hold_the_current_down)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    struct setpoint_range *current = range(&supervisor, SETPOINT_CURRENT);
    *current = (struct setpoint_range){true, 20, RATED_A, 20};
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
    *current = (struct setpoint_range){true, ABOVE(20), RATED_A, 1};
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NO_CURRENT);
    *current = (struct setpoint_range){true, 0, RATED_A, ABOVE(20)};
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NO_CURRENT);
    *current = (struct setpoint_range){.supported = false};
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NO_CURRENT);
    supervisor.limits = safety_non_battery();
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
}

TEST(a_supply_has_to_span_the_charge_voltage_and_the_diode)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0.5);
    struct setpoint_range *voltage = range(&supervisor, SETPOINT_VOLTAGE);
    voltage->lowest = voltage->highest = 25.5;
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
    voltage->lowest = voltage->highest = ABOVE(25.5);
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_VOLTAGE_HIGH);
    voltage->lowest = voltage->highest = BELOW(25.5);
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_VOLTAGE_SHORT);
    supervisor.limits = safety_non_battery();
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
}

TEST(an_ovp_has_to_clear_the_highest_voltage_that_may_be_asked)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    supervisor.ratings.ovp_margin_v = 10;
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
    range(&supervisor, SETPOINT_OVP)->highest = BELOW(36);
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_OVP);
    range(&supervisor, SETPOINT_OVP)->supported = false;
    assert_int_equal(gate_mismatch(&supervisor), MISMATCH_NONE);
}

TEST(the_ovp_is_as_tight_as_the_pack_asks_and_the_supply_allows)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0.5);
    assert_exactly(gate_ovp(&supervisor), 27.5);
    assert_exactly(gate_highest(&supervisor, SETPOINT_OVP), 27.5);
    supervisor.ratings.ovp_margin_v = 2;
    assert_exactly(gate_ovp(&supervisor), 28.5 + SETPOINT_STEP);
    supervisor.ratings.ovp_ratio = 1.25;
    assert_exactly(gate_ovp(&supervisor), 33.125 + SETPOINT_STEP);
    range(&supervisor, SETPOINT_OVP)->lowest = 34;
    assert_exactly(gate_ovp(&supervisor), 34);
    *range(&supervisor, SETPOINT_OVP) = (struct setpoint_range){true, 0, 33.125, SETPOINT_STEP};
    assert_exactly(gate_ovp(&supervisor), 33.125);
}

TEST(only_a_battery_has_a_uvl_in_the_supply)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_exactly(gate_uvl(&supervisor), 16);
    supervisor.limits = safety_non_battery();
    assert_exactly(gate_uvl(&supervisor), 0);
}

TEST(the_starting_current_is_small_yet_measurable_and_allowed)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_near(gate_starting_current(&supervisor), 1.2, 1e-12);
    supervisor.limits.capacity_ah = 1;
    assert_near(gate_starting_current(&supervisor), 0.6, 1e-12);
    supervisor.limits.max_current_a = 0.5;
    assert_exactly(gate_starting_current(&supervisor), 0.5);
}

TEST(a_setpoint_may_reach_its_limit_and_not_pass_it)
{
    const struct supervisor supervisor = safety_prepared(safety_pack(), 0.5);
    const double highest[] = {[SETPOINT_VOLTAGE] = 26.5,
                              [SETPOINT_CURRENT] = 20,
                              [SETPOINT_OVP] = 27.5,
                              [SETPOINT_UVL] = 30};
    for (enum setpoint setpoint = SETPOINT_VOLTAGE; setpoint <= SETPOINT_UVL; setpoint++) {
        assert_true(gate_permits(&supervisor, setpoint, 0));
        assert_true(gate_permits(&supervisor, setpoint, highest[setpoint]));
        const double denied[] = {BELOW(0), ABOVE(highest[setpoint]), NAN, INFINITY, -INFINITY};
        for (size_t i = 0; i < sizeof denied / sizeof *denied; i++)
            assert_false(gate_permits(&supervisor, setpoint, denied[i]));
    }
    assert_false(gate_permits(&supervisor, SETPOINT_VOLTAGE_SLEW, 0));
}

TEST(a_smaller_supply_is_the_limit)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    range(&supervisor, SETPOINT_VOLTAGE)->highest = 25;
    range(&supervisor, SETPOINT_CURRENT)->highest = 5;
    assert_exactly(gate_highest(&supervisor, SETPOINT_VOLTAGE), 25);
    assert_exactly(gate_highest(&supervisor, SETPOINT_CURRENT), 5);
}

TEST(the_peak_of_a_wobble_stays_within_the_allowed_voltage)
{
    struct supervisor supervisor = safety_prepared(safety_non_battery(), 0);
    *range(&supervisor, SETPOINT_WOBBLE_DEPTH) = (struct setpoint_range){true, 0, 1, 0.01};
    assert_near(gate_highest(&supervisor, SETPOINT_WOBBLE_DEPTH), 0.04, 1e-12);
    safety_set(&supervisor, SETPOINT_VOLTAGE, 0, 0);
    assert_exactly(gate_highest(&supervisor, SETPOINT_WOBBLE_DEPTH), 1);
    safety_set(&supervisor, SETPOINT_WOBBLE_DEPTH, 1, 0);
    assert_exactly(gate_highest(&supervisor, SETPOINT_VOLTAGE), 13);
    supervisor.limits.allowed_voltage_v = 0.75;
    safety_set(&supervisor, SETPOINT_VOLTAGE, 0.5, 0);
    assert_exactly(gate_highest(&supervisor, SETPOINT_WOBBLE_DEPTH), 0.5);
}

TEST(nothing_is_permitted_after_a_trip)
{
    struct supervisor supervisor = having_seen(24);
    assert_int_equal(gate_permits_on(&supervisor), PERMISSION_GRANTED);
    assert_trips(safety_read(&supervisor, SECONDS(2), MODE_OFF, 28, 0), TRIP_OVER_VOLTAGE);
    safety_read(&supervisor, SECONDS(3), MODE_OFF, 24, 0);
    assert_int_equal(gate_permits_on(&supervisor), PERMISSION_DENIED);
    assert_false(gate_permits(&supervisor, SETPOINT_CURRENT, 1));
}

TEST(on_waits_for_a_confirmed_off_and_a_closed_contactor)
{
    struct supervisor supervisor = having_seen(24);
    supervisor_note_switch(&supervisor, false, SECONDS(2));
    assert_int_equal(gate_permits_on(&supervisor), PERMISSION_DENIED);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_OFF, 24, 0));
    supervisor_note_contactor(&supervisor, true);
    assert_int_equal(gate_permits_on(&supervisor), PERMISSION_DENIED);
    supervisor_note_contactor(&supervisor, false);
    assert_int_equal(gate_permits_on(&supervisor), PERMISSION_GRANTED);
}

TEST(on_waits_until_every_limit_that_the_supply_has_is_read_back)
{
    for (enum setpoint setpoint = SETPOINT_VOLTAGE; setpoint <= SETPOINT_UVL; setpoint++) {
        struct supervisor supervisor = having_seen(24);
        supervisor.readback[setpoint] = NAN;
        assert_int_equal(gate_permits_on(&supervisor), PERMISSION_DENIED);
        range(&supervisor, setpoint)->supported = false;
        assert_int_equal(gate_permits_on(&supervisor), PERMISSION_GRANTED);
    }
}

TEST(on_waits_for_the_sight_of_a_pack_unless_a_diode_hides_it)
{
    const struct supervisor unseen = safety_prepared(safety_pack(), 0);
    const struct supervisor hidden = safety_prepared(safety_pack(), 0.5);
    const struct supervisor load = safety_prepared(safety_non_battery(), 0);
    assert_int_equal(gate_permits_on(&unseen), PERMISSION_DENIED);
    assert_int_equal(gate_permits_on(&hidden), PERMISSION_GRANTED);
    assert_int_equal(gate_permits_on(&load), PERMISSION_GRANTED);
}

TEST(on_is_withheld_from_a_pack_above_the_voltage_setpoint)
{
    const double edge_v = 25 + tolerance_v(&safety_supply, 25) / 2;
    const struct supervisor level = having_seen(edge_v);
    const struct supervisor higher = having_seen(ABOVE(edge_v));
    assert_int_equal(gate_permits_on(&level), PERMISSION_GRANTED);
    assert_int_equal(gate_permits_on(&higher), PERMISSION_PACK_IS_HIGHER);
}

TEST(a_pack_that_is_being_woken_gets_only_the_starting_current)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    supervisor_note_waking(&supervisor, true);
    assert_exactly(gate_highest(&supervisor, SETPOINT_CURRENT), 1.2);
    assert_int_equal(gate_permits_on(&supervisor), PERMISSION_GRANTED);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
