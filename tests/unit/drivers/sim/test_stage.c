// The power stage, on a 4-cell LFP pack of 10 Ah that rests near 12.9 V.
#include <math.h>

#include "tests/support/drivers/powered_pack.h"
#include "tests/support/test.h"

#define SET_V 14.4
#define SET_A 5.0

static struct powered_pack flawed(struct stage_flaws flaws)
{
    struct pack pack = plain_pack("lfp", 4, 10);
    struct powered_pack powered = powered_pack_new(&pack);
    stage_set_flaws(powered.stage, flaws);
    return powered;
}

static struct powered_pack charging(struct stage_flaws flaws)
{
    struct powered_pack powered = flawed(flaws);
    powered_pack_drive(&powered, SET_V, SET_A);
    return powered;
}

static void switch_off(struct powered_pack *powered)
{
    stage_set_drive(powered->stage, (struct stage_drive){false, SET_V, SET_A});
}

static double pack_voltage(struct powered_pack *powered)
{
    return dut_circuit(stage_dut(powered->stage), 0).source_v;
}

static double charge_as(struct powered_pack *powered)
{
    return dut_state(stage_dut(powered->stage)).charge_ah * 3600;
}

static void assert_output(struct stage_output output, double voltage_v, double current_a,
                          enum mode mode)
{
    assert_near(output.voltage_v, voltage_v, 1e-6);
    assert_near(output.current_a, current_a, 1e-6);
    assert_int_equal(output.mode, mode);
}

TEST(reads_the_pack_while_off)
{
    struct powered_pack powered = flawed((struct stage_flaws){0});
    assert_near(pack_voltage(&powered), 12.9, 0.1);
    assert_output(powered_pack_run(&powered, 10), pack_voltage(&powered), 0, MODE_OFF);
    dut_scale_voltage(stage_dut(powered.stage), -1);
    assert_near(stage_measure(powered.stage).voltage_v, -12.9, 0.1);
    powered_pack_free(&powered);
}

TEST(holds_the_current_and_then_the_voltage)
{
    struct powered_pack powered = charging((struct stage_flaws){0});
    struct stage_output output = powered_pack_run(&powered, 600);
    assert_int_equal(output.mode, MODE_CC);
    assert_near(output.current_a, SET_A, 0);
    assert_near(charge_as(&powered), SET_A * 600, 1e-6);

    output = powered_pack_run(&powered, 5400);
    assert_int_equal(output.mode, MODE_CV);
    assert_near(output.voltage_v, SET_V, 0);
    assert_true(output.current_a > 0 && output.current_a < SET_A / 10);
    powered_pack_free(&powered);
}

TEST(cannot_sink_current)
{
    struct powered_pack powered = flawed((struct stage_flaws){0});
    double rest_v = pack_voltage(&powered);
    powered_pack_drive(&powered, 10, SET_A);
    assert_output(powered_pack_run(&powered, 60), rest_v, 0, MODE_CV);
    powered_pack_free(&powered);
}

TEST(meter_errors_change_the_reading_and_not_the_truth)
{
    struct powered_pack powered = charging((struct stage_flaws){
        .voltage_gain_error = -0.002, .current_gain_error = 0.01, .current_offset_a = 0.03});
    struct stage_output truth = powered_pack_run(&powered, 10);
    assert_near(truth.current_a, SET_A, 0);
    assert_output(stage_measure(powered.stage), truth.voltage_v * 0.998, 5.08, MODE_CC);
    powered_pack_free(&powered);
}

TEST(delivers_from_the_very_end_of_each_start_delay)
{
    struct powered_pack powered = charging((struct stage_flaws){.start_delay = MILLISECONDS(300)});
    assert_output(powered_pack_run(&powered, 0.2), pack_voltage(&powered), 0, MODE_ON);
    powered_pack_drive(&powered, SET_V, SET_A); // a new setpoint is no new start
    assert_int_equal(powered_pack_run(&powered, 0.8).mode, MODE_CC);
    assert_near(charge_as(&powered), SET_A * 0.7, 1e-9);

    switch_off(&powered);
    powered_pack_drive(&powered, SET_V, SET_A);
    assert_int_equal(powered_pack_run(&powered, 0.299).mode, MODE_ON);
    assert_int_equal(powered_pack_run(&powered, 0.001).mode, MODE_CC);
    powered_pack_free(&powered);
}

TEST(a_start_delay_spares_an_output_that_has_started)
{
    struct powered_pack powered = charging((struct stage_flaws){0});
    powered_pack_run(&powered, 0.1);
    stage_set_flaws(powered.stage, (struct stage_flaws){.start_delay = MILLISECONDS(300)});
    assert_int_equal(powered_pack_run(&powered, 0.1).mode, MODE_CC);
    powered_pack_free(&powered);
}

TEST(a_diode_hides_the_pack_and_adds_its_drop)
{
    struct powered_pack direct = charging((struct stage_flaws){0});
    struct powered_pack behind = flawed((struct stage_flaws){.diode_drop_v = 0.6});
    assert_output(stage_truth(behind.stage), 0, 0, MODE_OFF);
    powered_pack_drive(&behind, 13, SET_A);
    assert_output(stage_truth(behind.stage), 13, 0, MODE_CV);

    powered_pack_drive(&behind, SET_V, SET_A);
    double on_v = powered_pack_run(&direct, 60).voltage_v + 0.6;
    assert_output(powered_pack_run(&behind, 60), on_v, SET_A, MODE_CC);
    switch_off(&behind);
    assert_output(powered_pack_run(&behind, 0.3), on_v / M_E, 0, MODE_OFF);
    powered_pack_free(&direct);
    powered_pack_free(&behind);
}

static void assert_floats_and_decays(struct stage_flaws flaws)
{
    struct powered_pack powered = charging((struct stage_flaws){0});
    clock_advance(powered.clock, SECONDS(10));
    stage_set_flaws(powered.stage, flaws);
    assert_output(powered_pack_run(&powered, 10), SET_V, 0, MODE_CV);
    assert_near(charge_as(&powered), SET_A * 10, 1e-9);

    switch_off(&powered);
    powered_pack_run(&powered, 0.1);
    assert_output(powered_pack_run(&powered, 0.2), SET_V / M_E, 0, MODE_OFF);
    stage_set_flaws(powered.stage, (struct stage_flaws){0});
    assert_output(stage_truth(powered.stage), pack_voltage(&powered), 0, MODE_OFF);
    powered_pack_free(&powered);
}

TEST(an_open_circuit_floats_while_on_and_decays_while_off)
{
    assert_floats_and_decays((struct stage_flaws){.disconnected = true});
    assert_floats_and_decays((struct stage_flaws){.contactor_open = true});
}

TEST(a_runaway_regulates_above_its_setpoint)
{
    struct powered_pack powered =
        charging((struct stage_flaws){.voltage_runaway = 0.1, .current_runaway = 0.5});
    assert_near(powered_pack_run(&powered, 1).current_a, SET_A * 1.5, 1e-9);
    assert_near(powered_pack_run(&powered, 7200).voltage_v, SET_V * 1.1, 1e-9);
    powered_pack_free(&powered);
}

TEST(a_stuck_output_ignores_off_only_once_it_is_on)
{
    struct powered_pack powered = flawed((struct stage_flaws){.stuck_on = true});
    switch_off(&powered);
    assert_int_equal(powered_pack_run(&powered, 1).mode, MODE_OFF);
    powered_pack_drive(&powered, SET_V, SET_A);
    switch_off(&powered);
    assert_near(powered_pack_run(&powered, 1).current_a, SET_A, 0);
    assert_false(stage_drive(powered.stage).on);

    stage_set_flaws(powered.stage, (struct stage_flaws){0});
    assert_int_equal(stage_truth(powered.stage).mode, MODE_OFF);
    powered_pack_free(&powered);
}

TEST(a_dead_output_says_on_and_delivers_nothing)
{
    struct powered_pack powered = charging((struct stage_flaws){.dead = true});
    assert_output(powered_pack_run(&powered, 60), pack_voltage(&powered), 0, MODE_ON);
    assert_near(charge_as(&powered), 0, 0);
    powered_pack_free(&powered);
}

TEST(a_short_takes_the_current_at_no_voltage)
{
    struct powered_pack powered = charging((struct stage_flaws){0});
    dut_scale_voltage(stage_dut(powered.stage), 0);
    struct stage_output output = powered_pack_run(&powered, 60);
    assert_near(output.voltage_v, 0, 0.001);
    assert_near(output.current_a, SET_A, 0);
    assert_near(dut_state(powered.dut).soc, 0.2, 0);
    powered_pack_free(&powered);
}

struct watcher {
    struct stage *stage;
    double seen_a;
};

static void note_current(void *context)
{
    struct watcher *watcher = context;
    watcher->seen_a = stage_truth(watcher->stage).current_a;
}

TEST(a_watcher_sees_the_new_drive_at_work)
{
    struct powered_pack powered = flawed((struct stage_flaws){0});
    struct watcher watcher = {powered.stage, NAN};
    stage_watch(powered.stage, note_current, &watcher);
    powered_pack_drive(&powered, SET_V, SET_A);
    assert_near(watcher.seen_a, SET_A, 0);
    switch_off(&powered);
    assert_near(watcher.seen_a, 0, 0);
    powered_pack_free(&powered);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
