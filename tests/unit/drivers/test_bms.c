// The BMS reader on a port, and the simulated BMS through it.
#include <math.h>
#include <string.h>

#include "app/setup/bms_file.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bms/reader.h"
#include "lua/config/pack_file.h"
#include "tests/support/rig.h"
#include "tests/support/test.h"

static struct pack example(const char *name)
{
    char path[PATH_SIZE];
    TEXT_FORMAT(path, SOURCE_DIR "/examples/bms/%s.lua", name);
    struct pack pack;
    struct file_notes notes;
    struct problem problem;
    assert_true(pack_file_read(path, &pack, &notes, &problem));
    file_notes_free(&notes);
    return pack;
}

// The 96-cell pack with one high cell, whose BMS wants a heartbeat.
static struct pack racer(enum bms_protocol protocol)
{
    struct pack pack = example("racer");
    pack.bms.protocol = protocol;
    pack.bms.voltage_scale_v = 0.1;
    if (protocol != BMS_PROTOCOL_DBC)
        pack.bms.identity = example("rack").bms.identity;
    return pack;
}

static struct bms_layout *layout_of(const struct pack *pack)
{
    struct bms_layout *layout = NULL;
    struct problem problem;
    assert_true(bms_layout_load(pack, &layout, &problem));
    return layout;
}

// A reader on a port that keeps what is written to it.
struct desk {
    struct port port;
    bool is_unplugged;
    bool is_open;
    struct can_message written[64];
    size_t written_count;
    unsigned heard_count;
    struct clock *clock;
    struct bms_layout *layout;
    struct bms_reader *reader;
};

static bool open_desk(struct port *port, struct problem *problem)
{
    struct desk *desk = CONTAINER_OF(port, struct desk, port);
    desk->is_open = !desk->is_unplugged;
    return desk->is_open || problem_set(problem, "not there");
}

static bool write_desk(struct port *port, const uint8_t *bytes, size_t length,
                       struct problem *problem)
{
    struct desk *desk = CONTAINER_OF(port, struct desk, port);
    assert_true(desk->is_open && desk->written_count < COUNT_OF(desk->written));
    desk->is_open = !desk->is_unplugged;
    return desk->is_open ? can_message_unpack(bytes, length, &desk->written[desk->written_count++])
                         : problem_set(problem, "cannot send");
}

static void close_desk(struct port *port)
{
    CONTAINER_OF(port, struct desk, port)->is_open = false;
}

static void count_heard(void *context)
{
    ((struct desk *)context)->heard_count++;
}

static struct bms *desk_open(struct desk *desk, enum bms_protocol protocol, enum bms_manner manner)
{
    static const struct port_methods methods = {
        .open = open_desk, .write = write_desk, .descriptor = NULL, .destroy = close_desk};
    const struct pack pack = racer(protocol);
    *desk = (struct desk){
        .port.methods = &methods, .clock = clock_new_virtual(), .layout = layout_of(&pack)};
    desk->reader = bms_reader_new(desk->clock, &desk->port, desk->layout, manner);
    struct bms *bms = bms_reader_bms(desk->reader);
    bms->heard = count_heard;
    bms->context = desk;
    return bms;
}

static void desk_close(struct desk *desk)
{
    bms_reader_free(desk->reader);
    assert_false(desk->is_open);
    assert_true(clock_next_due(desk->clock) == NEVER);
    bms_layout_free(desk->layout);
    clock_free(desk->clock);
}

// The last one, having checked that there were `count`.
static struct can_message written(const struct desk *desk, uint32_t id, size_t count)
{
    struct can_message last = {0};
    for (size_t i = 0; i < desk->written_count; i++) {
        if (desk->written[i].id == id) {
            last = desk->written[i];
            count--;
        }
    }
    assert_int_equal(count, 0);
    return last;
}

TEST(an_elcon_bms_hears_the_chargers_state_each_second)
{
    struct desk desk;
    struct bms *bms = desk_open(&desk, BMS_PROTOCOL_ELCON, BMS_AS_CHARGER);
    clock_advance(desk.clock, MILLISECONDS(900));
    assert_memory_equal(written(&desk, 0x18FF50E5, 1).data, "\0\0\0\0\0\0\0", 8);
    bms->charger = (struct charger_state){320.1, 58.2, true};
    clock_advance(desk.clock, SECONDS(2));
    const struct can_message status = written(&desk, 0x18FF50E5, 3);
    assert_true(status.extended && status.length == 8);
    assert_memory_equal(status.data, "\x0C\x81\x02\x46\x01\0\0", 8);
    desk_close(&desk);
}

TEST(keep_alives_and_heartbeats_each_have_their_period)
{
    struct desk desk;
    desk_open(&desk, BMS_PROTOCOL_PYLONTECH, BMS_AS_CHARGER);
    clock_advance(desk.clock, MILLISECONDS(1900));
    const struct can_message keep_alive = written(&desk, 0x305, 2);
    assert_true(!keep_alive.extended && keep_alive.length == 8);
    const struct can_message heartbeat = written(&desk, 0x100, 8);
    assert_true(heartbeat.length == 1 && heartbeat.data[0] == 1);
    assert_int_equal(desk.written_count, 10);
    desk_close(&desk);
}

TEST(one_who_only_listens_sends_nothing_and_hears_only_data_frames)
{
    struct desk desk;
    const struct bms *bms = desk_open(&desk, BMS_PROTOCOL_PYLONTECH, BMS_LISTEN_ONLY);
    clock_advance(desk.clock, SECONDS(3));
    assert_int_equal(desk.written_count, 0);
    const struct port_listener listener = desk.port.listener;
    const uint8_t flags[] = {0x80, 0x40, 0x20, 0}; // extended, remote, error, and none
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        const uint8_t frame[] = {flags[i], 0, 0x03, 0x55, 26, 0};
        assert_true(isnan(bms->values.roles[BMS_SOC].value));
        listener.received(listener.context, frame, 3);
        listener.received(listener.context, frame, sizeof frame);
    }
    assert_int_equal(desk.heard_count, 1);
    assert_near(bms_fresh_value(&bms->values, BMS_SOC, SECONDS(8)), 26, 0);
    assert_true(isnan(bms_fresh_value(&bms->values, BMS_SOC, SECONDS(8) + 1)));
    desk_close(&desk);
}

TEST(a_lost_port_is_opened_again)
{
    for (int by_writing = 0; by_writing < 2; by_writing++) {
        struct desk desk;
        desk_open(&desk, BMS_PROTOCOL_ELCON, BMS_AS_CHARGER);
        desk.is_unplugged = true;
        if (!by_writing) {
            desk.is_open = false;
            desk.port.listener.lost(desk.port.listener.context, &(struct problem){"gone"});
        }
        clock_advance(desk.clock, SECONDS(10));
        assert_contains(bms_reader_problem(desk.reader)->text, "not there");
        desk.is_unplugged = false;
        clock_advance(desk.clock, SECONDS(1));
        assert_null(bms_reader_problem(desk.reader));
        assert_true(desk.written_count > 0);
        desk_close(&desk);
    }
}

TEST(a_dbc_requires_each_mapped_role_and_a_built_in_what_all_makers_send)
{
    const unsigned limits = 1U << BMS_VOLTAGE_LIMIT | 1U << BMS_CURRENT_LIMIT;
    const unsigned required[] = {[BMS_PROTOCOL_ELCON] = limits | 1U << BMS_PERMIT,
                                 [BMS_PROTOCOL_PYLONTECH] = limits | 1U << BMS_VOLTAGE,
                                 [BMS_PROTOCOL_DBC] = (1U << BMS_ROLE_COUNT) - 1};
    for (enum bms_protocol protocol = BMS_PROTOCOL_ELCON; protocol <= BMS_PROTOCOL_DBC;
         protocol++) {
        struct desk desk;
        const struct bms *bms = desk_open(&desk, protocol, BMS_LISTEN_ONLY);
        for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
            assert_int_equal(bms->values.roles[role].required, required[protocol] >> role & 1);
        desk_close(&desk);
    }
}

// A reader on a simulated pack's BMS, with the power stage driven by hand.
struct cart {
    struct pack pack;
    struct clock *clock;
    struct bms_layout *layout;
    struct bench *bench;
    struct bench_output *output;
    struct fault *faults;
    struct bms_reader *reader;
    double peak_cell_v;
};

static void cart_open(struct cart *cart, struct pack pack, enum bms_manner manner)
{
    *cart = (struct cart){.pack = pack, .clock = clock_new_virtual(), .layout = layout_of(&pack)};
    const struct supply_config config = rig_config("GENH30-25", "");
    const struct bench_supply supply = {.config = &config, .pack = &pack, .bms = cart->layout};
    struct problem problem;
    cart->bench = bench_new(cart->clock, &supply, 1, 1, &problem);
    cart->output = bench_output(cart->bench, 0);
    cart->reader =
        bms_reader_new(cart->clock, sim_bms_new_port(cart->output->bms), cart->layout, manner);
}

static void cart_close(struct cart *cart)
{
    bms_reader_free(cart->reader);
    fault_free_all(&cart->faults);
    bench_free(cart->bench);
    bms_layout_free(cart->layout);
    clock_free(cart->clock);
}

static double said(const struct cart *cart, enum bms_role role)
{
    return bms_fresh_value(&bms_reader_bms(cart->reader)->values, role, clock_now(cart->clock));
}

static struct dut_state truth(const struct cart *cart)
{
    return dut_state(stage_dut(cart->output->stage));
}

static void charge_a_second(struct cart *cart, double current_a)
{
    stage_set_drive(cart->output->stage,
                    (struct stage_drive){true, cart->pack.limits.charge_voltage_v, current_a});
    clock_advance(cart->clock, SECONDS(1));
    cart->peak_cell_v = fmax(cart->peak_cell_v, truth(cart).highest_cell_v);
}

TEST(each_protocol_first_allows_no_current_and_then_tells_the_truth)
{
    for (enum bms_protocol protocol = BMS_PROTOCOL_ELCON; protocol <= BMS_PROTOCOL_DBC;
         protocol++) {
        struct cart cart;
        cart_open(&cart, racer(protocol), BMS_AS_CHARGER);
        clock_advance(cart.clock, MILLISECONDS(100));
        assert_near(said(&cart, BMS_CURRENT_LIMIT), 0, 0);
        for (int i = 0; i < 60; i++)
            charge_a_second(&cart, 5);
        assert_near(said(&cart, BMS_VOLTAGE_LIMIT), 398.4, 1e-9);
        assert_near(said(&cart, BMS_CURRENT_LIMIT), 6, 1e-9);
        assert_near(said(&cart, BMS_PERMIT), 1, 0);
        assert_int_equal(
            bms_decoder_presence(bms_reader_decoder(cart.reader), clock_now(cart.clock)),
            BMS_THIS_PACK);
        if (protocol != BMS_PROTOCOL_ELCON) {
            const struct dut_state state = truth(&cart);
            assert_true(state.highest_cell_v > state.lowest_cell_v + 0.02);
            assert_near(said(&cart, BMS_CELL_VOLTAGE), state.highest_cell_v, 0.001);
            assert_near(said(&cart, BMS_MIN_CELL_VOLTAGE), state.lowest_cell_v, 0.001);
            assert_near(said(&cart, BMS_VOLTAGE), stage_truth(cart.output->stage).voltage_v, 0.1);
            assert_near(said(&cart, BMS_CURRENT), 5, 0.01);
            assert_near(said(&cart, BMS_SOC), 100 * state.soc, 0.5);
            assert_near(said(&cart, BMS_TEMPERATURE), state.temperature_c, 0.5);
            assert_near(said(&cart, BMS_FAULT), 0, 0);
        }
        cart_close(&cart);
    }
}

TEST(an_elcon_bms_waits_for_the_chargers_frame)
{
    struct pack pack = racer(BMS_PROTOCOL_ELCON);
    pack.bms.heartbeat_count = 0;
    struct cart cart;
    cart_open(&cart, pack, BMS_LISTEN_ONLY);
    clock_advance(cart.clock, SECONDS(10));
    assert_near(said(&cart, BMS_PERMIT), 0, 0);
    struct bms_reader *charger =
        bms_reader_new(cart.clock, sim_bms_new_port(cart.output->bms), cart.layout, BMS_AS_CHARGER);
    clock_advance(cart.clock, SECONDS(2));
    assert_near(said(&cart, BMS_PERMIT), 1, 0);
    bms_reader_free(charger);
    clock_advance(cart.clock, SECONDS(7));
    assert_near(said(&cart, BMS_PERMIT), 0, 0);
    cart_close(&cart);
}

TEST(a_charger_that_obeys_fills_and_balances_the_pack_with_no_cell_over_its_limit)
{
    struct pack lfp = example("rack");
    lfp.simulation.high_cell = 0.05;
    const struct pack packs[] = {racer(BMS_PROTOCOL_ELCON), racer(BMS_PROTOCOL_DBC), lfp};
    for (size_t i = 0; i < COUNT_OF(packs); i++) {
        struct cart cart;
        cart_open(&cart, packs[i], BMS_AS_CHARGER);
        clock_advance(cart.clock, MILLISECONDS(1100));
        while (said(&cart, BMS_PERMIT) == 1 && clock_now(cart.clock) < SECONDS(12 * 3600))
            charge_a_second(&cart, said(&cart, BMS_CURRENT_LIMIT));
        const struct dut_state state = truth(&cart);
        assert_near(said(&cart, BMS_PERMIT), 0, 0);
        assert_true(cart.peak_cell_v < cart.pack.limits.max_cell_voltage_v);
        assert_near(state.lowest_cell_v, cart.pack.limits.charge_voltage_v / cart.pack.series,
                    0.02);
        cart_close(&cart);
    }
}

TEST(a_charger_that_sees_only_the_sum_overcharges_the_high_cell)
{
    struct cart cart;
    cart_open(&cart, racer(BMS_PROTOCOL_ELCON), BMS_LISTEN_ONLY);
    for (int i = 0; i < 3 * 3600; i++)
        charge_a_second(&cart, 6);
    assert_true(cart.peak_cell_v > cart.pack.limits.max_cell_voltage_v);
    cart_close(&cart);
}

static void check_fault(enum bms_protocol protocol, const char *name, enum bms_role role,
                        double expected)
{
    struct cart cart;
    cart_open(&cart, racer(protocol), BMS_AS_CHARGER);
    char text[64];
    TEXT_FORMAT(text, "%s@2.5+10", name);
    struct problem problem;
    assert_true(fault_inject(&cart.faults, cart.output, text, &problem));
    clock_advance(cart.clock, SECONDS(2));
    const double sound = said(&cart, role);
    clock_advance(cart.clock, isnan(expected) ? SECONDS(6) : MILLISECONDS(600));
    if (isnan(expected))
        assert_true(isnan(said(&cart, role)));
    else
        assert_near(said(&cart, role), expected,
                    strcmp(bms_role_unit(role), "°C") == 0 ? 0.5 : 0.001 * expected);
    assert_false(said(&cart, role) == sound);
    clock_advance(cart.clock, SECONDS(11));
    assert_near(said(&cart, role), sound, 0);
    cart_close(&cart);
}

TEST(each_fault_shows_in_its_role_while_it_lasts)
{
    const struct pack pack = example("racer");
    const struct limits limits = pack.limits;
    struct dut *dut = dut_new(&pack, &(struct problem){0});
    const double rest_v = dut_circuit(dut, 0).source_v;
    dut_free(dut);
    for (enum bms_protocol protocol = BMS_PROTOCOL_PYLONTECH; protocol <= BMS_PROTOCOL_DBC;
         protocol++) {
        check_fault(protocol, "bms-fault", BMS_FAULT, 1);
        check_fault(protocol, "bms-silent", BMS_CELL_VOLTAGE, NAN);
        check_fault(protocol, "bms-no-permit", BMS_PERMIT, 0);
        check_fault(protocol, "bms-zero-limit", BMS_CURRENT_LIMIT, 0);
        check_fault(protocol, "bms-low-limit", BMS_CURRENT_LIMIT, 1.5);
        check_fault(protocol, "bms-high-limit", BMS_CURRENT_LIMIT, 12);
        check_fault(protocol, "bms-cell-high", BMS_CELL_VOLTAGE, limits.max_voltage_v / 96 + 0.1);
        check_fault(protocol, "bms-cell-low", BMS_MIN_CELL_VOLTAGE,
                    0.8 * limits.min_cell_voltage_v);
        check_fault(protocol, "bms-hot", BMS_TEMPERATURE, limits.max_temperature_c + 10);
        check_fault(protocol, "bms-cold", BMS_MIN_TEMPERATURE, limits.min_temperature_c - 10);
        check_fault(protocol, "bms-voltage-wrong", BMS_VOLTAGE, 0.8 * rest_v);
    }
}

TEST(a_fault_that_the_protocol_cannot_show_is_refused)
{
    struct cart cart;
    cart_open(&cart, racer(BMS_PROTOCOL_ELCON), BMS_AS_CHARGER);
    struct problem problem;
    assert_false(fault_inject(&cart.faults, cart.output, "bms-hot", &problem));
    assert_contains(problem.text, "no BMS that reports this");
    cart_close(&cart);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
