// Supplies in parallel under one outlet: the real drivers on emulated units and one simulated pack.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/output/actuators.h"
#include "core/safety/gate.h"
#include "drivers/registry.h"
#include "tests/support/rig.h"
#include "tests/support/test.h"

enum {
    COUNT = 2
};

struct bay {
    struct clock *clock;
    struct pack pack;
    struct supply_config supplies[COUNT];
    struct station station;
    struct channel_config config;
    struct channel channel;
    struct bench *bench;
    struct bench_output *units[COUNT];
    struct bus *buses[COUNT];
    struct fault *faults;
    struct log log;
    struct recorder recorder;
    struct outputs outputs;
    struct outlet *outlet;
    struct cause cause; // the first
    bool ended;
    unsigned readings;
    unsigned identities;
};

static void write_entry(struct log *log, const struct log_entry *entry)
{
    CONTAINER_OF(log, struct bay, log)->identities += entry->kind == LOG_IDENTITY;
}

static void end(void *context, const struct cause *cause)
{
    struct bay *bay = context;
    if (!bay->ended)
        bay->cause = *cause;
    bay->ended = true;
}

static void count_reading(void *context, struct outlet *outlet, const struct reading *reading)
{
    (void)outlet;
    (void)reading;
    ((struct bay *)context)->readings++;
}

static void ignore_reading(void *context, struct outlet *outlet, const struct reading *reading)
{
    (void)context;
    (void)outlet;
    (void)reading;
}

static void ignore_change(void *context)
{
    (void)context;
}

// "a" is a GENH30-25 and "b" a GEN40-19, each on its own wire. It may be changed before wire_up().
static void plan(struct bay *bay)
{
    *bay = (struct bay){.clock = clock_new_virtual(),
                        .pack = rig_pack(7, 100, 44),
                        .supplies = {rig_config("GENH30-25", ""), rig_config("GEN40-19", "")},
                        .config = station_default_channel(),
                        .log = {.write = write_entry}};
    TEXT_COPY(bay->supplies[0].label.name, "a");
    TEXT_COPY(bay->supplies[1].label.name, "b");
    bay->config.partners = (struct index_list){{1}, 1};
    bay->station = (struct station){.supplies = bay->supplies, .supply_count = COUNT};
}

static void wire_up(struct bay *bay)
{
    struct problem problem;
    const struct bench_supply supplies[] = {{.config = &bay->supplies[0], .pack = &bay->pack},
                                            {.config = &bay->supplies[1], .pack = &bay->pack}};
    struct supply *attached[COUNT];
    bay->bench = bench_new(bay->clock, supplies, COUNT, 1, &problem);
    assert_non_null(bay->bench);
    for (size_t i = 0; i < COUNT; i++) {
        bay->units[i] = bench_output(bay->bench, i);
        if (i == 0 || bay->units[i]->wire != bay->units[0]->wire)
            bay->buses[i] = bus_new(bay->clock, registry_protocol(&bay->supplies[i]),
                                    wire_port(bay->units[i]->wire));
        attached[i] = bus_attach(bay->buses[bay->buses[i] ? i : 0], &bay->supplies[i]);
    }
    stage_set_flaws(bay->units[0]->stage,
                    (struct stage_flaws){.diode_drop_v = bay->config.diode_drop_v});
    stage_join(bay->units[1]->stage, bay->units[0]->stage);
    bay->channel = (struct channel){.station = &bay->station,
                                    .config = &bay->config,
                                    .supply = attached[0],
                                    .partners = {attached[1]}};
    recorder_init(&bay->recorder, bay->clock, &bay->log);
    outputs_init(&bay->outputs,
                 &(struct parts){.clock = bay->clock, .channel = &bay->channel, .pack = &bay->pack},
                 &bay->recorder, (struct cause_sink){end, bay},
                 (struct outlet_listener){count_reading, ignore_reading, ignore_change, NULL, bay});
    bay->outlet = bay->outputs.outlets;
}

static void take_down(struct bay *bay)
{
    outputs_destroy(&bay->outputs);
    fault_free_all(&bay->faults);
    for (size_t i = 0; i < COUNT; i++)
        if (bay->buses[i])
            bus_free(bay->buses[i]);
    bench_free(bay->bench);
    clock_free(bay->clock);
}

static void strike(struct bay *bay, size_t unit, const char *fault)
{
    struct problem problem;
    if (!fault_inject(&bay->faults, bay->units[unit], fault, &problem))
        fail_msg("%s", problem.text);
}

static double current_a(const struct bay *bay, size_t unit)
{
    return stage_truth(bay->units[unit]->stage).current_a;
}

static bool is_on(const struct bay *bay, size_t unit)
{
    return stage_truth(bay->units[unit]->stage).mode != MODE_OFF;
}

static void run_well(struct bay *bay, nanos span)
{
    clock_advance(bay->clock, span);
    if (bay->ended)
        fail_msg("%s", bay->cause.what.text);
}

static void prepare(struct bay *bay)
{
    outlet_start(bay->outlet);
    run_well(bay, SECONDS(20));
    assert_int_equal(bay->outlet->phase, OUTLET_READY);
}

static void charge(struct bay *bay, double wanted_a)
{
    outlet_want(bay->outlet, SETPOINT_CURRENT, wanted_a, "step");
    outlet_want_on(bay->outlet, true, "step");
    run_well(bay, SECONDS(10));
    assert_near(bay->outlet->reading.current_a, wanted_a, 0.01 * wanted_a);
}

static void start_charging(struct bay *bay)
{
    wire_up(bay);
    prepare(bay);
    charge(bay, 33);
}

static void expect_end(struct bay *bay, const char *words)
{
    clock_advance(bay->clock, SECONDS(30));
    assert_contains(bay->cause.what.text, words);
    assert_int_equal(bay->outlet->phase, OUTLET_OFF);
    assert_false(is_on(bay, 0) || is_on(bay, 1));
}

static void share_a_wire(struct bay *bay)
{
    TEXT_COPY(bay->supplies[0].port, "/dev/bus");
    TEXT_COPY(bay->supplies[1].port, "/dev/bus");
    bay->supplies[1].address = 7;
}

TEST(the_current_is_shared_by_rating_and_all_reaches_one_pack)
{
    for (int shared = 0; shared < 2; shared++) {
        struct bay bay;
        plan(&bay);
        if (shared)
            share_a_wire(&bay);
        start_charging(&bay);
        assert_near(current_a(&bay, 0), 18.75, 0.02);
        assert_near(current_a(&bay, 1), 14.25, 0.02);
        assert_int_equal(bay.identities, COUNT);
        assert_int_equal(bay.outlet->reading.mode, MODE_CC);
        const double before_ah = load_state(stage_load(bay.units[1]->stage)).charge_ah;
        run_well(&bay, SECONDS(60));
        assert_near(load_state(stage_load(bay.units[0]->stage)).charge_ah - before_ah, 33.0 / 60,
                    0.001);
        take_down(&bay);
    }
}

TEST(one_may_give_nothing_while_the_other_holds_the_voltage)
{
    struct bay bay;
    plan(&bay);
    bay.pack.simulation.soc = 0.95;
    start_charging(&bay);
    while (bay.outlet->reading.current_a > 5)
        run_well(&bay, SECONDS(1));
    assert_int_equal(bay.outlet->reading.mode, MODE_CV);
    assert_near(bay.outlet->reading.voltage_v, 25.55, 0.02);
    assert_near(fmin(current_a(&bay, 0), current_a(&bay, 1)), 0, 0);
    take_down(&bay);
}

TEST(each_is_protected_as_far_as_its_family_can_be)
{
    struct bay bay;
    plan(&bay);
    bay.supplies[0] = rig_config("ME-1200-30", "");
    wire_up(&bay);
    prepare(&bay);
    assert_near(bay.outlet->supervisor.standing[SETPOINT_OVP], gate_ovp(&bay.outlet->supervisor),
                0.1);
    assert_near(bay.outlet->supervisor.standing[SETPOINT_UVL], 14, 0.1);
    charge(&bay, 33);
    assert_near(current_a(&bay, 0), 33.0 * 40 / 59, 0.1);
    take_down(&bay);
}

TEST(whatever_goes_wrong_with_either_trips_both_and_names_it)
{
    static const struct {
        const char *fault;
        const char *before; // the member's name
        const char *after;
    } cases[] = {
        {"supply-fault", "supply-fault: ", " reports"},
        {"supply-off", "supply-off: ", " is off"},
        {"setpoint-changed", "setpoint-changed: ", " has its current set to"},
        {"enable-open", "the enable input of ", " is open"},
        {"no-current", "not-regulating: ", " gives 0.00 A"},
        {"link-lost", ": ", ": no answer from a genesys"},
        {"pack-disconnected", "not-regulating: ", " reads 25.55 V and"},
    };
    for (size_t i = 0; i < COUNT * 2 * COUNT_OF(cases); i++) {
        const size_t unit = i % COUNT;
        const size_t row = i / COUNT % COUNT_OF(cases);
        struct bay bay;
        char words[128];
        plan(&bay);
        if (i >= COUNT * COUNT_OF(cases) && strcmp(cases[row].fault, "link-lost") != 0)
            share_a_wire(&bay);
        start_charging(&bay);
        strike(&bay, unit, cases[row].fault);
        TEXT_FORMAT(words, "%s%s%s", cases[row].before, unit ? "b" : "a", cases[row].after);
        expect_end(&bay, words);
        take_down(&bay);
    }
}

TEST(one_that_passes_its_share_trips_though_the_sum_is_within_the_limit)
{
    struct bay bay;
    plan(&bay);
    start_charging(&bay);
    stage_set_flaws(bay.units[0]->stage, (struct stage_flaws){.current_runaway = 0.12});
    expect_end(&bay, "not-regulating: a gives 21.00 A where 18.75 A is due");
    take_down(&bay);
}

TEST(a_floating_supply_does_not_pass_for_a_full_pack)
{
    for (int diode = 0; diode < 2; diode++) {
        struct bay bay;
        plan(&bay);
        bay.config.diode_drop_v = diode * 0.5;
        start_charging(&bay);
        const double before_v = bay.outlet->reading.voltage_v;
        strike(&bay, 1, "pack-disconnected");
        run_well(&bay, SECONDS(2));
        assert_true(bay.outlet->reading.voltage_v <= before_v);
        expect_end(&bay, "so they are not on one pack");
        take_down(&bay);
    }
}

TEST(there_is_no_reading_while_one_is_silent_and_no_off_until_it_is_heard)
{
    struct bay bay;
    plan(&bay);
    start_charging(&bay);
    strike(&bay, 1, "link-lost+60");
    const unsigned readings = bay.readings;
    clock_advance(bay.clock, MILLISECONDS(2100));
    assert_int_equal(bay.cause.trip, TRIP_LINK_LOST);
    assert_false(is_on(&bay, 0));
    clock_advance(bay.clock, SECONDS(50));
    assert_int_equal(bay.readings, readings);
    assert_int_equal(bay.outlet->phase, OUTLET_CUTTING);
    expect_end(&bay, "a+b has given no reading");
    take_down(&bay);
}

TEST(a_fault_of_one_does_not_wait_for_the_silence_of_the_other)
{
    struct bay bay;
    plan(&bay);
    start_charging(&bay);
    // Between two polls.
    while (bay.outlet->busy)
        assert_true(clock_fire_next(bay.clock, NEVER - 1));
    strike(&bay, 1, "replies-lost");
    strike(&bay, 0, "enable-open");
    clock_advance(bay.clock, MILLISECONDS(400));
    assert_false(is_on(&bay, 1));
    expect_end(&bay, "the enable input of a is open");
    take_down(&bay);
}

TEST(off_is_not_confirmed_while_one_stays_on)
{
    struct bay bay;
    plan(&bay);
    start_charging(&bay);
    strike(&bay, 1, "stuck-on+20");
    outlet_cut(bay.outlet, "operator");
    // Until its current is set to zero, which is the last resort.
    while (current_a(&bay, 1) > 0)
        assert_true(clock_fire_next(bay.clock, SECONDS(60)));
    assert_false(is_on(&bay, 0));
    assert_int_equal(bay.outlet->phase, OUTLET_CUTTING);
    assert_string_equal(supply_trouble(bay.outlet->setup.supply), "b stays on.");
    expect_end(&bay, "");
    take_down(&bay);
}

TEST(any_one_lost_exchange_around_switching_on_is_survived)
{
    for (unsigned i = 0; i < 2 * 12; i++) {
        struct bay bay;
        plan(&bay);
        wire_up(&bay);
        prepare(&bay);
        struct wire *wire = bay.units[1]->wire;
        wire_set_flaws(wire,
                       (struct wire_flaws){.spoil = i % 2 ? SPOIL_REQUEST_LOST : SPOIL_REPLY_LOST,
                                           .exchange = wire_counts(wire).requests + 1 + i / 2});
        charge(&bay, 33);
        take_down(&bay);
    }
}

TEST(a_pause_switches_both_off_and_both_come_back)
{
    struct bay bay;
    plan(&bay);
    start_charging(&bay);
    outlet_pause(bay.outlet, true);
    run_well(&bay, SECONDS(10));
    assert_false(is_on(&bay, 0) || is_on(&bay, 1));
    outlet_pause(bay.outlet, false);
    charge(&bay, 20);
    take_down(&bay);
}

TEST(one_that_is_not_on_the_pack_is_found_before_the_start)
{
    struct bay bay;
    plan(&bay);
    wire_up(&bay);
    strike(&bay, 1, "pack-disconnected");
    outlet_start(bay.outlet);
    expect_end(&bay, "a reads 23.09 V and b reads");
    assert_false(bay.outlet->may_be_live);
    take_down(&bay);
}

TEST(one_that_is_found_live_is_switched_off_before_the_start)
{
    struct bay bay;
    plan(&bay);
    wire_up(&bay);
    strike(&bay, 1, "supply-on");
    assert_true(is_on(&bay, 1));
    prepare(&bay);
    assert_false(is_on(&bay, 1));
    take_down(&bay);
}

TEST(the_weakest_decides_whether_they_fit_the_pack)
{
    struct bay bay;
    plan(&bay);
    bay.supplies[1] = rig_config("GEN20-38", "");
    wire_up(&bay);
    outlet_start(bay.outlet);
    expect_end(&bay, "the GENH30-25 + GEN20-38 cannot serve pack.lua: it gives 0 to 20 V");
    take_down(&bay);
}

TEST(with_a_stranger_among_them_none_is_touched)
{
    struct bay bay;
    plan(&bay);
    TEXT_COPY(bay.supplies[1].serial, "ours");
    wire_up(&bay);
    strike(&bay, 1, "supply-on");
    outlet_start(bay.outlet);
    clock_advance(bay.clock, SECONDS(30));
    assert_int_equal(bay.cause.outcome, OUTCOME_REFUSED);
    assert_contains(bay.cause.what.text, "b: the supply on sim has serial number");
    assert_true(is_on(&bay, 1));
    take_down(&bay);
}

TEST(one_that_never_answers_is_named_in_the_refusal)
{
    struct bay bay;
    plan(&bay);
    wire_up(&bay);
    strike(&bay, 1, "link-lost+1 h");
    outlet_start(bay.outlet);
    expect_end(&bay, "b: no answer from a genesys supply");
    assert_int_equal(bay.cause.outcome, OUTCOME_REFUSED);
    take_down(&bay);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_current_is_shared_by_rating_and_all_reaches_one_pack),
        cmocka_unit_test(one_may_give_nothing_while_the_other_holds_the_voltage),
        cmocka_unit_test(each_is_protected_as_far_as_its_family_can_be),
        cmocka_unit_test(whatever_goes_wrong_with_either_trips_both_and_names_it),
        cmocka_unit_test(one_that_passes_its_share_trips_though_the_sum_is_within_the_limit),
        cmocka_unit_test(a_floating_supply_does_not_pass_for_a_full_pack),
        cmocka_unit_test(there_is_no_reading_while_one_is_silent_and_no_off_until_it_is_heard),
        cmocka_unit_test(a_fault_of_one_does_not_wait_for_the_silence_of_the_other),
        cmocka_unit_test(off_is_not_confirmed_while_one_stays_on),
        cmocka_unit_test(any_one_lost_exchange_around_switching_on_is_survived),
        cmocka_unit_test(a_pause_switches_both_off_and_both_come_back),
        cmocka_unit_test(one_that_is_not_on_the_pack_is_found_before_the_start),
        cmocka_unit_test(one_that_is_found_live_is_switched_off_before_the_start),
        cmocka_unit_test(the_weakest_decides_whether_they_fit_the_pack),
        cmocka_unit_test(with_a_stranger_among_them_none_is_touched),
        cmocka_unit_test(one_that_never_answers_is_named_in_the_refusal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
