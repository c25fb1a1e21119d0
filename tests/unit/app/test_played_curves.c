// Measured charges, played to a real session. docs/simulation.md has the figures that this prints.
#include <math.h>
#include <string.h>

#include "core/base/text.h"
#include "tests/support/player.h"
#include "tests/support/scratch_file.h"
#include "tests/support/test.h"

#define LG_M50 "chemistry = 'nmc', series = 1, capacity = 5, max_current = 1.667,"
#define A123 "chemistry = 'lfp', series = 1, capacity = 2.5, charge_voltage = 3.6,"
#define CC_CV(cutoff)                                                             \
    "cc { current = pack.max_current, till = { voltage = pack.charge_voltage } }" \
    "cv { voltage = pack.charge_voltage, till = { current = " cutoff " } }"
#define THEN_HOLD "cv { voltage = pack.charge_voltage, till = { time = 1800 } }"

static double step_end_s(const struct performance *performance, size_t index)
{
    assert_true(index < performance->summary.step_count);
    const struct step_summary *step = &performance->summary.steps[index];
    return step->started_s + step->duration_s - performance->on_s;
}

static void perform(const char *name, struct performance *performance)
{
    performance->curve = curve_read(name);
    // The current steps up from the row at rest, however much later the next row is.
    performance->curve.samples[0].current_a = performance->curve.samples[1].current_a;
    player_run(performance);
    const struct session_summary *summary = &performance->summary;
    print_message("%s: %s\n  %.4f Ah, %.3f Wh; steps end at", name, summary->reason,
                  performance->at_last_row.charge_ah, performance->at_last_row.energy_wh);
    for (size_t i = 0; i < summary->step_count; i++)
        print_message(" %.0f s (%s)", step_end_s(performance, i), summary->steps[i].ended_by);
    print_message("\n");
}

static void finish(struct performance *performance)
{
    curve_free(&performance->curve);
    summary_free(&performance->summary);
}

static void assert_counted(const char *unit, double value, double expected, double share)
{
    print_message("  %s: %+.3f %%\n", unit, 100 * (value / expected - 1));
    assert_near(value, expected, share * expected);
}

// The time of the last row whose current is above that.
static double last_above_s(const struct curve *curve, double current_a)
{
    size_t i = curve->count - 1;
    while (curve->samples[i].current_a <= current_a)
        i--;
    return curve->samples[i].time_s;
}

struct lithium {
    const char *name;
    const char *pack;
    const char *profile;
    double rated_a;
    double cutoff_a;
    double cc_ends_s; // by the cycler
    double row_s;     // the time between its rows
};

static void check_lithium(struct lithium charge)
{
    struct performance performance = {
        .pack = charge.pack, .profile = charge.profile, .rated_v = 6, .rated_a = charge.rated_a};
    perform(charge.name, &performance);
    const struct curve *curve = &performance.curve;
    const struct curve_sample *last = &curve->samples[curve->count - 1];
    assert_int_equal(performance.summary.outcome, OUTCOME_COMPLETED);
    assert_string_equal(performance.summary.steps[0].ended_by, "voltage");
    assert_near(step_end_s(&performance, 0), charge.cc_ends_s, charge.row_s + 3);
    assert_string_equal(performance.summary.steps[1].ended_by, "current");
    assert_near(step_end_s(&performance, 1), last_above_s(curve, charge.cutoff_a),
                charge.row_s + 3);
    assert_counted("Ah", performance.at_last_row.charge_ah, last->charge_ah, 0.002);
    // The Leaf's Wh counter is itself 0.3 % below the sum of its rows.
    if (!isnan(last->energy_wh))
        assert_counted("Wh", performance.at_last_row.energy_wh, last->energy_wh,
                       strstr(charge.name, "leaf") ? 0.004 : 0.002);
    finish(&performance);
}

TEST(the_lg_m50_ends_and_counts_as_its_cycler_did)
{
    check_lithium(
        (struct lithium){"nmc-lgm50-c3-25degc-cccv", LG_M50, CC_CV("0.25"), 5, 0.25, 9300, 60});
    check_lithium((struct lithium){"nmc-lgm50-topup-cccv", LG_M50, CC_CV("0.25"), 5, 0.25, 2, 1});
    check_lithium((struct lithium){"nmc-lgm50-c3-0degc-cccv", LG_M50 "min_temperature = -2",
                                   CC_CV("0.25"), 5, 0.25, 7500, 60});
}

TEST(by_default_the_cell_that_starts_below_freezing_is_refused)
{
    struct performance performance = {
        .pack = LG_M50, .profile = "cccv", .rated_v = 6, .rated_a = 5};
    perform("nmc-lgm50-c3-0degc-cccv", &performance);
    assert_int_equal(performance.summary.outcome, OUTCOME_REFUSED);
    assert_contains(performance.summary.reason, "too-cold");
    finish(&performance);
}

TEST(the_steep_taper_of_lfp_is_no_cliff_and_its_long_tail_no_missing_pack)
{
    check_lithium((struct lithium){"lfp-a123-1c-cccv", A123 "max_current = 2.5",
                                   CC_CV("0.125") THEN_HOLD, 12, 0.125, 3362, 2});
    check_lithium((struct lithium){"lfp-a123-4c-cccv", A123 "max_current = 10",
                                   CC_CV("0.125") THEN_HOLD, 12, 0.125, 787, 1});
}

TEST(the_leaf_cell_ends_and_counts_as_its_cycler_did)
{
    check_lithium((struct lithium){
        "lmo-leaf-15a-cccv", "chemistry = 'nmc', series = 1, capacity = 33.1, max_current = 15.3",
        CC_CV("1"), 20, 1, 6900, 60});
}

// The solar charger chose when to float, and at what voltage, so there the setpoint follows it.
static void check_lead_acid(const char *name, double float_s, double total_s, double charge_ah)
{
    char profile[512];
    TEXT_FORMAT(profile,
                "cc { current = 3.1, voltage = 14.44, till = { voltage = 14.44 } }"
                "cv { voltage = 14.44, till = { time = %g - read().time } }"
                "cv { voltage = function(r) return r.voltage end, every = 5,"
                "     till = { time = %g - read().time } }",
                float_s, total_s + 2);
    struct performance performance = {
        .pack = "chemistry = 'lead-acid', series = 6, capacity = 17, max_current = 3.1",
        .profile = profile,
        .rated_v = 20,
        .rated_a = 10};
    perform(name, &performance);
    assert_int_equal(performance.summary.outcome, OUTCOME_COMPLETED);
    assert_counted("Ah", performance.at_last_row.charge_ah, charge_ah, 0.002);
    finish(&performance);
}

TEST(noisy_field_charges_of_lead_acid_do_not_trip)
{
    check_lead_acid("pb-bboxx-12v17ah-cccv", 42880, 44654, 21.61);
    check_lead_acid("pb-bboxx-12v17ah-cccv-float", 36150, 80737, 22.82);
}

static struct performance nimh(const char *name)
{
    struct performance performance = {
        .pack = "chemistry = 'nimh', series = 1, capacity = 1.1, max_current = 1",
        .profile = "nimh",
        .settings = {"rate=1", "topoff=0"},
        .rated_v = 6,
        .rated_a = 5};
    perform(name, &performance);
    assert_int_equal(performance.summary.outcome, OUTCOME_COMPLETED);
    return performance;
}

TEST(nimh_outlasts_a_curve_that_has_a_bump_and_no_peak)
{
    struct performance performance = nimh("nimh-deltalab-1a-cc-a");
    assert_true(step_end_s(&performance, 1) > 5116);
    assert_counted("Ah", performance.at_last_row.charge_ah, 1.42, 0.005);
    finish(&performance);
}

TEST(nimh_passes_a_bump_and_ends_after_the_peak)
{
    struct performance performance = nimh("nimh-deltalab-1a-cc-b");
    assert_in_range(step_end_s(&performance, 1), 3600, 4107);
    assert_contains(performance.events, "Full, by -dV.");
    finish(&performance);
}

// These play a level curve on a supply that is slower, or worse, than any emulator.

static void perform_level(struct performance *performance)
{
    struct curve_sample rows[] = {{0, 3.8, 1, .temperature_c = 25},
                                  {1, 3.8, 1, .temperature_c = 25}};
    performance->curve = (struct curve){rows, 2};
    performance->pack = LG_M50;
    performance->profile = "cc { current = 1, till = { time = 10 } }";
    performance->rated_v = performance->rated_a = 6;
    player_run(performance);
    performance->curve = (struct curve){0};
}

TEST(the_time_to_come_on_does_not_count_the_queue_on_a_shared_bus)
{
    struct performance performance = {.on_queues_for = SECONDS(3), .on_shows_after = SECONDS(1)};
    perform_level(&performance);
    assert_int_equal(performance.summary.outcome, OUTCOME_COMPLETED);
    finish(&performance);
}

TEST(a_supply_that_is_found_stuck_on_trips_loudly)
{
    struct performance performance = {.stuck_on_until = SECONDS(20)};
    perform_level(&performance);
    assert_int_equal(performance.summary.outcome, OUTCOME_TRIPPED);
    assert_string_equal(performance.summary.trip, "off-failed");
    assert_contains(performance.events, "OFF IS NOT CONFIRMED");
    assert_true(performance.summary.t_s >= 20);
    finish(&performance);
}

int main(void)
{
    return test_run_all(scratch_folder_enter, scratch_folder_leave);
}
