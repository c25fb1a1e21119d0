// The physics of the simulated pack. test_cell_fit.c compares it with real cells.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "tests/support/drivers/powered_pack.h"
#include "tests/support/test.h"

#define HOUR_S 3600.0

enum {
    LITHIUM_COUNT = 5
};

// Usual voltages of one cell, lithium first.
static const struct chemistry {
    const char *name;
    double min_v;
    double charge_v;
} chemistries[] = {
    {"lfp", 2.0, 3.65}, {"nmc", 2.5, 4.2},   {"nca", 2.5, 4.2},
    {"lco", 2.5, 4.2},  {"lto", 1.5, 2.7},   {"lead-acid", 1.75, 2.4},
    {"agm", 1.75, 2.4}, {"gel", 1.75, 2.35}, {"nimh", 1.0, 1.65},
};

struct result {
    struct stage_output output;
    struct dut_state state;
};

static struct result charge(const struct pack *pack, double voltage_v, double current_a,
                            double span_s)
{
    struct powered_pack powered = powered_pack_new(pack);
    powered_pack_drive(&powered, voltage_v, current_a);
    struct stage_output output = powered_pack_run(&powered, span_s);
    struct result result = {output, dut_state(powered.dut)};
    powered_pack_free(&powered);
    return result;
}

static double rest_voltage(const struct pack *pack)
{
    return charge(pack, 0, 0, 0).output.voltage_v;
}

static void assert_refused(const struct pack *pack, const char *words)
{
    struct problem problem;
    assert_null(dut_new(pack, &problem));
    assert_contains(problem.text, words);
}

TEST(rest_voltage_rises_with_charge_from_above_the_minimum_into_overcharge)
{
    for (size_t i = 0; i < COUNT_OF(chemistries); i++) {
        struct pack pack = plain_pack(chemistries[i].name, 1, 10);
        double before_v = chemistries[i].min_v;
        for (int step = 0; step <= 1500; step++) {
            pack.simulation.soc = step / 1000.0;
            double voltage_v = rest_voltage(&pack);
            assert_true(voltage_v > before_v);
            before_v = voltage_v;
        }
        assert_true(before_v > chemistries[i].charge_v * 1.2);
    }
}

TEST(starts_at_a_given_voltage_from_flat_to_overcharged)
{
    struct random random = {1};
    for (size_t i = 0; i < 10 * COUNT_OF(chemistries); i++) {
        const struct chemistry *chemistry = &chemistries[i / 10];
        struct pack pack = plain_pack(chemistry->name, 1 + random_below(&random, 96), 10);
        pack.simulation.soc = NAN;
        pack.simulation.imbalance = i % 2 ? 0.01 : 0;
        pack.simulation.voltage_v =
            pack.series * chemistry->charge_v * random_between(&random, 0, 1.2);
        assert_near(rest_voltage(&pack), pack.simulation.voltage_v, 1e-6);
    }
}

TEST(refuses_an_impossible_voltage_and_an_unknown_cell)
{
    struct pack pack = plain_pack("lfp", 4, 10);
    pack.simulation.soc = NAN;
    pack.simulation.voltage_v = 48;
    assert_refused(&pack, "pack.lua: sim.voltage: the simulated pack cannot rest at 48 V");
    TEXT_COPY(pack.simulation.cell, "lg-m5");
    assert_refused(&pack, "pack.lua: sim.cell: unknown cell \"lg-m5\". Did you mean \"lg-m50\"?");
    TEXT_COPY(pack.simulation.cell, "molicel-p42a");
    assert_refused(&pack, "a123-26650, lg-m50");
}

// From 0.02 Ah to 200 Ah, from C/10 to 20C, looked at once or at random times.
TEST(a_charge_is_the_same_however_often_it_is_looked_at)
{
    struct random random = {2};
    for (size_t i = 0; i < 8 * COUNT_OF(chemistries); i++) {
        const struct chemistry *chemistry = &chemistries[i / 8];
        double capacity_ah = 0.02 * pow(1e4, random_between(&random, 0, 1));
        double rate = 0.1 * pow(200, random_between(&random, 0, 1));
        struct pack pack = plain_pack(chemistry->name, 1 + random_below(&random, 96), capacity_ah);
        pack.limits.max_current_a = rate * capacity_ah;
        pack.simulation.soc = random_between(&random, 0, 1);
        pack.simulation.ambient_c = random_between(&random, 0, 40);
        pack.simulation.imbalance = random_between(&random, 0, 0.02);
        double voltage_v = chemistry->charge_v * pack.series;
        double ceiling_v = fmax(voltage_v, rest_voltage(&pack));

        struct powered_pack powered = powered_pack_new(&pack);
        powered_pack_drive(&powered, voltage_v, pack.limits.max_current_a);
        for (int look = 0; look < 2000; look++) {
            double span_s = pow(random_between(&random, 0, 1), 8) * 20 / rate;
            struct stage_output output = powered_pack_run(&powered, span_s);
            assert_true(output.current_a >= 0 && output.current_a <= pack.limits.max_current_a);
            assert_true(output.voltage_v > 0 && output.voltage_v <= ceiling_v * 1.001);
        }
        double total_s = nanos_to_seconds(clock_now(powered.clock));
        struct dut_state often = dut_state(powered.dut);
        struct dut_state once = charge(&pack, voltage_v, pack.limits.max_current_a, total_s).state;
        assert_near(once.charge_ah, often.charge_ah, 0.001 * capacity_ah);
        assert_near(once.temperature_c, often.temperature_c, 0.1);
        assert_true(often.soc - pack.simulation.soc <= often.charge_ah / capacity_ah + 1e-9);
        powered_pack_free(&powered);
    }
}

TEST(lithium_tapers_without_a_ripple_and_stores_all_that_it_takes)
{
    for (size_t i = 0; i < LITHIUM_COUNT; i++) {
        struct pack pack = plain_pack(chemistries[i].name, 1, 10);
        struct powered_pack powered = powered_pack_new(&pack);
        powered_pack_drive(&powered, chemistries[i].charge_v, 5);
        double current_a = 5;
        while (current_a > 0.05) {
            double next_a = powered_pack_run(&powered, 0.1).current_a;
            assert_true(next_a <= current_a);
            assert_true(clock_now(powered.clock) < SECONDS(5 * HOUR_S));
            current_a = next_a;
        }
        struct dut_state state = dut_state(powered.dut);
        assert_near(state.soc, 1, 0.01);
        assert_near(state.charge_ah, (state.soc - 0.2) * 10, 1e-6);
        assert_near(state.energy_wh / state.charge_ah, 0.93 * chemistries[i].charge_v, 0.15);
        powered_pack_free(&powered);
    }
}

TEST(a_pack_is_its_cell_multiplied_and_stays_cool_at_half_c)
{
    for (size_t i = 0; i < COUNT_OF(chemistries); i++) {
        double cell_v = chemistries[i].charge_v;
        struct pack cell = plain_pack(chemistries[i].name, 1, 0.02);
        struct pack pack = plain_pack(chemistries[i].name, 96, 200);
        struct result small = charge(&cell, cell_v, 0.01, HOUR_S);
        struct result large = charge(&pack, 96 * cell_v, 100, HOUR_S);
        assert_near(large.output.voltage_v, 96 * small.output.voltage_v, 1e-6);
        assert_near(large.state.soc, small.state.soc, 1e-9);
        assert_true(large.state.temperature_c > 25 && large.state.temperature_c < 33);
    }
}

TEST(a_pack_that_allows_a_very_high_rate_takes_it_unless_its_cell_is_named)
{
    struct pack pack = plain_pack("nmc", 1, 0.02);
    pack.limits.max_current_a = 0.4;
    assert_int_equal(charge(&pack, 4.2, 0.4, 60).output.mode, MODE_CC);
    TEXT_COPY(pack.simulation.cell, "lg-m50");
    assert_int_equal(charge(&pack, 4.2, 0.4, 60).output.mode, MODE_CV);
}

TEST(resistance_rises_in_the_cold_and_falls_with_current)
{
    struct pack pack = plain_pack("nmc", 1, 5);
    pack.simulation.soc = 0.5;
    double rest_v = rest_voltage(&pack);
    double gentle_ohm = (charge(&pack, 5, 0.5, 20).output.voltage_v - rest_v) / 0.5;
    double hard_ohm = (charge(&pack, 5, 10, 20).output.voltage_v - rest_v) / 10;
    pack.simulation.ambient_c = 0;
    double cold_ohm = (charge(&pack, 5, 0.5, 20).output.voltage_v - rest_v) / 0.5;
    assert_true(hard_ohm < 0.8 * gentle_ohm);
    assert_true(cold_ohm > 1.5 * gentle_ohm);
}

TEST(voltage_relaxes_for_minutes_after_a_charge_and_heat_leaves)
{
    struct pack pack = plain_pack("nmc", 1, 5);
    struct powered_pack powered = powered_pack_new(&pack);
    powered_pack_drive(&powered, 4.2, 5);
    powered_pack_run(&powered, HOUR_S / 2);
    assert_true(dut_state(powered.dut).temperature_c > 28);

    stage_set_drive(powered.stage, (struct stage_drive){0});
    double soon_v = powered_pack_run(&powered, 60).voltage_v;
    double settled_v = powered_pack_run(&powered, 30 * 24 * HOUR_S).voltage_v;
    pack.simulation.soc = 0.7;
    assert_true(soon_v > settled_v + 0.01);
    assert_near(settled_v, rest_voltage(&pack), 0.01);
    assert_near(dut_state(powered.dut).temperature_c, 25, 1e-6);
    powered_pack_free(&powered);
}

TEST(the_fullest_cell_of_an_unbalanced_pack_goes_over_while_the_pack_does_not)
{
    struct pack pack = plain_pack("lfp", 16, 10);
    assert_near(charge(&pack, 16 * 3.55, 5, 3 * HOUR_S).state.highest_cell_v, 3.55, 1e-3);
    pack.simulation.imbalance = 0.05;
    struct result result = charge(&pack, 16 * 3.55, 5, 3 * HOUR_S);
    assert_near(result.output.voltage_v, 16 * 3.55, 1e-9);
    assert_true(result.state.highest_cell_v > 3.9);
}

TEST(lead_acid_settles_to_a_gassing_current_that_grows_with_voltage_and_warmth)
{
    struct pack pack = plain_pack("lead-acid", 6, 100);
    struct result floating = charge(&pack, 13.6, 20, 72 * HOUR_S);
    struct result absorbing = charge(&pack, 14.4, 20, 72 * HOUR_S);
    pack.simulation.ambient_c = 40;
    struct result warm = charge(&pack, 13.6, 20, 72 * HOUR_S);
    assert_near(floating.output.current_a, 0.12, 0.08);
    assert_near(absorbing.output.current_a, 0.8, 0.4);
    assert_true(warm.output.current_a > 2 * floating.output.current_a);
    assert_true(absorbing.state.charge_ah > 120 && absorbing.state.soc < 1.1);
}

TEST(nimh_heats_peaks_and_falls_once_it_is_full)
{
    struct pack pack = plain_pack("nimh", 1, 2);
    struct powered_pack powered = powered_pack_new(&pack);
    powered_pack_drive(&powered, 1.65, 1);
    double peak_v = 0;
    double voltage_v = 0;
    while (voltage_v > peak_v - 0.01) {
        voltage_v = powered_pack_run(&powered, 1).voltage_v;
        peak_v = fmax(peak_v, voltage_v);
        assert_true(clock_now(powered.clock) < SECONDS(2 * HOUR_S));
    }
    struct dut_state state = dut_state(powered.dut);
    assert_near(state.soc, 1, 0.03);
    assert_near(state.temperature_c, 35, 5);
    powered_pack_free(&powered);
}

TEST(a_custom_pack_fills_between_its_own_limits)
{
    const struct chemistry customs[] = {
        {"sodium-ion", 1.5, 3.95}, {"narrow", 46, 50}, {"like LFP", 2.5, 3.5}};
    for (size_t i = 0; i < COUNT_OF(customs); i++) {
        struct pack pack = plain_pack("custom", 2, 10);
        pack.limits.min_voltage_v = 2 * customs[i].min_v;
        pack.limits.charge_voltage_v = 2 * customs[i].charge_v;
        pack.simulation.soc = 0;
        assert_true(rest_voltage(&pack) > pack.limits.min_voltage_v);
        struct result result = charge(&pack, pack.limits.charge_voltage_v, 5, 6 * HOUR_S);
        assert_near(result.state.soc, 1, 0.03);
        assert_true(result.output.current_a < 0.1);
    }
}

TEST(a_custom_pack_near_a_chemistry_with_water_gasses_as_it_does)
{
    for (size_t i = LITHIUM_COUNT; i < COUNT_OF(chemistries); i++) {
        struct pack known = plain_pack(chemistries[i].name, 1, 10);
        struct pack custom = plain_pack("custom", 1, 10);
        double voltage_v = chemistries[i].charge_v;
        custom.limits.charge_voltage_v = voltage_v;
        double known_a = charge(&known, voltage_v, 1, 48 * HOUR_S).output.current_a;
        assert_true(charge(&custom, voltage_v, 1, 48 * HOUR_S).output.current_a > known_a / 2);
    }
}

TEST(a_load_that_is_no_battery_is_a_resistor)
{
    struct pack pack = plain_pack("none", 1, 0);
    pack.limits.max_voltage_v = 30;
    pack.limits.max_current_a = 4;
    struct result result = charge(&pack, 30, 4, HOUR_S);
    assert_near(result.output.current_a, 2, 1e-9);
    assert_near(result.state.energy_wh, 60, 1e-9);
    assert_true(isnan(result.state.soc));
    pack.simulation.resistance_ohm = 5;
    assert_near(charge(&pack, 30, 4, 1).output.voltage_v, 20, 1e-9);
}

TEST(faults_set_the_temperature_heat_steadily_and_lose_charge)
{
    struct pack pack = plain_pack("lfp", 4, 10);
    struct powered_pack powered = powered_pack_new(&pack);
    dut_set_temperature(powered.dut, -5);
    dut_set_heating(powered.dut, 2);
    powered_pack_run(&powered, 1800);
    assert_near(dut_state(powered.dut).temperature_c, 55, 1e-6);

    dut_set_leak(powered.dut, 0.75);
    powered_pack_drive(&powered, 14.4, 4);
    powered_pack_run(&powered, HOUR_S);
    assert_near(dut_state(powered.dut).charge_ah, 4, 1e-9);
    assert_near(dut_state(powered.dut).soc, 0.3, 1e-9);
    powered_pack_free(&powered);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
