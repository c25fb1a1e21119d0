// Whole charges of a 96-cell pack with one high cell, watched from the simulated pack's side.
#include <math.h>

#include "app/charge/simulation.h"
#include "tests/support/scratch_file.h"
#include "tests/support/test.h"

#define DBC "dbc = '" SOURCE_DIR "/examples/bms/racer.dbc', "
// This BMS asks for nothing, so the profile alone has to spare the cell.
#define CELLS_ONLY \
    "bms = { " DBC "signals = { cell_voltage = 'Cell*', min_cell_voltage = 'Cell*' } }"

static const double full_cell_v = 4.2;
static const double cell_limit_v = 4.25;

struct result {
    struct bench_output *simulation;
    enum outcome outcome;
    double peak_cell_v;
    struct dut_state end;
    double last_current_a; // with the output on
};

static void opened(void *context, struct hardware *hardware)
{
    ((struct result *)context)->simulation = hardware_simulation(hardware, 0);
}

static void logged(void *context, const struct log_entry *entry)
{
    struct result *result = context;
    if (entry->kind != LOG_READING || entry->reading.mode == MODE_OFF)
        return;
    result->end = dut_state(stage_dut(result->simulation->stage));
    result->peak_cell_v = fmax(result->peak_cell_v, result->end.highest_cell_v);
    if (entry->reading.step)
        result->last_current_a = entry->reading.current_a;
}

static struct result charge(const char *profile, const char *bms)
{
    const char *path = scratch_file("pack.lua",
                                    "return { chemistry = 'nmc', series = 96, capacity = 6, "
                                    "max_current = 6, sim = { soc = 80, high_cell = 10 }, %s }",
                                    bms);
    struct problem problem;
    struct charge_spec spec = {0};
    struct station_spec station = {0};
    if (!charge_spec_load(&spec, path, profile, &problem) ||
        !station_spec_built_in(&station, &spec.pack, &problem))
        fail_msg("%s", problem.text);
    struct result result = {0};
    struct simulation simulation = {.station = &station,
                                    .spec = &spec,

                                    .opened = opened,
                                    .logged = logged,
                                    .context = &result};
    simulation_run(&simulation);
    result.outcome = simulation.summary.outcome;
    summary_free(&simulation.summary);
    station_spec_free(&station);
    charge_spec_free(&spec);
    return result;
}

TEST(without_a_bms_the_high_cell_is_overcharged_and_nothing_notices)
{
    const struct result result = charge("cccv", "");
    assert_int_equal(result.outcome, OUTCOME_COMPLETED);
    assert_true(result.peak_cell_v > cell_limit_v + 0.05);
}

TEST(each_protocol_keeps_the_high_cell_under_its_limit)
{
    static const char *const tables[] = {"bms = { protocol = 'elcon' }",
                                         "bms = { protocol = 'pylontech' }"};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
        const struct result result = charge("cccv", tables[i]);
        assert_int_equal(result.outcome, OUTCOME_COMPLETED);
        assert_true(result.peak_cell_v >= full_cell_v - 0.002 && result.peak_cell_v < cell_limit_v);
    }
}

TEST(each_lithium_profile_tapers_on_the_highest_cell_down_to_its_cutoff)
{
    static const char *const profiles[] = {"cccv", "cpcv", "pulse", "multistage"};
    for (size_t i = 0; i < sizeof profiles / sizeof *profiles; i++) {
        const struct result result = charge(profiles[i], CELLS_ONLY);
        assert_int_equal(result.outcome, OUTCOME_COMPLETED);
        assert_near(result.peak_cell_v, full_cell_v, 0.005);
        assert_near(result.last_current_a, 0.3, 0.03);
        // A report from the stair before would have ended the last one with the cell far lower.
        assert_near(result.end.highest_cell_v, full_cell_v, 0.003);
    }
}

TEST(balance_brings_the_cells_together_and_then_fills_them)
{
    const struct result plain = charge("cccv", CELLS_ONLY);
    const struct result result = charge("balance", CELLS_ONLY);
    assert_int_equal(result.outcome, OUTCOME_COMPLETED);
    assert_near(result.peak_cell_v, full_cell_v, 0.005);
    assert_true(plain.end.highest_cell_v - plain.end.lowest_cell_v > 0.04);
    assert_true(result.end.highest_cell_v - result.end.lowest_cell_v < 0.022);
    assert_true(result.end.charge_ah > plain.end.charge_ah);
}

int main(void)
{
    return test_run_all(scratch_folder_enter, scratch_folder_leave);
}
