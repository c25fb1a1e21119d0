// Supplies in parallel under one output: the real drivers on emulated units and one simulated pack.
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

struct parallel_rig {
    struct clock *clock;
    struct pack pack;
    struct supply_config supplies[COUNT];
    struct station_config station;
    struct channel_config config;
    struct channel_hardware channel;
    struct bench *bench;
    struct bench_output *units[COUNT];
    struct bus *buses[COUNT];
    struct fault *faults;
    struct log log;
    struct recorder recorder;
    struct actuators actuators;
    struct output *output;
    const struct output_state *state;
    struct cause cause; // the first
    bool ended;
    unsigned readings;
    unsigned identities;
};

static void write_entry(struct log *log, const struct log_entry *entry)
{
    CONTAINER_OF(log, struct parallel_rig, log)->identities += entry->kind == LOG_IDENTITY;
}

static void end(void *context, const struct cause *cause)
{
    struct parallel_rig *rig = context;
    if (!rig->ended)
        rig->cause = *cause;
    rig->ended = true;
}

static void count_reading(void *context, const struct output *output, struct sample sample)
{
    (void)output;
    (void)sample;
    ((struct parallel_rig *)context)->readings++;
}

static void ignore_reading(void *context, const struct output *output)
{
    (void)context;
    (void)output;
}

static void ignore_change(void *context)
{
    (void)context;
}

// "a" is a GENH30-25 and "b" a GEN40-19, each on its own wire. It may be changed before wire_up().
static void plan(struct parallel_rig *rig)
{
    *rig =
        (struct parallel_rig){.clock = clock_new_virtual(),
                              .pack = rig_pack(7, 100, 44),
                              .supplies = {rig_config("GENH30-25", ""), rig_config("GEN40-19", "")},
                              .config = station_default_channel(),
                              .log = {.write = write_entry}};
    TEXT_COPY(rig->supplies[0].label.name, "a");
    TEXT_COPY(rig->supplies[1].label.name, "b");
    rig->config.partners = (struct index_list){{1}, 1};
    rig->station = (struct station_config){.supplies = rig->supplies, .supply_count = COUNT};
}

static void wire_up(struct parallel_rig *rig)
{
    struct problem problem;
    const struct bench_supply supplies[] = {{.config = &rig->supplies[0], .pack = &rig->pack},
                                            {.config = &rig->supplies[1], .pack = &rig->pack}};
    struct supply *attached[COUNT];
    rig->bench = bench_new(rig->clock, supplies, COUNT, 1, &problem);
    assert_non_null(rig->bench);
    for (size_t i = 0; i < COUNT; i++) {
        rig->units[i] = bench_output(rig->bench, i);
        if (i == 0 || rig->units[i]->wire != rig->units[0]->wire)
            rig->buses[i] = bus_new(rig->clock, registry_protocol(&rig->supplies[i]),
                                    wire_port(rig->units[i]->wire));
        attached[i] = bus_attach(rig->buses[rig->buses[i] ? i : 0], &rig->supplies[i]);
    }
    stage_set_flaws(rig->units[0]->stage,
                    (struct stage_flaws){.diode_drop_v = rig->config.diode_drop_v});
    stage_join(rig->units[1]->stage, rig->units[0]->stage);
    rig->channel = (struct channel_hardware){
        .station = &rig->station, .config = &rig->config, .supplies = {attached[0], attached[1]}};
    recorder_init(&rig->recorder, rig->clock, &rig->log);
    actuators_init(
        &rig->actuators,
        &(struct session_setup){.clock = rig->clock, .channel = &rig->channel, .pack = &rig->pack},
        &rig->recorder,
        (struct output_listener){
            count_reading, ignore_reading, ignore_change, NULL, {ignore_change, end, rig}});
    rig->output = rig->actuators.charging;
    rig->state = output_state(rig->output);
}

static void take_down(struct parallel_rig *rig)
{
    actuators_destroy(&rig->actuators);
    fault_free_all(&rig->faults);
    for (size_t i = 0; i < COUNT; i++)
        if (rig->buses[i])
            bus_free(rig->buses[i]);
    bench_free(rig->bench);
    clock_free(rig->clock);
}

static void strike(struct parallel_rig *rig, size_t unit, const char *fault)
{
    struct problem problem;
    if (!fault_inject(&rig->faults, rig->units[unit], fault, &problem))
        fail_msg("%s", problem.text);
}

static double current_a(const struct parallel_rig *rig, size_t unit)
{
    return stage_truth(rig->units[unit]->stage).current_a;
}

static bool is_on(const struct parallel_rig *rig, size_t unit)
{
    return stage_truth(rig->units[unit]->stage).mode != MODE_OFF;
}

static void run_well(struct parallel_rig *rig, nanos span)
{
    clock_advance(rig->clock, span);
    if (rig->ended)
        fail_msg("%s", rig->cause.what.text);
}

static void prepare(struct parallel_rig *rig)
{
    output_start(rig->output);
    run_well(rig, SECONDS(20));
    assert_int_equal(rig->state->phase, OUTPUT_READY);
}

static void charge(struct parallel_rig *rig, double requested_a)
{
    output_set(rig->output, SETPOINT_CURRENT, requested_a, "step");
    output_set_on(rig->output, true, "step");
    run_well(rig, SECONDS(10));
    assert_near(rig->state->reading.current_a, requested_a, 0.01 * requested_a);
}

static void start_charging(struct parallel_rig *rig)
{
    wire_up(rig);
    prepare(rig);
    charge(rig, 33);
}

static void expect_end(struct parallel_rig *rig, const char *words)
{
    clock_advance(rig->clock, SECONDS(30));
    assert_contains(rig->cause.what.text, words);
    assert_int_equal(rig->state->phase, OUTPUT_OFF);
    assert_false(is_on(rig, 0) || is_on(rig, 1));
}

static void share_a_wire(struct parallel_rig *rig)
{
    TEXT_COPY(rig->supplies[0].port, "/dev/bus");
    TEXT_COPY(rig->supplies[1].port, "/dev/bus");
    rig->supplies[1].address = 7;
}

TEST(the_current_is_shared_by_rating_and_all_reaches_one_pack)
{
    for (int shared = 0; shared < 2; shared++) {
        struct parallel_rig rig;
        plan(&rig);
        if (shared)
            share_a_wire(&rig);
        start_charging(&rig);
        assert_near(current_a(&rig, 0), 18.75, 0.02);
        assert_near(current_a(&rig, 1), 14.25, 0.02);
        assert_int_equal(rig.identities, COUNT);
        assert_int_equal(rig.state->reading.mode, MODE_CC);
        const double before_ah = dut_state(stage_dut(rig.units[1]->stage)).charge_ah;
        run_well(&rig, SECONDS(60));
        assert_near(dut_state(stage_dut(rig.units[0]->stage)).charge_ah - before_ah, 33.0 / 60,
                    0.001);
        take_down(&rig);
    }
}

TEST(one_may_give_nothing_while_the_other_holds_the_voltage)
{
    struct parallel_rig rig;
    plan(&rig);
    rig.pack.simulation.soc = 0.95;
    start_charging(&rig);
    while (rig.state->reading.current_a > 5)
        run_well(&rig, SECONDS(1));
    assert_int_equal(rig.state->reading.mode, MODE_CV);
    assert_near(rig.state->reading.voltage_v, 25.55, 0.02);
    assert_near(fmin(current_a(&rig, 0), current_a(&rig, 1)), 0, 0);
    take_down(&rig);
}

TEST(each_is_protected_as_far_as_its_family_can_be)
{
    struct parallel_rig rig;
    plan(&rig);
    rig.supplies[0] = rig_config("ME-1200-30", "");
    wire_up(&rig);
    prepare(&rig);
    assert_near(rig.state->supervisor.readback[SETPOINT_OVP], gate_ovp(&rig.state->supervisor),
                0.1);
    assert_near(rig.state->supervisor.readback[SETPOINT_UVL], 14, 0.1);
    charge(&rig, 33);
    assert_near(current_a(&rig, 0), 33.0 * 40 / 59, 0.1);
    take_down(&rig);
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
        struct parallel_rig rig;
        char words[128];
        plan(&rig);
        if (i >= COUNT * COUNT_OF(cases) && strcmp(cases[row].fault, "link-lost") != 0)
            share_a_wire(&rig);
        start_charging(&rig);
        strike(&rig, unit, cases[row].fault);
        TEXT_FORMAT(words, "%s%s%s", cases[row].before, unit ? "b" : "a", cases[row].after);
        expect_end(&rig, words);
        take_down(&rig);
    }
}

TEST(one_that_passes_its_share_trips_though_the_sum_is_within_the_limit)
{
    struct parallel_rig rig;
    plan(&rig);
    start_charging(&rig);
    stage_set_flaws(rig.units[0]->stage, (struct stage_flaws){.current_runaway = 0.12});
    expect_end(&rig, "not-regulating: a gives 21.00 A where 18.75 A is due");
    take_down(&rig);
}

TEST(a_floating_supply_does_not_pass_for_a_full_pack)
{
    for (int diode = 0; diode < 2; diode++) {
        struct parallel_rig rig;
        plan(&rig);
        rig.config.diode_drop_v = diode * 0.5;
        start_charging(&rig);
        const double before_v = rig.state->reading.voltage_v;
        strike(&rig, 1, "pack-disconnected");
        run_well(&rig, SECONDS(2));
        assert_true(rig.state->reading.voltage_v <= before_v);
        expect_end(&rig, "so they are not on one pack");
        take_down(&rig);
    }
}

TEST(there_is_no_reading_while_one_is_silent_and_no_off_until_it_is_heard)
{
    struct parallel_rig rig;
    plan(&rig);
    start_charging(&rig);
    strike(&rig, 1, "link-lost+60");
    const unsigned readings = rig.readings;
    clock_advance(rig.clock, MILLISECONDS(2100));
    assert_int_equal(rig.cause.trip, TRIP_LINK_LOST);
    assert_false(is_on(&rig, 0));
    clock_advance(rig.clock, SECONDS(50));
    assert_int_equal(rig.readings, readings);
    assert_int_equal(rig.state->phase, OUTPUT_SWITCHING_OFF);
    expect_end(&rig, "a+b has given no reading");
    take_down(&rig);
}

TEST(a_fault_of_one_does_not_wait_for_the_silence_of_the_other)
{
    struct parallel_rig rig;
    plan(&rig);
    start_charging(&rig);
    // Between two polls.
    while (rig.state->activity != ACTIVITY_NONE)
        assert_true(clock_fire_next(rig.clock, NEVER - 1));
    strike(&rig, 1, "replies-lost");
    strike(&rig, 0, "enable-open");
    clock_advance(rig.clock, MILLISECONDS(400));
    assert_false(is_on(&rig, 1));
    expect_end(&rig, "the enable input of a is open");
    take_down(&rig);
}

TEST(off_is_not_confirmed_while_one_stays_on)
{
    struct parallel_rig rig;
    plan(&rig);
    start_charging(&rig);
    strike(&rig, 1, "stuck-on+20");
    output_switch_off(rig.output, "operator");
    // Until its current is set to zero, which is the last resort.
    while (current_a(&rig, 1) > 0)
        assert_true(clock_fire_next(rig.clock, SECONDS(60)));
    assert_false(is_on(&rig, 0));
    assert_int_equal(rig.state->phase, OUTPUT_SWITCHING_OFF);
    assert_string_equal(supply_problem(rig.state->setup.supply), "b stays on.");
    expect_end(&rig, "");
    take_down(&rig);
}

TEST(any_one_lost_exchange_around_switching_on_is_survived)
{
    for (unsigned i = 0; i < 2 * 12; i++) {
        struct parallel_rig rig;
        plan(&rig);
        wire_up(&rig);
        prepare(&rig);
        struct wire *wire = rig.units[1]->wire;
        wire_set_flaws(wire,
                       (struct wire_flaws){.spoil = i % 2 ? SPOIL_REQUEST_LOST : SPOIL_REPLY_LOST,
                                           .exchange = wire_counts(wire).requests + 1 + i / 2});
        charge(&rig, 33);
        take_down(&rig);
    }
}

TEST(a_pause_switches_both_off_and_both_come_back)
{
    struct parallel_rig rig;
    plan(&rig);
    start_charging(&rig);
    output_pause(rig.output, true);
    run_well(&rig, SECONDS(10));
    assert_false(is_on(&rig, 0) || is_on(&rig, 1));
    output_pause(rig.output, false);
    charge(&rig, 20);
    take_down(&rig);
}

TEST(one_that_is_not_on_the_pack_is_found_before_the_start)
{
    struct parallel_rig rig;
    plan(&rig);
    wire_up(&rig);
    strike(&rig, 1, "pack-disconnected");
    output_start(rig.output);
    expect_end(&rig, "a reads 23.09 V and b reads");
    assert_int_equal(rig.state->history, HISTORY_NEVER_ON);
    take_down(&rig);
}

TEST(one_that_is_found_live_is_switched_off_before_the_start)
{
    struct parallel_rig rig;
    plan(&rig);
    wire_up(&rig);
    strike(&rig, 1, "supply-on");
    assert_true(is_on(&rig, 1));
    prepare(&rig);
    assert_false(is_on(&rig, 1));
    take_down(&rig);
}

TEST(the_weakest_decides_whether_they_fit_the_pack)
{
    struct parallel_rig rig;
    plan(&rig);
    rig.supplies[1] = rig_config("GEN20-38", "");
    wire_up(&rig);
    output_start(rig.output);
    expect_end(&rig, "the GENH30-25 + GEN20-38 cannot serve pack.lua: it gives 0 to 20 V");
    take_down(&rig);
}

TEST(with_a_stranger_among_them_none_is_touched)
{
    struct parallel_rig rig;
    plan(&rig);
    TEXT_COPY(rig.supplies[1].serial, "ours");
    wire_up(&rig);
    strike(&rig, 1, "supply-on");
    output_start(rig.output);
    clock_advance(rig.clock, SECONDS(30));
    assert_int_equal(rig.cause.outcome, OUTCOME_REFUSED);
    assert_contains(rig.cause.what.text, "b: the supply on sim has serial number");
    assert_true(is_on(&rig, 1));
    take_down(&rig);
}

TEST(one_that_never_answers_is_named_in_the_refusal)
{
    struct parallel_rig rig;
    plan(&rig);
    wire_up(&rig);
    strike(&rig, 1, "link-lost+1 h");
    output_start(rig.output);
    expect_end(&rig, "b: no answer from a genesys supply");
    assert_int_equal(rig.cause.outcome, OUTCOME_REFUSED);
    take_down(&rig);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
