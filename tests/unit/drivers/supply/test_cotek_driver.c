#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bus/budget.h"
#include "drivers/supply/cotek/codec.h"
#include "drivers/supply/cotek/driver.h"
#include "drivers/supply/cotek/emulator/emulator.h"
#include "drivers/supply/cotek/registers.h"
#include "tests/support/drivers/driver_checks.h"
#include "tests/support/test.h"

#define MODEL "AE-1500-30"

static void open_with_pack(struct rig *rig, const char *protocol, unsigned variant)
{
    const struct pack pack = rig_pack(7, 60, 25);
    rig_open(rig, rig_config(MODEL, protocol), &pack, variant);
}

static void on_both_interfaces(void (*check)(struct rig *rig))
{
    for (unsigned i = 0; i < 2 * cotek_emulator.variant_count; i++) {
        struct rig rig;
        open_with_pack(&rig, i % 2 ? "i2c" : "uart", i / 2);
        check(&rig);
        rig_close(&rig);
    }
}

// Declares a test that runs on both interfaces, in each variant of the emulator.
#define RIG_TEST(name)                      \
    static void name##_on(struct rig *rig); \
    TEST(name)                              \
    {                                       \
        on_both_interfaces(name##_on);      \
    }                                       \
    static void name##_on(struct rig *rig)

static enum supply_status try_to(struct rig *rig, enum supply_operation operation)
{
    return rig_ask(rig, (struct supply_request){.operation = operation})->status;
}

static void dip_mains(struct emulator *emulator, struct clock *clock)
{
    cotek_emulator.disturb(emulator, EMULATOR_MAINS_LOST);
    clock_advance(clock, SECONDS(1));
    cotek_emulator.disturb(emulator, EMULATOR_MAINS_BACK);
    clock_advance(clock, SECONDS(5));
}

static struct cotek_reply reply_of(const char *bytes)
{
    struct framing cut = {0};
    struct cotek_reply reply;
    cotek_framer((const uint8_t *)bytes, strlen(bytes), &cut);
    cotek_open_reply(&cut.reply, &reply);
    return reply;
}

TEST(replies_are_read_up_to_the_prompt)
{
    assert_int_equal(reply_of("=>\r\n").prompt, COTEK_DONE);
    assert_int_equal(reply_of("= >\r\n").prompt, COTEK_DONE);
    assert_int_equal(reply_of("?>\r\n").prompt, COTEK_NOT_UNDERSTOOD);
    assert_int_equal(reply_of("!>\r\n").prompt, COTEK_FAILED);
    assert_string_equal(reply_of("12.34V\r\n=>\r\n").text, "12.34V");
    assert_int_equal(reply_of("12.34V\r\n").prompt, COTEK_GARBLED);
    assert_int_equal(reply_of("12.3=>\r\n").prompt, COTEK_GARBLED);
    assert_int_equal(reply_of("1.00V\r\n2.00V\r\n=>\r\n").prompt, COTEK_GARBLED);
}

TEST(values_are_parsed_whole_or_not_at_all)
{
    long voltage = 0;
    long current = 0;
    assert_true(cotek_parse_value("11.95V", 'V', &voltage) && voltage == 1195);
    assert_true(cotek_parse_value("105.5", 'A', &current) && current == 10550);
    assert_true(cotek_parse_ratings("30.00V 50.00A", &voltage, &current));
    assert_true(cotek_parse_ratings("30.00 50.00", &voltage, &current));
    assert_true(cotek_parse_ratings("30.00V50.00A", &voltage, &current));
    assert_true(voltage == 3000 && current == 5000);
    static const char *const bad[] = {"",       "V",      "7.50A",   "90",
                                      "12.3xV", "1.2.3V", "12.34VV", "1e3V"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(cotek_parse_value(bad[i], 'V', &voltage));
}

TEST(registers_are_shown_as_in_the_manuals_examples)
{
    static const struct {
        enum cotek_form form;
        long counts;
        const char *text;
    } cases[] = {
        {COTEK_VOLTS, 0x0974, "24.2"},
        {COTEK_AMPS, 0x11C6, "45.5"},
        {COTEK_WHOLE, 0x37, "55"},
        {COTEK_FAULT_BITS, 0x34, "34: over-temperature, unit failure, high temperature"},
        {COTEK_STATUS_BITS, 0x02, "02: inhibited by command"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct supply_answer answer;
        cotek_show_register(&answer, cases[i].form, cases[i].counts);
        assert_string_equal(answer.text, cases[i].text);
    }
}

RIG_TEST(it_charges_and_switches_off)
{
    check_start(rig, 25.55, 10);
    assert_contains(rig->answer.identity->model, "30");
    assert_near(rig->answer.identity->ratings.ranges[SETPOINT_CURRENT].highest, 50, 0);
    assert_near(rig_set(rig, SETPOINT_CURRENT, 12.349), 12.34, 1e-9);
    const struct reading reading = rig_poll(rig);
    assert_int_equal(reading.mode, MODE_ON);
    assert_near(reading.current_a, 12.34, 0.011);
    assert_near(reading.voltage_v, stage_truth(rig->output->stage).voltage_v, 0.011);
    assert_near(reading.setpoints[SETPOINT_VOLTAGE], 25.55, 1e-9);
    rig_do(rig, SUPPLY_OFF);
    rig_set(rig, SETPOINT_CURRENT, 5);
    rig_do(rig, SUPPLY_RELEASE);
    assert_int_equal(rig_poll(rig).mode, MODE_OFF);
    assert_false(stage_drive(rig->output->stage).on);
    assert_contains(check_get(rig, "STATUS1"), "inhibited by command");
}

RIG_TEST(any_two_polls_read_both_setpoints)
{
    check_start(rig, 25.55, 10);
    double seen[2] = {NAN, NAN};
    for (int poll = 0; poll < 2; poll++) {
        const struct reading *reading = &rig_do(rig, SUPPLY_POLL)->reading;
        for (int i = 0; i < 2; i++)
            seen[i] = fmax(seen[i], reading->setpoints[i]);
    }
    assert_near(seen[SETPOINT_VOLTAGE], 25.55, 1e-9);
    assert_near(seen[SETPOINT_CURRENT], 10, 1e-9);
}

RIG_TEST(a_refused_setpoint_leaves_the_old_one_and_does_not_block_the_next)
{
    check_start(rig, 25.5, 10);
    assert_int_equal(check_put(rig, "SV", "99"), SUPPLY_REFUSED);
    assert_contains(rig->answer.problem.text, "99.00 V");
    assert_near(rig_set(rig, SETPOINT_CURRENT, 5), 5, 0);
    assert_near(stage_drive(rig->output->stage).voltage_v, 25.5, 1e-9);
    assert_true(stage_drive(rig->output->stage).on);
}

RIG_TEST(it_is_not_switched_on_before_both_setpoints_are_written)
{
    rig_do(rig, SUPPLY_PREPARE);
    rig_set(rig, SETPOINT_VOLTAGE, 25);
    assert_int_equal(try_to(rig, SUPPLY_ON), SUPPLY_REFUSED);
    assert_contains(rig->answer.problem.text, "current setpoint");
    assert_false(stage_drive(rig->output->stage).on);
}

RIG_TEST(a_fall_back_to_local_is_a_fault_and_the_lost_setpoints_keep_it_off)
{
    check_start(rig, 25.55, 10);
    dip_mains(rig->output->emulator, rig->clock);
    assert_contains(rig_poll(rig).fault, "local mode");
    assert_int_equal(try_to(rig, SUPPLY_ON), SUPPLY_REFUSED);
    rig_do(rig, SUPPLY_OFF);
    assert_int_equal(try_to(rig, SUPPLY_ON), SUPPLY_REFUSED);
    assert_false(stage_drive(rig->output->stage).on);
}

RIG_TEST(off_needs_no_identity)
{
    check_start(rig, 25.55, 10);
    rig->supply = bus_attach(rig->bus, &rig->config);
    assert_int_equal(rig_poll(rig).mode, MODE_ON);
    rig_do(rig, SUPPLY_OFF);
    assert_false(stage_drive(rig->output->stage).on);
    assert_int_equal(rig_poll(rig).mode, MODE_OFF);
}

RIG_TEST(each_fault_is_named_and_each_warning_kept_apart)
{
    for (size_t fault = 0; cotek_emulator.fault_name(fault); fault++) {
        check_start(rig, 25.55, 10);
        cotek_emulator.set_fault(rig->output->emulator, fault, true);
        clock_advance(rig->clock, SECONDS(1));
        const struct reading reading = rig_poll(rig);
        assert_non_null(stage_drive(rig->output->stage).on ? reading.warning : reading.fault);
        assert_true(!reading.fault || !stage_drive(rig->output->stage).on);
        if (fault == 0)
            assert_contains(reading.fault, "over-temperature");
        rig_do(rig, SUPPLY_OFF);
        assert_int_equal(rig_poll(rig).mode, MODE_OFF);
        cotek_emulator.set_fault(rig->output->emulator, fault, false);
    }
}

RIG_TEST(every_register_can_be_reached)
{
    check_registers(rig, " MODEL ");
    rig_do(rig, SUPPLY_PREPARE);
    assert_int_equal(check_put(rig, "sv", "24.2"), SUPPLY_DONE);
    assert_int_equal(check_put(rig, "SI", "45.7"), SUPPLY_DONE);
    assert_int_equal(check_put(rig, "SI", "1\r\nPOWER 1"), SUPPLY_REFUSED);
    assert_string_equal(check_get(rig, "SV"), "24.2");
    assert_string_equal(check_get(rig, "SI"), "45.7");
}

RIG_TEST(spoiled_replies_change_no_value)
{
    check_start(rig, 25.55, 10);
    check_spoiled_wire(rig, 10);
}

RIG_TEST(an_output_that_someone_else_switches_is_seen_as_it_is)
{
    check_start(rig, 25.55, 10);
    cotek_emulator.disturb(rig->output->emulator, EMULATOR_PANEL_OFF);
    assert_int_equal(rig_poll(rig).mode, MODE_OFF);
    rig_do(rig, SUPPLY_OFF);
    cotek_emulator.disturb(rig->output->emulator, EMULATOR_PANEL_ON);
    assert_int_equal(rig_poll(rig).mode, MODE_ON);
    dip_mains(rig->output->emulator, rig->clock);
    cotek_emulator.disturb(rig->output->emulator, EMULATOR_PANEL_ON); // by ENB, in local mode
    assert_int_equal(rig_poll(rig).mode, MODE_ON);
}

TEST(a_unit_without_a_model_name_is_named_by_its_ratings)
{
    for (int i = 0; i < 4; i++) {
        struct rig rig;
        open_with_pack(&rig, i % 2 ? "i2c" : "uart", i < 2 ? 0 : 4);
        assert_string_equal(rig_do(&rig, SUPPLY_IDENTIFY)->identity->model,
                            i < 2 ? MODEL : "Cotek 30 V 50 A");
        rig_close(&rig);
    }
}

TEST(a_setpoint_is_lowered_only_for_a_unit_that_rounds_it_up)
{
    for (int tenths = 0; tenths < 2; tenths++) {
        struct rig rig;
        open_with_pack(&rig, "uart", tenths ? 5 : 0);
        check_start(&rig, 25.58, 10);
        assert_near(stage_drive(rig.output->stage).voltage_v, tenths ? 25.54 : 25.58, 1e-9);
        assert_near(rig_poll(&rig).setpoints[SETPOINT_VOLTAGE], 25.58, 1e-9);
        cotek_emulator.disturb(rig.output->emulator, EMULATOR_PANEL_SETPOINT);
        assert_near(rig_poll(&rig).setpoints[SETPOINT_CURRENT], 15, 1e-9);
        assert_near(rig_set(&rig, SETPOINT_CURRENT, 0.05), 0.05, 1e-9);
        assert_near(stage_drive(rig.output->stage).current_a, tenths ? 0.04 : 0.05, 1e-9);
        rig_close(&rig);
    }
}

// Stands between the wire and the bus, and flips one bit of all that passes one way.
struct flipper {
    struct port_methods methods;
    const struct port_methods *wire;
    struct port_listener bus;
    long bits_to_go[2]; // before the flip: in replies, and in requests
};

static void flip(long *bits_to_go, uint8_t *bytes, size_t length)
{
    if (*bits_to_go >= 0 && *bits_to_go < 8 * (long)length)
        bytes[*bits_to_go / 8] ^= (uint8_t)(1 << *bits_to_go % 8);
    *bits_to_go -= 8 * (long)length;
}

static void flip_reply(void *context, const uint8_t *bytes, size_t length)
{
    struct flipper *flipper = context;
    uint8_t copy[WIRE_MESSAGE_SIZE];
    flip(&flipper->bits_to_go[0], memcpy(copy, bytes, length), length);
    flipper->bus.received(flipper->bus.context, copy, length);
}

static bool flip_request(struct port *port, const uint8_t *bytes, size_t length,
                         struct problem *problem)
{
    struct flipper *flipper = port->listener.context;
    uint8_t copy[WIRE_MESSAGE_SIZE];
    flip(&flipper->bits_to_go[1], memcpy(copy, bytes, length), length);
    return flipper->wire->write(port, copy, length, problem);
}

static void insert_flipper(struct rig *rig, struct flipper *flipper)
{
    struct port *port = wire_port(rig->output->wire);
    *flipper = (struct flipper){*port->methods, port->methods, port->listener, {-1, -1}};
    flipper->methods.write = flip_request;
    port->methods = &flipper->methods;
    port->listener = (struct port_listener){.received = flip_reply, .context = flipper};
}

static void remove_flipper(struct rig *rig, const struct flipper *flipper)
{
    *wire_port(rig->output->wire) = (struct port){flipper->wire, flipper->bus, false};
}

RIG_TEST(no_flipped_bit_of_a_reply_moves_a_reading_by_more_than_its_tolerance)
{
    struct flipper flipper;
    check_start(rig, 25.55, 10);
    insert_flipper(rig, &flipper);
    for (long bit = 0; bit < 8 * 70; bit++) {
        flipper.bits_to_go[0] = bit;
        const struct reading reading = rig_poll(rig);
        assert_near(reading.voltage_v, stage_truth(rig->output->stage).voltage_v, 2 * 0.06);
        assert_near(reading.current_a, 10, 2 * 0.1);
        assert_near(reading.setpoints[SETPOINT_VOLTAGE], 25.55, 1e-9);
        assert_near(reading.setpoints[SETPOINT_CURRENT], 10, 1e-9);
        assert_true(reading.mode == MODE_ON && !reading.fault && !reading.warning);
    }
    remove_flipper(rig, &flipper);
}

TEST(a_setpoint_damaged_on_its_way_is_written_again)
{
    struct rig rig;
    struct flipper flipper;
    open_with_pack(&rig, "uart", 0);
    check_start(&rig, 25.55, 10);
    insert_flipper(&rig, &flipper);
    for (long bit = 8 * (long)strlen("SI "); bit < 8 * (long)strlen("SI 12.00\r\n"); bit++) {
        flipper.bits_to_go[1] = bit;
        assert_near(rig_set(&rig, SETPOINT_CURRENT, 12), 12, 0);
        assert_near(stage_drive(rig.output->stage).current_a, 12, 0);
    }
    remove_flipper(&rig, &flipper);
    rig_close(&rig);
}

static bool lose_control_writes(struct port *port, const uint8_t *bytes, size_t length,
                                struct problem *problem)
{
    const struct flipper *flipper = port->listener.context;
    const bool is_lost =
        length == I2C_HEADER_SIZE + 2 && bytes[I2C_HEADER_SIZE] == COTEK_AT_CONTROL;
    return is_lost || flipper->wire->write(port, bytes, length, problem);
}

TEST(an_update_that_never_gets_through_is_unanswered)
{
    struct rig rig;
    struct flipper flipper;
    open_with_pack(&rig, "i2c", 0);
    check_start(&rig, 25.55, 10);
    insert_flipper(&rig, &flipper);
    flipper.methods.write = lose_control_writes;
    assert_int_equal(check_put(&rig, "SI", "5"), SUPPLY_UNANSWERED);
    remove_flipper(&rig, &flipper);
    rig_close(&rig);
}

TEST(units_on_one_line_are_switched_singly_and_go_off_together)
{
    enum {
        COUNT = 8
    };
    struct supply_config configs[COUNT];
    struct bench_supply supplies[COUNT];
    struct supply *units[COUNT];
    struct problem problem;
    for (int i = 0; i < COUNT; i++) {
        configs[i] = rig_config(MODEL, "uart");
        configs[i].address = i;
        TEXT_COPY(configs[i].port, "/dev/line");
        supplies[i] = (struct bench_supply){.config = &configs[i],
                                            .variant = (unsigned)i % cotek_emulator.variant_count};
    }
    struct rig rig = {.clock = clock_new_virtual()};
    rig.bench = bench_new(rig.clock, supplies, COUNT, 1, &problem);
    rig.bus = bus_new(rig.clock, &cotek_uart, wire_port(bench_output(rig.bench, 0)->wire));
    for (size_t i = 0; i < COUNT; i++)
        units[i] = bus_attach(rig.bus, &configs[i]);
    for (size_t i = 0; i < COUNT; i++) {
        rig.supply = units[i];
        check_start(&rig, 10.0 + (double)i, 5);
    }
    for (size_t i = 0; i < COUNT; i++)
        assert_near(stage_drive(bench_output(rig.bench, i)->stage).voltage_v, 10.0 + (double)i, 0);
    dip_mains(bench_output(rig.bench, 0)->emulator, rig.clock); // so it is addressed again
    rig_do(&rig, SUPPLY_ON);
    assert_false(stage_drive(bench_output(rig.bench, 0)->stage).on);
    rig_do(&rig, SUPPLY_OFF_ALL);
    clock_advance(rig.clock, SECONDS(1));
    for (size_t i = 0; i < COUNT; i++)
        assert_false(stage_drive(bench_output(rig.bench, i)->stage).on);
    rig_close(&rig);
}

TEST(six_units_fit_a_line_by_default_and_eight_with_a_longer_link_timeout)
{
    struct supply_config config = rig_config(MODEL, "uart");
    const struct supply_config *units[8];
    struct problem problem;
    for (size_t i = 0; i < COUNT_OF(units); i++)
        units[i] = &config;
    assert_true(budget_check(&cotek_uart, units, 6, &problem));
    assert_false(budget_check(&cotek_uart, units, 7, &problem));
    config.link_timeout = MILLISECONDS(2500);
    assert_true(budget_check(&cotek_uart, units, 8, &problem));
}

TEST(the_budget_covers_a_poll)
{
    for (int i = 0; i < 2; i++) {
        struct rig rig;
        open_with_pack(&rig, i ? "i2c" : "uart", 0);
        check_start(&rig, 25.55, 10);
        check_poll_budget(&rig);
        rig_close(&rig);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
