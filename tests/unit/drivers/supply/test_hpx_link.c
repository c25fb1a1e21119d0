// The HPx driver on a bad or shared line. Each test runs on every interface and variant.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/registry.h"
#include "drivers/supply/hpx/emulator/emulator.h"
#include "tests/support/drivers/driver_checks.h"
#include "tests/support/drivers/hpx_rig.h"

// On SCPI, a damaged digit that changes a value by less than this can pass for noise.
#define NOISE_V 0.03
#define NOISE_A 0.12

static void assert_setpoint(const struct reading *reading, enum setpoint setpoint, double value)
{
    if (!isnan(reading->setpoints[setpoint]))
        assert_near(reading->setpoints[setpoint], value, 0);
}

static void assert_true_reading(struct rig *rig, const struct reading *reading, double current_a)
{
    assert_int_equal(reading->mode, MODE_CC);
    assert_null(reading->fault);
    assert_null(reading->warning);
    assert_near(reading->voltage_v, stage_measure(rig->output->stage).voltage_v, NOISE_V);
    assert_near(reading->current_a, current_a, NOISE_A);
    assert_setpoint(reading, SETPOINT_VOLTAGE, RIG_VOLTAGE_V);
    assert_setpoint(reading, SETPOINT_CURRENT, current_a);
    assert_setpoint(reading, SETPOINT_OVP, RIG_OVP_V);
    assert_setpoint(reading, SETPOINT_UVL, RIG_UVL_V);
}

HPX_TEST(one_reply_in_ten_spoiled_never_becomes_a_reading)
{
    wire_set_flaws(rig->output->wire, (struct wire_flaws){.spoil_one_in = 10, .split = true});
    hpx_rig_charge(rig);
    double current_a = RIG_CURRENT_A;
    for (int i = 0; i < 2000; i++) {
        if (i % 20 == 0) {
            current_a = 5 + i / 20 % 3;
            assert_near(rig_set(rig, SETPOINT_CURRENT, current_a), current_a, 0);
        }
        assert_true_reading(rig, &rig_do(rig, SUPPLY_POLL)->reading, current_a);
    }
    assert_true(rig->supply->retries > 300);
}

HPX_TEST(an_adapters_echo_is_no_reply)
{
    wire_set_flaws(rig->output->wire, (struct wire_flaws){.echo = true, .split = true});
    hpx_rig_charge(rig);
    assert_true_reading(rig, &rig_do(rig, SUPPLY_POLL)->reading, RIG_CURRENT_A);
    rig_do(rig, SUPPLY_OFF);
    assert_int_equal(rig_poll(rig).mode, MODE_OFF);
}

HPX_TEST(a_setpoint_arrives_whichever_exchange_is_spoiled)
{
    hpx_rig_charge(rig);
    struct wire *wire = rig->output->wire;
    for (enum spoil spoil = SPOIL_REQUEST_LOST; spoil < SPOIL_COUNT; spoil++) {
        for (unsigned exchange = 1; exchange <= 12; exchange++) {
            wire_set_flaws(wire,
                           (struct wire_flaws){.spoil = spoil,
                                               .exchange = wire_counts(wire).requests + exchange});
            const double current_a = 5 + exchange % 2;
            assert_near(rig_set(rig, SETPOINT_CURRENT, current_a), current_a, 0);
            const struct reading reading = rig_poll(rig);
            assert_true_reading(rig, &reading, current_a);
        }
    }
}

HPX_TEST(a_silent_unit_is_unanswered_by_its_address)
{
    hpx_rig_charge(rig);
    hpx_emulator.disturb(rig->output->emulator, EMULATOR_MAINS_LOST);
    const enum supply_operation operations[] = {SUPPLY_POLL, SUPPLY_SET, SUPPLY_ON, SUPPLY_PREPARE};
    for (size_t i = 0; i < COUNT_OF(operations); i++) {
        const struct supply_answer *answer =
            rig_ask(rig, (struct supply_request){.operation = operations[i]});
        assert_int_equal(answer->status, SUPPLY_UNANSWERED);
        assert_contains(answer->problem.text, "at address 0xBE");
        assert_true(isnan(answer->reading.voltage_v));
    }
}

HPX_TEST(a_decaying_output_is_still_read)
{
    hpx_rig_charge(rig);
    stage_set_flaws(rig->output->stage, (struct stage_flaws){.disconnected = true});
    rig_do(rig, SUPPLY_OFF);
    for (int i = 0; i < 20; i++) {
        const double before_v = stage_measure(rig->output->stage).voltage_v;
        const struct supply_answer *answer = rig_do(rig, SUPPLY_POLL);
        assert_int_equal(answer->retries, 0);
        assert_true(answer->reading.voltage_v <= before_v + 0.004);
        assert_true(answer->reading.voltage_v >=
                    stage_measure(rig->output->stage).voltage_v - 0.004);
    }
}

// Replaces the rig's bench with one that has a second unit on the same wire.
static void add_neighbour(struct rig *rig)
{
    TEXT_COPY(rig->config.port, "shared");
    struct supply_config config = rig->config;
    config.address = 0xB0;
    const struct pack pack = hpx_rig_pack();
    const struct bench_supply supplies[] = {{&rig->config, .pack = &pack},
                                            {&config, .pack = &pack}};
    bus_free(rig->bus);
    bench_free(rig->bench);
    rig->bench = bench_new(rig->clock, supplies, COUNT_OF(supplies), 0, &rig->answer.problem);
    rig->output = bench_output(rig->bench, 0);
    rig->bus = bus_new(rig->clock, registry_protocol(&config), wire_port(rig->output->wire));
    rig->supply = bus_attach(rig->bus, &rig->config);
}

HPX_TEST(a_restarted_neighbour_neither_obeys_nor_answers_for_us)
{
    add_neighbour(rig);
    struct emulator *neighbour = bench_output(rig->bench, 1)->emulator;
    const struct stage *other = bench_output(rig->bench, 1)->stage;
    hpx_rig_charge(rig);
    const struct stage_drive factory = stage_drive(other);
    for (int round = 0; round < 2; round++) {
        hpx_emulator.disturb(neighbour, EMULATOR_MAINS_LOST);
        hpx_emulator.disturb(neighbour, EMULATOR_MAINS_BACK);
        hpx_rig_wait(rig, 5);
        if (round == 0)
            rig_set(rig, SETPOINT_CURRENT, 3);
        else
            hpx_emulator.disturb(rig->output->emulator, EMULATOR_MAINS_LOST);
        assert_int_equal(rig_ask(rig, (struct supply_request){.operation = SUPPLY_POLL})->status,
                         round == 0 ? SUPPLY_DONE : SUPPLY_UNANSWERED);
        assert_near(stage_drive(other).current_a, factory.current_a, 0);
    }
    assert_true(stage_drive(other).on);
    rig_ask(rig, (struct supply_request){.operation = SUPPLY_OFF_ALL});
    hpx_rig_wait(rig, 0.1);
    assert_false(stage_drive(other).on);
}

HPX_TEST(a_poll_takes_no_longer_than_the_bus_budget_says)
{
    hpx_rig_charge(rig);
    for (int i = 0; i < 8; i++)
        rig_do(rig, SUPPLY_POLL);
    check_poll_budget(rig);
}

static void drop_segments(void *context, const uint8_t *bytes, size_t length)
{
    const struct port_listener *bus = context;
    if (bytes[CAN_HEADER_SIZE] >> 5 != 0)
        bus->received(bus->context, bytes, length);
}

TEST(an_sdo_transfer_that_always_breaks_off_is_unanswered)
{
    struct rig rig;
    rig_open(&rig, rig_config("HPA1K5-24", "canopen"), NULL, 0);
    struct port *port = wire_port(rig.output->wire);
    struct port_listener bus = port->listener;
    port->listener = (struct port_listener){.received = drop_segments, .context = &bus};
    assert_int_equal(rig_ask(&rig, (struct supply_request){.operation = SUPPLY_POLL})->status,
                     SUPPLY_UNANSWERED);
    rig_close(&rig);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
