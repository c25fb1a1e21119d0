// The HPx driver against its emulator. Each test runs on every interface and variant.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/emulator/emulator.h"
#include "drivers/supply/hpx/operations.h"
#include "drivers/supply/hpx/registers.h"
#include "tests/support/drivers/hpx_rig.h"

HPX_TEST(it_identifies_the_unit_and_its_ratings_without_changing_it)
{
    const struct supply_identity *identity = rig_do(rig, SUPPLY_IDENTIFY)->identity;
    assert_contains(identity->model, "A1K5");
    assert_true(identity->serial[0] && !strchr(identity->serial, ' '));
    assert_near(identity->ratings.ranges[SETPOINT_VOLTAGE].highest, 25.2, 0.004);
    assert_near(identity->ratings.ranges[SETPOINT_OVP].highest, 27, 0.008);
    assert_near(identity->ratings.ranges[SETPOINT_CURRENT].highest, 63, 0);
    assert_near(identity->ratings.ranges[SETPOINT_CURRENT].step, 1.0 / 16, 0);
    assert_true(stage_drive(rig->output->stage).on);
    assert_near(hpx_rig_get(rig, "WRITE_PROTECT"), 0x80, 0);
}

HPX_TEST(off_unlocks_a_unit_that_has_powered_up_live)
{
    const enum supply_operation operations[] = {SUPPLY_OFF, SUPPLY_OFF_ALL};
    for (size_t i = 0; i < COUNT_OF(operations); i++) {
        hpx_rig_dip(rig);
        assert_true(stage_drive(rig->output->stage).on);
        rig_ask(rig, (struct supply_request){.operation = operations[i], .urgent = true});
        hpx_rig_wait(rig, 0.1);
        assert_false(stage_drive(rig->output->stage).on);
        const struct reading reading = rig_poll(rig);
        assert_int_equal(reading.mode, MODE_OFF);
        assert_near(reading.voltage_v, stage_measure(rig->output->stage).voltage_v, 0.01);
    }
}

HPX_TEST(off_overtakes_a_poll_at_any_point)
{
    for (int delay_ms = 0; delay_ms < 80; delay_ms++) {
        hpx_rig_charge(rig);
        rig->supply->submit(rig->supply, &(struct supply_request){.operation = SUPPLY_POLL});
        clock_advance(rig->clock, MILLISECONDS(delay_ms));
        rig_ask(rig, (struct supply_request){.operation = SUPPLY_OFF, .urgent = true});
        assert_int_equal(rig_poll(rig).mode, MODE_OFF);
    }
}

HPX_TEST(a_charge_reads_as_cc_then_cv_with_no_fault_or_warning)
{
    hpx_rig_charge(rig);
    struct reading reading = rig_poll(rig);
    assert_int_equal(reading.mode, MODE_CC);
    assert_near(reading.current_a, RIG_CURRENT_A, 0.07);
    assert_near(reading.setpoints[SETPOINT_VOLTAGE], RIG_VOLTAGE_V, 0.004);
    assert_near(reading.setpoints[SETPOINT_CURRENT], RIG_CURRENT_A, 0);
    assert_near(reading.setpoints[SETPOINT_OVP], RIG_OVP_V, 0.004);
    assert_near(reading.setpoints[SETPOINT_UVL], RIG_UVL_V, 0.004);
    for (int minute = 0; reading.mode == MODE_CC; minute++) {
        assert_true(minute < 300);
        hpx_rig_wait(rig, 60);
        reading = rig_poll(rig);
        assert_null(reading.fault);
        assert_null(reading.warning);
    }
    assert_int_equal(reading.mode, MODE_CV);
    assert_near(reading.voltage_v, RIG_VOLTAGE_V, 0.01); // whatever the potentiometer says
}

HPX_TEST(a_voltage_below_the_uvl_stops_nothing)
{
    assert_int_equal(hpx_rig_put(rig, "VOUT_UV_FAULT_RESPONSE", "0x80")->status, SUPPLY_REFUSED);
    rig_ask(rig, (struct supply_request){.operation = SUPPLY_OFF});
    assert_int_equal(hpx_rig_put(rig, "VOUT_UV_FAULT_RESPONSE", "0x80")->status, SUPPLY_DONE);
    assert_int_equal(hpx_rig_put(rig, "IOUT_OC_FAULT_RESPONSE", "0xC0")->status, SUPPLY_DONE);
    hpx_rig_charge(rig);
    rig_set(rig, SETPOINT_UVL, 21.5);
    hpx_rig_wait(rig, 2);
    const struct reading reading = rig_poll(rig);
    assert_true(reading.voltage_v < 21.5);
    assert_int_equal(reading.mode, MODE_CC);
    assert_null(reading.fault);
}

HPX_TEST(setpoints_round_down_and_are_refused_by_a_unit_that_is_locked_again)
{
    hpx_rig_charge(rig);
    assert_near(rig_set(rig, SETPOINT_CURRENT, 40.06), 40, 0);
    assert_near(rig_set(rig, SETPOINT_VOLTAGE, 21.0009), 21, 0);
    rig_do(rig, SUPPLY_RELEASE);
    assert_near(hpx_rig_get(rig, "WRITE_PROTECT"), 0x80, 0);
    const struct supply_request request = {SUPPLY_SET, .setpoint = SETPOINT_CURRENT, .value = 5};
    assert_int_equal(rig_ask(rig, request)->status, SUPPLY_REFUSED);
    assert_near(stage_drive(rig->output->stage).current_a, 40, 0);
}

HPX_TEST(a_setpoint_that_does_not_take_is_refused)
{
    hpx_rig_charge(rig);
    struct supply_request request = {SUPPLY_SET, .setpoint = SETPOINT_CURRENT, .value = 500};
    assert_int_equal(rig_ask(rig, request)->status, SUPPLY_REFUSED);
    assert_contains(rig->answer.problem.text, "did not take IOUT_OC_FAULT_LIMIT = 500");
    request.value = NAN;
    assert_int_equal(rig_ask(rig, request)->status, SUPPLY_REFUSED);
    request = (struct supply_request){SUPPLY_SET, .setpoint = SETPOINT_VOLTAGE_SLEW, .value = 1};
    assert_int_equal(rig_ask(rig, request)->status, SUPPLY_REFUSED);
    assert_near(stage_drive(rig->output->stage).current_a, RIG_CURRENT_A, 0);
}

HPX_TEST(a_restart_at_factory_settings_shows_within_two_polls)
{
    for (int phase = 0; phase < 2; phase++) {
        hpx_rig_charge(rig);
        rig_do(rig, SUPPLY_POLL);
        hpx_rig_dip(rig);
        const struct reading first = rig_do(rig, SUPPLY_POLL)->reading;
        const struct reading second = rig_do(rig, SUPPLY_POLL)->reading;
        assert_near(fmax(first.setpoints[SETPOINT_VOLTAGE], second.setpoints[SETPOINT_VOLTAGE]), 24,
                    0);
        assert_true(fmax(first.setpoints[SETPOINT_CURRENT], second.setpoints[SETPOINT_CURRENT]) >
                    63);
        assert_int_not_equal(second.mode, MODE_OFF);
    }
}

HPX_TEST(a_hardened_unit_powers_up_off_and_a_charge_stores_nothing)
{
    rig_do(rig, SUPPLY_IDENTIFY);
    rig_do(rig, SUPPLY_HARDEN);
    hpx_rig_charge(rig);
    rig_do(rig, SUPPLY_RELEASE);
    hpx_rig_dip(rig);
    assert_false(stage_drive(rig->output->stage).on);
    const struct reading reading = rig_poll(rig);
    assert_int_equal(reading.mode, MODE_OFF);
    assert_near(reading.setpoints[SETPOINT_VOLTAGE], 0, 0);
    assert_near(reading.setpoints[SETPOINT_CURRENT], 0, 0);
    assert_near(hpx_rig_get(rig, "VIN_UV_FAULT_RESPONSE"), 0x80, 0);
    hpx_rig_get(rig, "USER_CONFIGURATION");
    assert_contains(rig->answer.text, "CFG_POTENTIOMETER_DISABLE");
    assert_contains(rig->answer.text, "CFG_PRELOAD_DISABLE");
}

static const char *reported_name(const char *injected)
{
    static const char *const names[][2] = {{"primary-over-temperature", "over-temperature"},
                                           {"fan", "fan failure"},
                                           {"mains-high", "mains over-voltage"},
                                           {"mains-low", "mains under-voltage"}};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strcmp(names[i][0], injected) == 0)
            return names[i][1];
    return injected;
}

HPX_TEST(each_fault_is_named_never_restarts_and_clears_after_off)
{
    for (size_t i = 0; hpx_emulator.fault_name(i); i++) {
        hpx_rig_charge(rig);
        hpx_emulator.set_fault(rig->output->emulator, i, true);
        hpx_rig_wait(rig, 15);
        const struct reading faulty = rig_poll(rig);
        assert_non_null(faulty.fault);
        assert_string_equal(faulty.fault, reported_name(hpx_emulator.fault_name(i)));

        hpx_emulator.set_fault(rig->output->emulator, i, false);
        for (int second = 0; second < 15; second++) {
            hpx_rig_wait(rig, 1);
            assert_int_equal(rig_poll(rig).mode, MODE_ON); // held, and not yet commanded off
            assert_false(stage_drive(rig->output->stage).on);
        }
        rig_ask(rig, (struct supply_request){.operation = SUPPLY_OFF});
        assert_int_equal(rig_poll(rig).mode, MODE_OFF);
        rig_poll(rig);
        assert_null(rig_poll(rig).fault);
    }
}

HPX_TEST(a_passing_fault_is_reported_before_it_is_cleared)
{
    hpx_rig_charge(rig);
    rig_ask(rig, (struct supply_request){.operation = SUPPLY_OFF});
    rig_do(rig, SUPPLY_RELEASE);
    hpx_emulator.set_fault(rig->output->emulator, 0, true);
    hpx_rig_wait(rig, 1);
    hpx_emulator.set_fault(rig->output->emulator, 0, false);
    for (int poll = 0; poll < 2; poll++) {
        assert_true((unsigned)hpx_rig_get(rig, "STATUS_TEMPERATURE") & 0x80);
        assert_non_null(rig_poll(rig).fault);
    }
    assert_near(hpx_rig_get(rig, "STATUS_TEMPERATURE"), 0, 0);
    assert_null(rig_poll(rig).fault);
}

HPX_TEST(an_ovp_left_from_a_smaller_pack_does_not_bar_the_next)
{
    hpx_rig_charge(rig);
    rig_set(rig, SETPOINT_OVP, 15);
    hpx_rig_wait(rig, 1);
    assert_string_equal(rig_poll(rig).fault, "over-voltage");
    hpx_rig_charge(rig);
    assert_null(rig_poll(rig).fault);
    assert_int_equal(rig_poll(rig).mode, MODE_CC);
}

HPX_TEST(an_inhibited_output_is_not_off_until_it_is_commanded_off)
{
    hpx_rig_charge(rig);
    hpx_emulator.disturb(rig->output->emulator, EMULATOR_ENABLE_OPEN);
    hpx_rig_wait(rig, 1);
    struct reading reading = rig_poll(rig);
    assert_true(reading.enable_open);
    assert_int_equal(reading.mode, MODE_ON);
    rig_do(rig, SUPPLY_OFF);
    reading = rig_poll(rig);
    assert_true(reading.enable_open);
    assert_int_equal(reading.mode, MODE_OFF);
    hpx_emulator.disturb(rig->output->emulator, EMULATOR_ENABLE_CLOSED);
    assert_false(rig_poll(rig).enable_open);
}

HPX_TEST(every_readable_register_can_be_read)
{
    rig_do(rig, SUPPLY_IDENTIFY);
    const struct register_info *info;
    for (size_t i = 0; (info = hpx_register_at(i)); i++) {
        const struct supply_request request = {.operation = SUPPLY_GET, .name = info->name};
        const bool readable = info->access & REGISTER_READ && !strstr(info->name, "IOUT_RAMP");
        if (rig_ask(rig, request)->status != (readable ? SUPPLY_DONE : SUPPLY_REFUSED))
            fail_msg("%s: %s", info->name, rig->answer.problem.text);
    }
    assert_near(hpx_rig_get(rig, "VOUT_UV_FAULT_LIMIT"), 22.8, 0.004);
    assert_near(hpx_rig_get(rig, "MFR_TAMBIENT_MIN"), -20, 0);
    assert_near(hpx_rig_get(rig, "MFR_PRODUCT_CODE"), 0x0102, 0);
    assert_near(hpx_rig_get(rig, "CANBUS_BIT_RATE"), 125000, 0);
    hpx_rig_get(rig, "SERIAL_COMM_CONFIG");
    assert_string_equal(rig->answer.text, "19200 8E1");
}

HPX_TEST(registers_are_set_in_real_units_and_locked_again)
{
    static const char *const settings[][2] = {
        {"OT_SEC_FAULT_LIMIT", "95.5"},
        {"vout_ov_warn_limit", "25.5"},
        {"USER_DATA_01", "000102030405060708090A0B0C0D0E0F"},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        assert_string_equal(hpx_rig_put(rig, settings[i][0], settings[i][1])->text, settings[i][1]);
        hpx_rig_get(rig, settings[i][0]);
        assert_string_equal(rig->answer.text, settings[i][1]);
        assert_near(hpx_rig_get(rig, "WRITE_PROTECT"), 0x80, 0);
    }
    assert_int_equal(hpx_rig_put(rig, "CLEAR_FAULTS", "")->status, SUPPLY_DONE);
}

HPX_TEST(set_neither_switches_on_nor_stores)
{
    static const char *const refusals[][3] = {
        {"OPERATION", "0x80", "can switch the output on"},
        {"RESTORE_DEFAULT_ALL", "", "can switch the output on"},
        {"RESTORE_USER_ALL", "", "can switch the output on"},
        {"STORE_USER_ALL", "", "supply harden"},
        {"USER_CONFIGURATION", "0", "supply psu off"},
        {"READ_VOUT", "1", "cannot be set"},
        {"VOUT_COMAND", "1", "Did you mean \"VOUT_COMMAND\"?"},
    };
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        assert_int_equal(hpx_rig_put(rig, refusals[i][0], refusals[i][1])->status, SUPPLY_REFUSED);
        assert_contains(rig->answer.problem.text, refusals[i][2]);
    }
    assert_near(hpx_rig_get(rig, "WRITE_PROTECT"), 0x80, 0);
}

TEST(a_model_name_without_hp_is_known_by_its_product_code)
{
    struct rig rig;
    rig_open(&rig, rig_config("HPF3K0-48", ""), NULL, 4);
    const struct supply_identity *identity = rig_do(&rig, SUPPLY_IDENTIFY)->identity;
    assert_string_equal(identity->model, "F3K0-48");
    assert_near(identity->derated_power_w, 0, 0);
    rig_close(&rig);
}

// Whether the last row of identifying takes a nameless unit of 24 V and 63 A with this code.
static bool is_taken_for_hpx(uint16_t product_code, struct job *job)
{
    struct hpx_unit *unit = job->state;
    hpx_pack(24, unit->contents[HPX_MFR_VOUT_MAX], 2);
    hpx_pack(63, unit->contents[HPX_MFR_IOUT_MAX], 2);
    hpx_pack(product_code, unit->contents[HPX_MFR_PRODUCT_CODE], 2);
    for (job->row = hpx_identify; job->row[1].encode;)
        job->row++;
    return job->row->encode(job, NULL) != ENCODE_REFUSE;
}

TEST(a_unit_without_a_name_needs_the_product_code_of_an_hpx)
{
    struct hpx_unit unit = {.exponent = 0};
    struct job job = {.state = &unit};
    assert_false(is_taken_for_hpx(0x7702, &job));
    assert_contains(job.answer.problem.text, "is no HPx");
    assert_true(is_taken_for_hpx(0x0102, &job));
    assert_string_equal(job.identity.model, "HPA1K5");
}

TEST(on_low_mains_the_power_limit_is_known_and_is_no_fault)
{
    const struct pack pack = rig_pack(6, 200, 100);
    struct rig rig;
    rig_open(&rig, rig_config("HPF3K0-24", ""), &pack, 5);
    assert_near(rig_do(&rig, SUPPLY_IDENTIFY)->identity->derated_power_w, 1500, 0);
    hpx_rig_charge(&rig);
    rig_set(&rig, SETPOINT_CURRENT, 100);
    hpx_rig_wait(&rig, 2);
    const struct reading reading = rig_poll(&rig);
    assert_near(reading.voltage_v * reading.current_a, 1500, 10);
    assert_int_equal(reading.mode, MODE_ON);
    assert_string_equal(reading.warning, "at its power limit");
    assert_null(reading.fault);
    rig_close(&rig);
}

TEST(every_model_takes_its_highest_settings)
{
    for (size_t i = 0; hpx_emulator.model_name(i); i++) {
        struct rig rig;
        rig_open(&rig, rig_config(hpx_emulator.model_name(i), ""), NULL, 0);
        const struct ratings ratings = rig_do(&rig, SUPPLY_IDENTIFY)->identity->ratings;
        rig_do(&rig, SUPPLY_PREPARE);
        for (enum setpoint setpoint = 0; setpoint <= SETPOINT_UVL; setpoint++) {
            const struct setpoint_range range = ratings.ranges[setpoint];
            assert_near(rig_set(&rig, setpoint, range.highest), range.highest, range.step);
        }
        rig_close(&rig);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
