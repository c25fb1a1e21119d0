#include "core/safety/tolerance.h"
#include "tests/support/safety_rig.h"

// Seen at 24.5 V and 10 A, at 3 s.
static struct supervisor charging(struct limits limits)
{
    struct supervisor supervisor = safety_switched_on(limits, 0);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CC, 24.5, 10));
    return supervisor;
}

static struct finding next_reading(struct supervisor supervisor, enum mode mode, double voltage_v,
                                   double current_a)
{
    return safety_read(&supervisor, SECONDS(4), mode, voltage_v, current_a);
}

// The finding on an output that reads the same for this long from the moment that it is on.
static struct finding held(double set_a, double voltage_v, double current_a, nanos span)
{
    struct supervisor supervisor = safety_switched_on(safety_pack(), 0);
    safety_set(&supervisor, SETPOINT_CURRENT, set_a, SECONDS(2));
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_ON, voltage_v, current_a));
    return safety_read(&supervisor, SECONDS(3) + span, MODE_ON, voltage_v, current_a);
}

TEST(a_new_supervisor_knows_nothing_but_that_the_output_is_off)
{
    const struct limits limits = safety_pack();
    const struct ratings ratings = safety_supply;
    struct supervisor supervisor;
    supervisor_init(&supervisor, &limits, &ratings, 0, true);
    assert_true(isnan(supervisor.pack_v));
    for (int i = 0; i < SETPOINT_COUNT; i++)
        assert_true(isnan(supervisor.readback[i]));
    assert_true(supervisor.contactor_open);
    assert_false(supervisor.presence.behind_diode);
    assert_trips(safety_read(&supervisor, 0, MODE_CV, 0, 0), TRIP_SUPPLY_ON);
}

TEST(over_voltage_trips_on_the_first_reading)
{
    const struct supervisor supervisor = charging(safety_pack());
    assert_well(next_reading(supervisor, MODE_CV, 27, 10));
    const double values[] = {ABOVE(27), INFINITY, NAN};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        assert_finding(next_reading(supervisor, MODE_CV, values[i], 10), TRIP_OVER_VOLTAGE,
                       values[i], 27, 0);
}

TEST(over_voltage_is_judged_at_the_pack_behind_a_diode)
{
    const struct supervisor supervisor = safety_switched_on(safety_pack(), 0.5);
    assert_well(next_reading(supervisor, MODE_CV, 27.5, 10));
    assert_finding(next_reading(supervisor, MODE_CV, 28, 0), TRIP_OVER_VOLTAGE, 27.5, 27, 0);
}

TEST(a_load_at_its_limit_may_read_above_it_by_the_tolerance)
{
    const struct supervisor supervisor = charging(safety_non_battery());
    const double edge_v = 27 + tolerance_v(&safety_supply, 27);
    assert_well(next_reading(supervisor, MODE_CV, edge_v, 1));
    assert_trips(next_reading(supervisor, MODE_CV, ABOVE(edge_v), 1), TRIP_OVER_VOLTAGE);
}

TEST(over_current_trips_on_the_first_reading_in_either_direction)
{
    const struct supervisor supervisor = charging(safety_pack());
    const double edge_a = 20 + tolerance_a(&safety_supply, 20);
    assert_well(next_reading(supervisor, MODE_CC, 24.5, edge_a));
    const double values[] = {ABOVE(edge_a), BELOW(-edge_a), INFINITY, -INFINITY, NAN};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        assert_finding(next_reading(supervisor, MODE_CC, 24.5, values[i]), TRIP_OVER_CURRENT,
                       values[i], 20, 0);
}

TEST(the_first_trip_latches)
{
    struct supervisor supervisor = charging(safety_pack());
    assert_true(supervisor_trusts(&supervisor));
    safety_read(&supervisor, SECONDS(4), MODE_CV, 28, 10);
    assert_finding(next_reading(supervisor, MODE_CC, 24.5, 10), TRIP_OVER_VOLTAGE, 28, 27, 0);
    assert_finding(next_reading(supervisor, MODE_CC, 24.5, 30), TRIP_OVER_VOLTAGE, 28, 27, 0);
    assert_trips(supervisor_note_setpoint(&supervisor, SETPOINT_CURRENT, 1, 5, 0),
                 TRIP_OVER_VOLTAGE);
    assert_trips(supervisor_note_setpoint(&supervisor, SETPOINT_CURRENT, 1, 1, 0),
                 TRIP_OVER_VOLTAGE);
    assert_false(supervisor_trusts(&supervisor));
}

TEST(a_trip_names_the_cause_and_not_its_effects)
{
    struct reading reading = safety_reading(SECONDS(4), MODE_OFF, 24.5, 0);
    reading.setpoints[SETPOINT_CURRENT] = 0;
    struct supervisor supervisor = charging(safety_pack());
    assert_finding(supervisor_judge(&supervisor, &reading), TRIP_SUPPLY_OFF, 0, 0, 0);
    reading.fault = "over-temperature";
    supervisor = charging(safety_pack());
    assert_finding(supervisor_judge(&supervisor, &reading), TRIP_SUPPLY_FAULT, 0, 0, 0);
    reading.enable_open = true;
    supervisor = charging(safety_pack());
    assert_finding(supervisor_judge(&supervisor, &reading), TRIP_INTERLOCK_OPEN, 0, 1, 0);
}

TEST(a_supply_has_two_seconds_to_come_on)
{
    struct supervisor supervisor = safety_switched_on(safety_pack(), 0);
    assert_well(safety_read(&supervisor, SECONDS(4) - 1, MODE_OFF, 24.5, 0));
    assert_false(supervisor_trusts(&supervisor));
    assert_trips(safety_read(&supervisor, SECONDS(4), MODE_OFF, 24.5, 0), TRIP_SUPPLY_OFF);
}

TEST(a_supply_has_two_seconds_to_go_off)
{
    struct supervisor supervisor = charging(safety_pack());
    supervisor_note_switch(&supervisor, false, SECONDS(4));
    assert_well(safety_read(&supervisor, SECONDS(6) - 1, MODE_CC, 24.5, 10));
    assert_finding(safety_read(&supervisor, SECONDS(6), MODE_CC, 24.5, 10), TRIP_OFF_FAILED, 10, 0,
                   0);
}

TEST(a_supply_that_has_obeyed_gets_no_more_grace)
{
    struct supervisor supervisor = charging(safety_pack());
    assert_trips(safety_read(&supervisor, SECONDS(3) + 1, MODE_OFF, 24.5, 0), TRIP_SUPPLY_OFF);
}

TEST(a_supply_that_delivers_or_sinks_current_is_on_whatever_it_says)
{
    const struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_well(next_reading(supervisor, MODE_OFF, 24.5, 0.5));
    assert_trips(next_reading(supervisor, MODE_OFF, 24.5, ABOVE(0.5)), TRIP_SUPPLY_ON);
    assert_well(next_reading(supervisor, MODE_OFF, 24.5, -0.5));
    assert_trips(next_reading(supervisor, MODE_OFF, 24.5, BELOW(-0.5)), TRIP_SUPPLY_ON);
}

TEST(a_setpoint_that_is_being_written_is_not_known)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    supervisor_forget_setpoint(&supervisor, SETPOINT_CURRENT);
    assert_true(isnan(supervisor.readback[SETPOINT_CURRENT]) != 0);
    assert_true(supervisor.readback[SETPOINT_VOLTAGE] > 0);
}

TEST(a_setpoint_has_to_read_back_within_one_step)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_well(supervisor_note_setpoint(&supervisor, SETPOINT_CURRENT, 5, 5 - SETPOINT_STEP, 0));
    assert_exactly(supervisor.readback[SETPOINT_CURRENT], 5 - SETPOINT_STEP);
    const double edge_a = 1.001 * SETPOINT_STEP;
    assert_well(supervisor_note_setpoint(&supervisor, SETPOINT_CURRENT, 0, edge_a, 0));
    const double values[] = {ABOVE(edge_a), BELOW(-edge_a), INFINITY, NAN};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++) {
        supervisor = safety_prepared(safety_pack(), 0);
        assert_finding(supervisor_note_setpoint(&supervisor, SETPOINT_CURRENT, 0, values[i], 0),
                       TRIP_SETPOINT_CHANGED, values[i], 0, SETPOINT_CURRENT);
        assert_false(supervisor_trusts(&supervisor));
    }
}

TEST(any_setpoint_that_we_sent_trips_when_it_moves)
{
    for (int i = 0; i < SETPOINT_COUNT; i++) {
        struct supervisor supervisor = charging(safety_pack());
        struct reading reading = safety_reading(SECONDS(4), MODE_CC, 24.5, 10);
        reading.setpoints[i] = 25;
        supervisor.readback[i] = NAN;
        assert_well(supervisor_judge(&supervisor, &reading));
        safety_set(&supervisor, (enum setpoint)i, 25, SECONDS(4));
        assert_well(supervisor_judge(&supervisor, &reading));
        reading.setpoints[i] = 24;
        assert_finding(supervisor_judge(&supervisor, &reading), TRIP_SETPOINT_CHANGED, 24, 25, i);
    }
}

TEST(a_dead_shorted_or_reversed_pack_is_under_voltage)
{
    const struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_well(next_reading(supervisor, MODE_OFF, 16, 0));
    const double values[] = {BELOW(16), 0, -24, -INFINITY};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        assert_finding(next_reading(supervisor, MODE_OFF, values[i], 0), TRIP_UNDER_VOLTAGE,
                       values[i], 16, 0);
    assert_trips(next_reading(charging(safety_pack()), MODE_CC, 1, 10), TRIP_UNDER_VOLTAGE);
}

TEST(a_pack_whose_voltage_goes_at_rest_is_disconnected)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    assert_well(safety_read(&supervisor, SECONDS(1), MODE_OFF, 16, 0));
    assert_finding(next_reading(supervisor, MODE_OFF, 3, 0), TRIP_PACK_DISCONNECTED, 3, 16, 1);
}

TEST(a_hidden_pack_that_holds_down_a_tiny_current_is_seen_and_trusted)
{
    struct supervisor supervisor = safety_switched_on(safety_pack(), 0.5);
    assert_exactly(supervisor.presence.small_a, 1.5);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CC, 22, 1));
    supervisor_note_switch(&supervisor, false, SECONDS(3));
    safety_set(&supervisor, SETPOINT_CURRENT, SETPOINT_STEP, SECONDS(3));
    assert_well(safety_read(&supervisor, SECONDS(4), MODE_OFF, 22, 0));
    assert_true(isnan(supervisor.pack_v));
    supervisor_note_switch(&supervisor, true, SECONDS(4));
    assert_well(safety_read(&supervisor, SECONDS(5), MODE_CC, 22, 0));
    assert_exactly(supervisor.pack_v, 21.5);
    assert_true(supervisor_trusts(&supervisor));
    assert_exactly(safety_prepared((struct limits){.max_voltage_v = 27}, 0).presence.small_a, 0.8);
}

TEST(a_hidden_pack_has_a_voltage_only_while_current_flows)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0.5);
    assert_well(safety_read(&supervisor, SECONDS(1), MODE_OFF, 0, 0));
    assert_true(isnan(supervisor.pack_v));
    supervisor_note_switch(&supervisor, true, SECONDS(2));
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_ON, 10, 0));
    assert_false(supervisor_trusts(&supervisor));
    assert_well(safety_read(&supervisor, SECONDS(4), MODE_CC, 24, 1));
    assert_exactly(supervisor.pack_v, 23.5);
    assert_true(supervisor_trusts(&supervisor));
    assert_well(safety_read(&supervisor, SECONDS(5), MODE_CV, 25, 0));
    assert_false(supervisor_trusts(&supervisor));
}

TEST(a_hidden_pack_is_under_voltage_at_the_second_reading_with_current)
{
    struct supervisor supervisor = safety_switched_on(safety_pack(), 0.5);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CC, BELOW(16.5), 1));
    assert_true(isnan(supervisor.pack_v));
    assert_false(supervisor_trusts(&supervisor));
    assert_finding(next_reading(supervisor, MODE_CC, 10, 1), TRIP_UNDER_VOLTAGE, 9.5, 16, 0);
    supervisor = safety_switched_on(safety_pack(), 0.5);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CC, 16.5, 1));
    assert_true(supervisor_trusts(&supervisor));
}

TEST(a_meters_offset_does_not_show_a_hidden_pack)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0.5);
    assert_well(safety_read(&supervisor, SECONDS(1), MODE_OFF, 20, 0.4));
    assert_true(isnan(supervisor.pack_v));
}

TEST(an_open_contactor_hides_the_pack)
{
    struct supervisor supervisor = safety_prepared(safety_pack(), 0);
    supervisor_note_contactor(&supervisor, true);
    assert_well(next_reading(supervisor, MODE_OFF, 0, 0));
    assert_false(supervisor_trusts(&supervisor));
    supervisor_note_contactor(&supervisor, false);
    assert_true(supervisor_trusts(&supervisor));
    assert_trips(next_reading(supervisor, MODE_OFF, 0, 0), TRIP_UNDER_VOLTAGE);
}

TEST(a_load_need_not_show_itself)
{
    struct supervisor supervisor = safety_switched_on(safety_non_battery(), 0.5);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CV, 25, 0));
    assert_true(supervisor_trusts(&supervisor));
    supervisor = charging(safety_non_battery());
    for (int s = 4; s < 10; s++)
        assert_well(safety_read(&supervisor, SECONDS(s), MODE_CV, 20, 0));
}

TEST(the_uvl_of_a_load_guards_a_voltage_that_it_has_reached)
{
    struct supervisor supervisor = safety_switched_on(safety_non_battery(), 0);
    safety_set(&supervisor, SETPOINT_VOLTAGE, 16, 0);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CC, BELOW(16), 1));
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CV, 16, 1));
    assert_finding(next_reading(supervisor, MODE_CC, 5, 10), TRIP_UNDER_VOLTAGE, 5, 16, 0);
}

TEST(the_uvl_of_a_load_rests_while_it_is_brought_down_or_has_none)
{
    struct supervisor supervisor = charging(safety_non_battery());
    safety_set(&supervisor, SETPOINT_VOLTAGE, BELOW(16), SECONDS(3));
    assert_well(next_reading(supervisor, MODE_CV, 5, 1));
    supervisor = charging(safety_non_battery());
    supervisor_note_switch(&supervisor, false, SECONDS(3));
    assert_well(next_reading(supervisor, MODE_OFF, 0, 0));
    struct limits limits = safety_non_battery();
    limits.min_voltage_v = 0;
    assert_well(next_reading(charging(limits), MODE_CV, -0.01, 0));
    limits.min_voltage_v = 0.5;
    assert_trips(next_reading(charging(limits), MODE_CV, -0.01, 0), TRIP_UNDER_VOLTAGE);
}

TEST(a_supply_past_its_current_setpoint_for_a_second_is_not_regulating)
{
    const double edge_a = 10 + 2 * tolerance_a(&safety_supply, 10);
    assert_well(held(10, 24.5, edge_a, SECONDS(9)));
    assert_well(held(10, 24.5, ABOVE(edge_a), SECONDS(1) - 1));
    assert_finding(held(10, 24.5, ABOVE(edge_a), SECONDS(1)), TRIP_NOT_REGULATING, ABOVE(edge_a),
                   10, 0);
}

TEST(a_supply_that_drives_past_its_voltage_setpoint_is_not_regulating)
{
    const double edge_v = 25 + 2 * tolerance_v(&safety_supply, 25);
    assert_well(held(10, edge_v, 5, SECONDS(9)));
    assert_well(held(10, ABOVE(edge_v), 0.5, SECONDS(9)));
    assert_finding(held(10, ABOVE(edge_v), ABOVE(0.5), SECONDS(1)), TRIP_NOT_REGULATING,
                   ABOVE(edge_v), 25, 1);
}

TEST(a_supply_short_of_both_setpoints_for_three_seconds_is_not_regulating)
{
    const double edge_v = 25 - 2 * tolerance_v(&safety_supply, 25);
    assert_well(held(10, edge_v, 1, SECONDS(9)));
    assert_well(held(10, BELOW(edge_v), 2, SECONDS(9)));
    assert_well(held(0.5, BELOW(edge_v), 0, SECONDS(9)));
    const double idle_edge_v = 25 - tolerance_v(&safety_supply, 25);
    assert_well(held(3, BELOW(idle_edge_v), 0.5, SECONDS(9)));
    assert_well(held(3, idle_edge_v, BELOW(0.5), SECONDS(9)));
    assert_trips(held(3, BELOW(idle_edge_v), BELOW(0.5), SECONDS(3)), TRIP_NOT_REGULATING);
    assert_well(held(10, BELOW(edge_v), BELOW(2), SECONDS(3) - 1));
    assert_finding(held(10, BELOW(edge_v), BELOW(2), SECONDS(3)), TRIP_NOT_REGULATING, BELOW(2), 10,
                   0);
}

TEST(a_reading_past_a_setpoint_ends_no_step)
{
    struct supervisor supervisor = charging(safety_pack());
    assert_well(safety_read(&supervisor, SECONDS(4), MODE_CC, 24.5, 15));
    assert_false(supervisor_trusts(&supervisor));
    assert_well(safety_read(&supervisor, MILLISECONDS(4500), MODE_CC, 24.5, 10));
    assert_true(supervisor_trusts(&supervisor));
}

TEST(a_meter_that_lags_a_ramp_down_is_no_fault)
{
    struct supervisor supervisor = charging(safety_pack());
    for (int i = 0; i < 15; i++) {
        const nanos time = SECONDS(4) + MILLISECONDS(100 * i);
        safety_set(&supervisor, SETPOINT_CURRENT, 8 - 0.5 * i, time);
        assert_well(safety_read(&supervisor, time, MODE_CC, 24.5, 10 - 0.5 * i));
    }
    supervisor = charging(safety_pack());
    for (int i = 0; i < 15; i++) {
        const nanos time = SECONDS(4) + MILLISECONDS(100 * i);
        safety_set(&supervisor, SETPOINT_VOLTAGE, 24 - 0.125 * i, time);
        assert_well(safety_read(&supervisor, time, MODE_CV, 24.5 - 0.125 * i, 5));
    }
}

TEST(setpoints_that_keep_moving_do_not_hide_a_runaway)
{
    struct supervisor supervisor = charging(safety_pack());
    for (int i = 0; i <= 10; i++) {
        const nanos time = SECONDS(4) + MILLISECONDS(100 * i);
        safety_set(&supervisor, SETPOINT_CURRENT, 10 - 0.125 * i, time);
        assert_trips(safety_read(&supervisor, time, MODE_CC, 24.5, 12),
                     i < 10 ? TRIP_NONE : TRIP_NOT_REGULATING);
    }
}

TEST(a_setpoint_that_rises_to_the_reading_ends_the_excess)
{
    struct supervisor supervisor = charging(safety_pack());
    assert_well(safety_read(&supervisor, SECONDS(4), MODE_CC, 25.75, 15));
    safety_set(&supervisor, SETPOINT_VOLTAGE, 26, SECONDS(4));
    safety_set(&supervisor, SETPOINT_CURRENT, 15, SECONDS(4));
    assert_well(safety_read(&supervisor, SECONDS(6), MODE_CC, 25.75, 15));
}

TEST(switching_starts_the_count_of_poor_regulation_afresh)
{
    const double currents_a[] = {15, 1};
    for (size_t i = 0; i < 2; i++) {
        struct supervisor supervisor = safety_switched_on(safety_pack(), 0);
        assert_well(safety_read(&supervisor, SECONDS(3), MODE_ON, 24, currents_a[i]));
        supervisor_note_switch(&supervisor, false, SECONDS(3));
        assert_well(safety_read(&supervisor, SECONDS(4), MODE_OFF, 24, 0));
        assert_well(safety_read(&supervisor, SECONDS(9), MODE_OFF, 24, 0));
        supervisor_note_switch(&supervisor, true, SECONDS(9));
        assert_well(safety_read(&supervisor, SECONDS(10), MODE_ON, 24, currents_a[i]));
    }
}

TEST(only_our_own_lower_voltage_excuses_the_end_of_the_current)
{
    const struct {
        enum setpoint setpoint;
        double value;
        bool blanked;
    } changes[] = {{SETPOINT_VOLTAGE, BELOW(25), true},
                   {SETPOINT_VOLTAGE, 25, false},
                   {SETPOINT_CURRENT, 9, false}};
    for (size_t i = 0; i < sizeof changes / sizeof *changes; i++) {
        struct supervisor supervisor = charging(safety_pack());
        safety_set(&supervisor, changes[i].setpoint, changes[i].value, SECONDS(4));
        assert_well(safety_read(&supervisor, SECONDS(4), MODE_CV, 24.9, 0));
        assert_trips(safety_read(&supervisor, SECONDS(5), MODE_CV, 24.9, 0),
                     changes[i].blanked ? TRIP_NONE : TRIP_PACK_DISCONNECTED);
    }
}

TEST(a_member_in_parallel_is_judged_by_all_but_the_presence_of_the_pack)
{
    const struct supervisor sound = charging(safety_pack());
    const double set_v = sound.readback[SETPOINT_VOLTAGE];
    struct reading idle = safety_reading(0, MODE_CV, set_v, 0);
    struct reading readings[] = {idle, idle, idle, idle, idle, idle};
    readings[1].voltage_v = 30;
    readings[2].fault = "a fault";
    readings[3].mode = MODE_OFF;
    readings[4].setpoints[SETPOINT_VOLTAGE] = set_v + 1;
    readings[5].voltage_v = 24;
    const enum trip trips[] = {TRIP_NONE,       TRIP_OVER_VOLTAGE,     TRIP_SUPPLY_FAULT,
                               TRIP_SUPPLY_OFF, TRIP_SETPOINT_CHANGED, TRIP_NOT_REGULATING};
    for (size_t i = 0; i < sizeof trips / sizeof *trips; i++) {
        struct supervisor supervisor = sound;
        for (readings[i].time = SECONDS(4); readings[i].time < SECONDS(9);
             readings[i].time += SECONDS(1))
            supervisor_judge_member(&supervisor, &readings[i]);
        assert_int_equal(supervisor.finding.trip, trips[i]);
    }
}

TEST(a_load_on_the_pack_adds_to_the_current_that_a_full_pack_may_take)
{
    struct limits limits = safety_pack();
    limits.max_load_a = 2;
    const struct supervisor supervisor = safety_prepared(limits, 0);
    assert_exactly(supervisor.presence.small_a, 3.5);
    assert_exactly(supervisor.presence.load_a, 2);
}

// With these, 0.275 ohm is allowed at 10 A.
static struct limits with_resistance(struct limits limits)
{
    limits.max_resistance_ohm = 0.125;
    limits.min_capacitance_f = 64;
    return limits;
}

TEST(a_bad_contact_ends_no_step_and_trips_by_the_current_without_the_meters_offset)
{
    struct supervisor supervisor = safety_prepared(with_resistance(safety_pack()), 0);
    assert_well(safety_read(&supervisor, SECONDS(1), MODE_OFF, 20, 0.25));
    supervisor_note_switch(&supervisor, true, SECONDS(1));
    assert_well(safety_read(&supervisor, MILLISECONDS(1100), MODE_CC, 24.5, 10.25));
    assert_false(supervisor_trusts(&supervisor));
    assert_trips(safety_read(&supervisor, MILLISECONDS(1400), MODE_CC, 24.5, 10.25),
                 TRIP_BAD_CONTACT);
    assert_near(supervisor.finding.value, 0.45 - 0.4 / 64, 1e-3);
}

TEST(only_a_battery_has_to_keep_its_voltage_after_off)
{
    for (int is_battery = 0; is_battery <= 1; is_battery++) {
        struct supervisor supervisor =
            charging(with_resistance(is_battery ? safety_pack() : safety_non_battery()));
        supervisor_note_switch(&supervisor, false, SECONDS(3));
        assert_well(safety_read(&supervisor, MILLISECONDS(3500), MODE_CC, 20, 10));
        assert_trips(next_reading(supervisor, MODE_OFF, 20, 0),
                     is_battery ? TRIP_BAD_CONTACT : TRIP_NONE);
    }
}

TEST(behind_a_diode_only_a_voltage_with_current_tells_of_the_contact)
{
    struct supervisor supervisor = safety_switched_on(with_resistance(safety_pack()), 0.5);
    assert_exactly(supervisor.contact.diode_drop_v, 0.5);
    assert_well(safety_read(&supervisor, SECONDS(3), MODE_CC, 24.5, 1));
    safety_set(&supervisor, SETPOINT_CURRENT, SETPOINT_STEP, SECONDS(3));
    assert_well(safety_read(&supervisor, SECONDS(4), MODE_CC, 23, 0));
    assert_exactly(supervisor.pack_v, 22.5);
    assert_near(supervisor.contact.most_v, 24, 0.1);
}

static struct supervisor waking(double diode_drop_v)
{
    struct supervisor supervisor = safety_prepared(with_resistance(safety_pack()), diode_drop_v);
    supervisor_note_waking(&supervisor, true);
    return supervisor;
}

TEST(a_pack_that_shows_a_quarter_of_its_lowest_voltage_either_way_is_not_asleep)
{
    assert_well(next_reading(waking(0), MODE_OFF, BELOW(4), 0));
    assert_well(next_reading(waking(0), MODE_OFF, ABOVE(-4), 0));
    assert_finding(next_reading(waking(0), MODE_OFF, 4, 0), TRIP_UNDER_VOLTAGE, 4, 16, 0);
    assert_finding(next_reading(waking(0), MODE_OFF, -4, 0), TRIP_UNDER_VOLTAGE, -4, 16, 0);
}

TEST(a_voltage_before_a_diode_or_an_open_contactor_does_not_end_the_waking)
{
    struct supervisor supervisors[] = {waking(0.5), waking(0)};
    supervisor_note_contactor(&supervisors[1], true);
    for (size_t i = 0; i < 2; i++) {
        assert_well(safety_read(&supervisors[i], SECONDS(1), MODE_OFF, 20, 0));
        assert_true(supervisors[i].waking);
    }
}

TEST(a_sleeping_pack_may_take_no_current_until_it_has_taken_some)
{
    struct supervisor supervisor = waking(0);
    assert_well(safety_read(&supervisor, SECONDS(1), MODE_OFF, 0, 0));
    supervisor_note_switch(&supervisor, true, SECONDS(1));
    for (int s = 2; s < 5; s++)
        assert_well(safety_read(&supervisor, SECONDS(s), MODE_CV, 25, 0));
    assert_false(supervisor_trusts(&supervisor));
    assert_well(safety_read(&supervisor, SECONDS(5), MODE_CC, 17, 1.2));
    assert_true(supervisor_trusts(&supervisor));
    struct supervisor lost = supervisor;
    assert_well(safety_read(&lost, SECONDS(6), MODE_CV, 25, 0));
    assert_trips(safety_read(&lost, SECONDS(7), MODE_CV, 25, 0), TRIP_PACK_DISCONNECTED);
    // The board's own drop comes and goes, and is no bad contact.
    assert_well(safety_read(&supervisor, SECONDS(6), MODE_CC, 20, 1.2));
    assert_well(safety_read(&supervisor, SECONDS(7), MODE_CC, 20, 1.2));
    supervisor_note_switch(&supervisor, false, SECONDS(7));
    assert_well(safety_read(&supervisor, SECONDS(8), MODE_OFF, 17, 0));
    assert_true(supervisor.waking);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
