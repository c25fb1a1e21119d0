#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/genesys/codec.h"
#include "drivers/supply/genesys/driver.h"
#include "drivers/supply/genesys/emulator/emulator.h"
#include "drivers/supply/genesys/models.h"
#include "tests/support/drivers/driver_checks.h"
#include "tests/support/test.h"

static void start_charging(struct rig *rig, struct supply_config config, unsigned variant)
{
    const struct pack pack = rig_pack(7, 60, 25);
    rig_open(rig, config, &pack, variant);
    rig_do(rig, SUPPLY_IDENTIFY);
    rig_do(rig, SUPPLY_PREPARE);
    assert_near(rig_set(rig, SETPOINT_OVP, 27.06), 27.06, 1e-9);
    assert_near(rig_set(rig, SETPOINT_VOLTAGE, 25.55), 25.55, 1e-9);
    assert_near(rig_set(rig, SETPOINT_UVL, 14), 14, 1e-9);
    assert_near(rig_set(rig, SETPOINT_CURRENT, 10.0009), 10, 1e-9);
    rig_do(rig, SUPPLY_ON);
}

static const char *get(struct rig *rig, const char *name)
{
    const struct supply_request request = {.operation = SUPPLY_GET, .name = name};
    if (rig_ask(rig, request)->status != SUPPLY_DONE)
        fail_msg("%s: %s", name, rig->answer.problem.text);
    return rig->answer.text;
}

static enum supply_status put(struct rig *rig, const char *name, const char *text)
{
    const struct supply_request request = {.operation = SUPPLY_PUT, .name = name, .text = text};
    return rig_ask(rig, request)->status;
}

TEST(checksums_are_those_of_the_manual)
{
    struct request request = {0};
    genesys_encode(&request, "STT?", NULL, 0);
    assert_string_equal((char *)request.frame.bytes, "STT?$3A\r");
    request = (struct request){0};
    genesys_encode(&request, "STAT?", NULL, 0);
    assert_string_equal((char *)request.frame.bytes, "STAT?$7B\r");
}

TEST(the_manuals_status_example_parses_and_a_cut_one_does_not)
{
    char text[] = "MV(45.201),PV(45), MC(4.3257), PC(10), SR(30), FR(00)";
    struct genesys_status status;
    assert_true(genesys_parse_status(text, &status));
    assert_near(status.voltage_v, 45.201, 0);
    assert_near(status.set_voltage_v, 45, 0);
    assert_near(status.current_a, 4.3257, 0);
    assert_near(status.set_current_a, 10, 0);
    assert_int_equal(status.status, 0x30);
    for (size_t length = strlen(text); length-- > 0;) {
        text[length] = '\0';
        assert_false(genesys_parse_status(text, &status));
    }
}

TEST(ratings_come_from_every_known_form_of_identity)
{
    static const struct {
        const char *reply;
        double voltage_v, current_a, highest_ovp_v;
    } cases[] = {
        {"LAMBDA,GENH30-25", 30, 25, 36},        {"LAMBDA, GEN30-50", 30, 50, 36},
        {"LAMBDA_GEN40-38-IEEE", 40, 38, 44},    {"LAMBDA,GENH12.5-60-LAN,1,1", 12.5, 60, 15},
        {"LAMBDA,GEN50-30", 50, 30, 55},         {"TDK-LAMBDA,G30-56", 30, 56, 36},
        {"TDK-LAMBDA,GH40-38-GPIB", 40, 38, 44}, {"TDK-Lambda,GSP600-17", 600, 17, 660},
        {"TDK-LAMBDA,Z36-24", 36, 24, 39.6}};
    struct supply_identity identity;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_true(genesys_identify_model(cases[i].reply, &identity));
        assert_near(identity.ratings.ranges[SETPOINT_VOLTAGE].highest, cases[i].voltage_v, 0);
        assert_near(identity.ratings.ranges[SETPOINT_CURRENT].highest, cases[i].current_a, 0);
        assert_near(identity.ratings.ranges[SETPOINT_OVP].highest, cases[i].highest_ovp_v, 1e-9);
    }
    assert_false(genesys_identify_model("LAMBDA,GENX-Y", &identity));
    assert_false(genesys_identify_model("ACME,G30-25", &identity));
    assert_false(genesys_identify_model("ACME,PSU30-25", &identity));
}

TEST(a_multidrop_request_inside_a_reply_leaves_it_whole)
{
    struct framing cut = {0};
    genesys_framer((const uint8_t *)"O\x86\x86K$9A\r!07\r", 12, &cut);
    assert_int_equal(cut.used, 8);
    assert_int_equal(cut.attention, 1U << 6);
    assert_string_equal((char *)cut.reply.bytes, "OK$9A");
    cut = (struct framing){0};
    genesys_framer((const uint8_t *)"!07\r", 4, &cut);
    assert_int_equal(cut.attention, 1U << 7);
    assert_int_equal(cut.reply.length, 0);
}

TEST(every_variant_charges_locked_out_and_is_released)
{
    for (unsigned variant = 0; variant < genesys_emulator.variant_count; variant++) {
        struct rig rig;
        start_charging(&rig, rig_config("GENH30-25", ""), variant);
        const struct reading reading = rig_poll(&rig);
        assert_int_equal(reading.mode, MODE_CC);
        assert_near(reading.current_a, 10, 0.001);
        assert_near(reading.voltage_v, stage_truth(rig.output->stage).voltage_v, 0.01);
        assert_near(reading.setpoints[SETPOINT_OVP], 27.06, 1e-9);
        assert_near(reading.setpoints[SETPOINT_UVL], 14, 1e-9);
        assert_string_equal(get(&rig, "rmt"), "LLO");
        rig_do(&rig, SUPPLY_OFF);
        assert_int_equal(rig_poll(&rig).mode, MODE_OFF);
        rig_do(&rig, SUPPLY_RELEASE);
        assert_string_equal(get(&rig, "RMT"), "LOC");
        rig_close(&rig);
    }
}

TEST(an_output_that_is_still_starting_is_not_off)
{
    struct rig rig;
    start_charging(&rig, rig_config("GENH30-25", ""), 0);
    rig_do(&rig, SUPPLY_OFF);
    rig_fault(&rig, "late-start");
    rig_do(&rig, SUPPLY_ON);
    assert_int_equal(rig_poll(&rig).mode, MODE_ON);
    rig_close(&rig);
}

TEST(a_refusal_gives_the_code_and_its_meaning)
{
    struct rig rig;
    start_charging(&rig, rig_config("GENH30-25", ""), 0);
    const struct supply_request request = {.operation = SUPPLY_SET, .value = 27};
    assert_int_equal(rig_ask(&rig, request)->status, SUPPLY_REFUSED);
    assert_contains(rig.answer.problem.text, "E01: the voltage is above");
    rig_close(&rig);
}

TEST(a_fault_asks_for_service_in_either_form)
{
    for (int multidrop = 0; multidrop < 2; multidrop++) {
        struct rig rig;
        struct supply_config config = rig_config("GENH30-25", "");
        config.multidrop = multidrop;
        start_charging(&rig, config, 0);
        assert_int_equal(rig.attentions, 0);
        rig_fault(&rig, "supply-fault");
        clock_advance(rig.clock, MILLISECONDS(50));
        assert_int_equal(rig.attentions, 1);
        assert_contains(rig_poll(&rig).fault, "over-temperature");
        assert_int_equal(rig.supply->retries, 0);
        rig_close(&rig);
    }
}

TEST(foldback_is_armed_only_when_asked_for)
{
    struct rig rig;
    struct supply_config config = rig_config("GENH30-25", "");
    config.foldback = true;
    start_charging(&rig, config, 0);
    clock_advance(rig.clock, SECONDS(2));
    assert_contains(rig_poll(&rig).fault, "foldback");
    rig_close(&rig);
}

TEST(every_variant_gets_back_in_step_after_spoiled_replies)
{
    for (unsigned variant = 0; variant < genesys_emulator.variant_count; variant++) {
        struct rig rig;
        start_charging(&rig, rig_config("GENH30-25", ""), variant);
        wire_set_flaws(rig.output->wire, (struct wire_flaws){.spoil_one_in = 20});
        for (int i = 0; i < 100; i++)
            assert_near(rig_poll(&rig).current_a, 10, 0.01);
        assert_true(rig.supply->retries > 4);
        rig_close(&rig);
    }
}

TEST(an_ovp_that_was_left_below_the_pack_is_cleared_with_the_output_off)
{
    const struct pack pack = rig_pack(7, 60, 25);
    struct rig rig;
    rig_open(&rig, rig_config("GENH30-25", ""), &pack, 7);
    rig_do(&rig, SUPPLY_IDENTIFY);
    rig_set(&rig, SETPOINT_OVP, 15);
    assert_contains(rig_poll(&rig).fault, "smaller pack");
    rig_do(&rig, SUPPLY_PREPARE);
    const struct reading reading = rig_poll(&rig);
    assert_null(reading.fault);
    assert_int_equal(reading.mode, MODE_OFF);
    assert_string_equal(get(&rig, "RMT"), "LLO");
    rig_close(&rig);
}

TEST(any_other_latched_ovp_stays_until_it_is_cleared_as_its_message_says)
{
    struct rig rig;
    start_charging(&rig, rig_config("GENH30-25", ""), 0);
    genesys_emulator.set_fault(rig.output->emulator, 1, true);
    genesys_emulator.set_fault(rig.output->emulator, 1, false);
    rig_do(&rig, SUPPLY_OFF);
    rig_poll(&rig);
    rig_do(&rig, SUPPLY_PREPARE);
    assert_contains(rig_poll(&rig).fault, "set RST 1");
    assert_int_equal(put(&rig, "RST", "1"), SUPPLY_DONE);
    assert_null(rig_poll(&rig).fault);
    assert_false(stage_drive(rig.output->stage).on);
    rig_close(&rig);
}

TEST(global_off_needs_no_address)
{
    struct rig rig;
    start_charging(&rig, rig_config("GENH30-25", ""), 0);
    assert_int_equal(put(&rig, "DISCONNECT", "1"), SUPPLY_DONE);
    rig_do(&rig, SUPPLY_OFF_ALL);
    clock_advance(rig.clock, MILLISECONDS(10));
    assert_false(stage_drive(rig.output->stage).on);
    rig_close(&rig);
}

TEST(every_register_can_be_read_and_flags_have_names)
{
    struct rig rig;
    start_charging(&rig, rig_config("GENH30-25", ""), 0);
    for (size_t i = 0; genesys_protocol.register_at(i); i++)
        if (genesys_protocol.register_at(i)->access & REGISTER_READ)
            assert_true(strlen(get(&rig, genesys_protocol.register_at(i)->name)) > 0);
    assert_int_equal(rig.supply->retries, 0);
    assert_contains(get(&rig, "STAT"), "CC");
    assert_int_equal(put(&rig, "FILTER", "46"), SUPPLY_DONE);
    get(&rig, "FILTER");
    assert_near(rig.answer.value, 46, 0);
    assert_int_equal(put(&rig, "FILTER", "18\rOUT 1"), SUPPLY_REFUSED);
    assert_int_equal(put(&rig, "MV", "1"), SUPPLY_REFUSED);
    rig_close(&rig);
}

TEST(no_poll_takes_longer_than_the_bus_budget_says)
{
    for (unsigned baud = 9600; baud <= 19200; baud *= 2) {
        struct rig rig;
        struct supply_config config = rig_config("GENH30-25", "");
        config.baud = baud;
        rig_open(&rig, config, NULL, 0);
        check_start(&rig, 12, 5);
        check_poll_budget(&rig);
        rig_close(&rig);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
