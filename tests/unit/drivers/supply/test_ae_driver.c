#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/registry.h"
#include "drivers/supply/ae/codec.h"
#include "drivers/supply/ae/driver.h"
#include "drivers/supply/ae/emulator/emulator.h"
#include "drivers/supply/ae/emulator/unit.h"
#include "drivers/supply/ae/parameters.h"
#include "tests/support/drivers/driver_checks.h"
#include "tests/support/test.h"

static void on_every_output(void (*check)(struct rig *rig, const struct emulator_output *rated))
{
    struct emulator_model model;
    for (size_t i = 0; ae_emulator.model_name(i); i++) {
        assert_true(ae_emulator.find_model(ae_emulator.model_name(i), &model));
        for (unsigned run = 0; run < model.output_count * ae_emulator.variant_count; run++) {
            const struct emulator_output *rated = &model.outputs[run % model.output_count];
            struct supply_config config = rig_config(model.name, "");
            struct rig rig;
            TEXT_COPY(config.output, rated->name);
            rig_open(&rig, config, NULL, run / (unsigned)model.output_count);
            check(&rig, rated);
            rig_close(&rig);
        }
    }
}

// Declares a test that runs on each output of each model, in each variant of the emulator.
#define RIG_TEST(name)                                                           \
    static void name##_on(struct rig *rig, const struct emulator_output *rated); \
    TEST(name)                                                                   \
    {                                                                            \
        on_every_output(name##_on);                                              \
    }                                                                            \
    static void name##_on(struct rig *rig, const struct emulator_output *rated)

static struct ae_unit *unit_of(const struct rig *rig)
{
    return CONTAINER_OF(rig->output->emulator, struct ae_unit, emulator);
}

// In constant current, on the resistor that the bench gives it.
static void start(struct rig *rig, const struct emulator_output *rated)
{
    check_start(rig, rated->voltage_v / 2, rated->current_a / 10);
}

static enum reply_status hear(const char *line, const char *name)
{
    struct frame frame;
    struct framing cut = {0};
    struct ae_response response;
    ae_write_request(&frame, line, '0', "");
    ae_framer(frame.bytes, frame.length, &cut);
    return cut.reply.length ? ae_read_response(&cut.reply, name, &response) : REPLY_UNRELATED;
}

TEST(the_check_value_is_that_of_the_manual_and_catches_any_flipped_bit)
{
    struct frame frame;
    struct ae_response response;
    ae_write_request(&frame, "VDEM", '=', "1000");
    assert_string_equal((char *)frame.bytes, "VDEM=1000#D0\r\n");
    ae_write_request(&frame, "VDEM", ':', "1000");
    frame.bytes[frame.length -= 2] = '\0';
    assert_int_equal(ae_read_response(&frame, "B.VDEM", &response), REPLY_NEXT);
    assert_string_equal(response.value, "1000");
    for (size_t bit = 0; bit < 8 * strlen("VDEM:1000#"); bit++) {
        struct frame damaged = frame;
        damaged.bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert_int_equal(ae_read_response(&damaged, "B.VDEM", &response), REPLY_CORRUPT);
    }
}

TEST(a_response_may_change_case_or_drop_its_prefix_but_not_bear_another)
{
    assert_int_equal(hear("b.Vdem:1", "B.VDEM"), REPLY_NEXT);
    assert_int_equal(hear("vdem:1", "B.VDEM"), REPLY_NEXT);
    assert_int_equal(hear("F.VDEM:1", "B.VDEM"), REPLY_UNRELATED);
    assert_int_equal(hear("B.VDEM=1", "B.VDEM"), REPLY_UNRELATED);
    assert_int_equal(hear(";B.VDEM:1", "B.VDEM"), REPLY_UNRELATED);
}

TEST(numbers_and_flags_take_the_manuals_forms_and_no_others)
{
    static const char *const good[] = {"10000", "10000.0", "1e4", "+1.0e+4"};
    static const char *const bad[] = {"", "inf", "nan", "0x10", "1e999", "1 ", "1V", "-"};
    double value = 0;
    uint32_t flags = 0;
    for (size_t i = 0; i < COUNT_OF(good); i++)
        assert_true(ae_parse_number(good[i], &value) && value == 10000);
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(ae_parse_number(bad[i], &value));
    assert_true(ae_parse_flags("00000001", &flags) && flags == 1);
    assert_false(ae_parse_flags("100000000", &flags));
    assert_false(ae_parse_flags("-1", &flags));
}

RIG_TEST(it_works_in_magnitudes_whatever_the_polarity_and_spelling)
{
    start(rig, rated);
    const struct ratings *ratings = &rig->answer.identity->ratings;
    assert_int_equal(ratings->negative, rated->negative);
    assert_near(ratings->ranges[SETPOINT_VOLTAGE].highest, rated->voltage_v, 0);
    assert_near(ratings->ranges[SETPOINT_CURRENT].highest, rated->current_a, 0);
    const struct reading reading = rig_poll(rig);
    const struct stage_output truth = stage_truth(rig->output->stage);
    assert_int_equal(reading.mode, MODE_ON);
    assert_near(reading.current_a, rated->current_a / 10, rated->current_a * 1e-4);
    assert_near(reading.voltage_v, truth.voltage_v, rated->voltage_v * 1e-4);
    assert_near(reading.setpoints[SETPOINT_VOLTAGE], rated->voltage_v / 2, 0);

    const double step_v = ratings->ranges[SETPOINT_VOLTAGE].step;
    assert_near(rig_set(rig, SETPOINT_VOLTAGE, 1000.9 * step_v), 1000 * step_v, step_v * 1e-6);
    rig_do(rig, SUPPLY_OFF);
    clock_advance(rig->clock, SECONDS(30));
    assert_int_equal(rig_poll(rig).mode, MODE_OFF);
    assert_false(stage_drive(rig->output->stage).on);
}

RIG_TEST(slew_and_wobble_shape_the_output_and_preparing_ends_the_wobble)
{
    start(rig, rated);
    const double slew = rated->voltage_v / 100;
    assert_near(rig_set(rig, SETPOINT_VOLTAGE_SLEW, slew), slew, slew * 1e-9);
    rig_set(rig, SETPOINT_VOLTAGE, rated->voltage_v / 4);
    clock_advance(rig->clock, SECONDS(10));
    assert_contains(check_get(rig, "ST"), "ramping");
    assert_near(stage_drive(rig->output->stage).voltage_v, 0.4 * rated->voltage_v, slew);
    assert_near(rig_set(rig, SETPOINT_WOBBLE_FREQUENCY, 2), 2, 0);
    assert_near(rig_set(rig, SETPOINT_WOBBLE_DEPTH, 0.1), 0.1, 1e-9);
    assert_contains(check_get(rig, "ST"), "wobbling");
    rig_do(rig, SUPPLY_PREPARE);
    assert_near(rig_poll(rig).setpoints[SETPOINT_WOBBLE_DEPTH], 0, 0);
}

RIG_TEST(each_fault_trips_whatever_the_mask_was_and_off_holds_while_it_is_latched)
{
    for (size_t fault = 0; ae_emulator.fault_name(fault); fault++) {
        const bool is_fixed = unit_of(rig)->variant->fixed_masked;
        assert_int_equal(check_put(rig, "MASK", "1"), is_fixed ? SUPPLY_REFUSED : SUPPLY_DONE);
        start(rig, rated);
        ae_emulator.set_fault(rig->output->emulator, fault, true);
        clock_advance(rig->clock, SECONDS(1));
        const bool is_masked =
            is_fixed && strcmp(ae_emulator.fault_name(fault), "input-supply") == 0;
        assert_int_equal(stage_drive(rig->output->stage).on, is_masked);
        const struct reading reading = rig_poll(rig);
        assert_non_null(reading.fault);
        if (fault == 0)
            assert_string_equal(reading.fault, "over-temperature");
        rig_do(rig, SUPPLY_OFF);
        assert_int_equal(rig_poll(rig).mode, MODE_OFF);
        ae_emulator.set_fault(rig->output->emulator, fault, false);
        rig_poll(rig);
        assert_null(rig_poll(rig).fault);
        assert_string_equal(check_get(rig, "EN"), "0");
        assert_false(stage_drive(rig->output->stage).on);
    }
}

RIG_TEST(a_brief_opening_of_the_interlock_is_seen_and_then_seen_to_be_over)
{
    start(rig, rated);
    ae_emulator.disturb(rig->output->emulator, EMULATOR_ENABLE_OPEN);
    ae_emulator.disturb(rig->output->emulator, EMULATOR_ENABLE_CLOSED);
    assert_true(rig_poll(rig).enable_open);
    assert_true(rig_poll(rig).enable_open);
    assert_null(rig->answer.reading.fault);
    rig_do(rig, SUPPLY_OFF);
    assert_false(rig_poll(rig).enable_open);
}

RIG_TEST(off_needs_no_identity)
{
    start(rig, rated);
    rig->supply = bus_attach(rig->bus, &rig->config);
    assert_near(rig_poll(rig).current_a, rated->current_a / 10, rated->current_a * 1e-4);
    rig_do(rig, SUPPLY_OFF);
    assert_false(stage_drive(rig->output->stage).on);
}

RIG_TEST(every_register_can_be_reached)
{
    check_registers(rig, " OUTPUTS MODULES ");
    char half[AE_VALUE_SIZE];
    TEXT_FORMAT(half, "%g", rated->voltage_v / (rated->negative ? -2 : 2));
    assert_int_equal(check_put(rig, "VDEM", half), SUPPLY_DONE);
    assert_string_equal(check_get(rig, "vd"), half);
    assert_int_equal(check_put(rig, "VD", "1e9"), SUPPLY_REFUSED);
    assert_contains(rig->answer.problem.text, "out of range");
    assert_int_equal(check_put(rig, "VD", "0\rEN=1"), SUPPLY_REFUSED);
    assert_int_equal(check_put(rig, "RESET", ""), SUPPLY_DONE);
    assert_string_equal(check_get(rig, "VD"), "0");
}

RIG_TEST(spoiled_replies_change_no_value)
{
    start(rig, rated);
    check_spoiled_wire(rig, rated->current_a / 10);
}

static void open_with_400_v_pack(struct rig *rig, unsigned variant)
{
    const struct pack pack = rig_pack(120, 10, 5);
    rig_open(rig, rig_config("MV600-1", ""), &pack, variant);
    rig_do(rig, SUPPLY_IDENTIFY);
}

TEST(a_pack_that_keeps_the_powered_bit_set_does_not_keep_the_output_from_being_off)
{
    struct rig rig;
    open_with_400_v_pack(&rig, 4);
    check_start(&rig, 430, 0.5);
    assert_int_equal(rig_poll(&rig).mode, MODE_ON);
    rig_do(&rig, SUPPLY_OFF);
    assert_string_equal(check_get(&rig, "ST"), "0002: powered");
    assert_int_equal(rig_poll(&rig).mode, MODE_OFF);
    rig_close(&rig);
}

TEST(a_disabled_output_that_is_powered_and_has_a_demand_is_not_off)
{
    const struct supply_config config = rig_config("MV600-1", "");
    struct ae state = {.polls = 0};
    struct job job = {.config = &config, .state = &state};
    job.answer.reading = reading_unknown();
    // The emulator never fails so, and its replies are given here.
    static const char *const replies[][2] = {
        {"VM", "430"}, {"IM", "0"}, {"ST", "2"}, {"VA", "430"}, {"FLT", "0"}};
    size_t asked = 0;
    for (job.row = ae_protocol.operations[SUPPLY_POLL]; job.row->encode; job.row++) {
        struct request request = {0};
        if (job.row->encode(&job, &request) != ENCODE_SEND)
            continue;
        assert_true(asked < COUNT_OF(replies));
        struct frame reply;
        ae_write_request(&reply, replies[asked][0], ':', replies[asked][1]);
        reply.bytes[reply.length -= 2] = '\0';
        assert_int_equal(job.row->decode(&job, &reply), REPLY_NEXT);
        asked++;
    }
    assert_int_equal(asked, COUNT_OF(replies));
    assert_int_equal(job.answer.reading.mode, MODE_ON);
}

TEST(slow_slews_are_raised_for_a_pack_and_kept_for_another_load)
{
    struct rig rig;
    open_with_400_v_pack(&rig, 5);
    rig_do(&rig, SUPPLY_PREPARE);
    assert_string_equal(check_get(&rig, "VS"), "100");
    rig_ask(&rig, (struct supply_request){.operation = SUPPLY_PREPARE, .for_pack = true});
    assert_int_equal(rig.answer.status, SUPPLY_DONE);
    rig_set(&rig, SETPOINT_VOLTAGE, 430);
    rig_set(&rig, SETPOINT_CURRENT, 0.8);
    rig_do(&rig, SUPPLY_ON);
    clock_advance(rig.clock, MILLISECONDS(500));
    assert_near(rig_poll(&rig).current_a, 0.8, 0.01);
    rig_close(&rig);
}

TEST(a_mask_that_cannot_be_written_is_judged_as_it_stands)
{
    static const struct {
        uint32_t mask;
        const char *refusal;
    } cases[] = {{0x3121, NULL},
                 {0x3001, NULL},
                 {0x3130, "open interlock"},
                 {0x1131, "over-voltage"},
                 {0x2131, "over-current"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rig rig;
        open_with_400_v_pack(&rig, 6);
        unit_of(&rig)->outputs[0].controls.mask = cases[i].mask;
        rig_ask(&rig, (struct supply_request){.operation = SUPPLY_PREPARE});
        assert_int_equal(rig.answer.status, cases[i].refusal ? SUPPLY_REFUSED : SUPPLY_DONE);
        if (cases[i].refusal)
            assert_contains(rig.answer.problem.text, cases[i].refusal);
        else
            assert_contains(rig_poll(&rig).warning, "MASK");
        rig_close(&rig);
    }
}

TEST(a_demand_that_the_unit_rounds_never_stands_above_what_was_asked)
{
    struct rig rig;
    open_with_400_v_pack(&rig, 7);
    struct output_demand *demand = &unit_of(&rig)->outputs[0].controls.voltage;
    for (int i = 0; i < 40; i++) {
        const double asked_v = 430 + 0.01 * i;
        assert_near(rig_set(&rig, SETPOINT_VOLTAGE, asked_v), asked_v, 0.01001);
        assert_near(rig_poll(&rig).setpoints[SETPOINT_VOLTAGE], asked_v, 0.01001);
        assert_true(demand->wanted <= asked_v + 0.01001 && demand->wanted > asked_v - 0.3);
    }
    demand->wanted = 430.5;
    assert_near(rig_poll(&rig).setpoints[SETPOINT_VOLTAGE], 430.5, 0);
    rig_close(&rig);
}

static struct emulator_model model_with_four_outputs(void)
{
    struct emulator_model model = {0};
    for (size_t i = 0; model.output_count < 4; i++)
        assert_true(ae_emulator.find_model(ae_emulator.model_name(i), &model));
    return model;
}

TEST(outputs_of_one_unit_leave_each_other_alone_until_all_go_off)
{
    const struct emulator_model model = model_with_four_outputs();
    struct supply_config configs[2];
    struct bench_supply supplies[2];
    struct problem problem;
    for (size_t i = 0; i < 2; i++) {
        configs[i] = rig_config(model.name, "");
        TEXT_COPY(configs[i].output, model.outputs[i].name);
        supplies[i] = (struct bench_supply){.config = &configs[i]};
    }
    struct rig rig = {.clock = clock_new_virtual()};
    rig.bench = bench_new(rig.clock, supplies, 2, 1, &problem);
    rig.bus = bus_new(rig.clock, &ae_protocol, wire_port(bench_output(rig.bench, 0)->wire));
    for (size_t i = 0; i < 2; i++) {
        rig.supply = bus_attach(rig.bus, &configs[i]);
        start(&rig, &model.outputs[i]);
    }
    rig_do(&rig, SUPPLY_OFF);
    rig_do(&rig, SUPPLY_PREPARE);
    struct stage *first = bench_output(rig.bench, 0)->stage;
    assert_true(stage_drive(first).on);
    assert_near(stage_drive(first).voltage_v, model.outputs[0].voltage_v / 2, 0);
    assert_false(stage_drive(bench_output(rig.bench, 1)->stage).on);
    assert_string_not_equal(check_get(&rig, "FD.SWVER"), "");
    rig_do(&rig, SUPPLY_OFF_ALL);
    assert_false(stage_drive(first).on);
    rig_close(&rig);
}

TEST(an_output_that_is_missing_or_misnamed_is_refused_with_the_choices)
{
    const struct emulator_model model = model_with_four_outputs();
    for (int i = 0; i < 2; i++) {
        struct rig rig;
        rig_open(&rig, rig_config(model.name, ""), NULL, 0);
        struct supply_config config = rig.config;
        TEXT_COPY(config.output, i ? "Z" : "");
        rig.supply = bus_attach(rig.bus, &config);
        rig_ask(&rig, (struct supply_request){.operation = SUPPLY_IDENTIFY});
        assert_int_equal(rig.answer.status, SUPPLY_REFUSED);
        assert_contains(rig.answer.problem.text, "outputs are B");
        rig_close(&rig);
    }
    struct supply_config config = rig_config(model.name, "");
    struct problem problem;
    const char *key = NULL;
    TEXT_COPY(config.output, "B.EN=1");
    assert_false(registry_complete(&config, &key, &problem));
    assert_string_equal(key, "output");
}

TEST(the_budget_covers_a_poll)
{
    const struct emulator_model model = model_with_four_outputs();
    struct rig rig;
    rig_open(&rig, rig_config(model.name, ""), NULL, 0);
    start(&rig, &model.outputs[0]);
    check_poll_budget(&rig);
    rig_close(&rig);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
