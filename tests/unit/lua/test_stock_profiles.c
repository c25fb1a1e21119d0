// The decisions of the stock profiles, given chosen readings. tests/program/charge/test_profiles.py
// runs them on simulated packs.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/curves.h"
#include "tests/support/script_rig.h"
#include "tests/support/test.h"

// The first step of that kind.
static const struct script_call *step_of(const struct script_rig *rig, enum step_kind kind)
{
    size_t i = 0;
    while (i < rig->call_count &&
           (rig->calls[i].kind != CALL_STEP || rig->calls[i].step.kind != kind))
        i++;
    assert_true(i < rig->call_count);
    return &rig->calls[i];
}

static bool end_at_once(struct script_rig *rig, const struct script_call *call,
                        struct script_answer *answer)
{
    (void)rig, (void)call;
    answer->step_running = false;
    return true;
}

static const struct script_rig *run_cccv(double voltage_v, double current_a, double temperature_c)
{
    struct script_rig *rig = rig_new();
    rig->sample.voltage_v = voltage_v;
    rig->sample.current_a = current_a;
    rig->sample.temperature_c = temperature_c;
    rig->respond = end_at_once;
    rig_run_profile(rig, "cccv");
    assert_int_equal(rig->last.kind, CALL_FINISH);
    return rig;
}

TEST(cccv_without_a_temperature_watches_nothing)
{
    const struct script_rig *rig = run_cccv(23, 25, NAN);
    assert_near(step_of(rig, STEP_CC)->step.targets.current_a, 25, 0);
    assert_near(step_of(rig, STEP_CV)->step.till[TILL_CURRENT], 3, 1e-9);
    for (size_t i = 0; i < rig->call_count; i++)
        assert_false(rig->calls[i].step.watched);
}

TEST(cccv_precharges_a_pack_that_is_low_or_unseen)
{
    static const double voltages_v[] = {17, NAN};
    for (size_t i = 0; i < COUNT_OF(voltages_v); i++) {
        const struct script_call *first = rig_call(run_cccv(voltages_v[i], 25, NAN), CALL_STEP);
        assert_string_equal(first->name, "precharge");
        assert_string_equal(first->file, "cccv");
        assert_near(first->step.targets.current_a, 6, 1e-9);
        assert_near(first->step.till[TILL_VOLTAGE], 19.6, 0);
    }
}

TEST(cccv_allows_a_smaller_supply_more_time)
{
    assert_near(step_of(run_cccv(23, 25, NAN), STEP_CC)->step.timeout_s, 12 * 3600, 1e-6);
    assert_near(step_of(run_cccv(23, 5, NAN), STEP_CC)->step.timeout_s, 60 * 3600, 1e-6);
}

TEST(cccv_lowers_its_current_near_the_temperature_limits)
{
    static const double cases[][2] = {{0.5, 6.25}, {5, 15.625},    {10, 25},
                                      {40, 25},    {42.5, 15.625}, {44.9, 6.25}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct script_rig *rig = run_cccv(23, 25, cases[i][0]);
        for (enum step_kind kind = 0; kind <= STEP_RAMP; kind++) {
            if (kind != STEP_CP)
                assert_near(step_of(rig, kind)->step.targets.current_a, cases[i][1], 1e-9);
        }
    }
}

TEST(cccv_goes_by_the_coldest_cell_where_a_bms_gives_it)
{
    struct script_rig *rig = rig_new();
    rig->sample.temperature_c = 20;
    rig->sample.bms[BMS_MIN_TEMPERATURE] = 5;
    rig->respond = end_at_once;
    rig_run_profile(rig, "cccv");
    assert_near(step_of(rig, STEP_CC)->step.targets.current_a, 15.625, 1e-9);
}

struct feed {
    struct curve curve;
    size_t next;
    double ended_s; // NaN if the curve ran out first
};

// Shows the curve to the watched step.
static bool feed_curve(struct script_rig *rig, const struct script_call *call,
                       struct script_answer *answer)
{
    struct feed *feed = rig->context;
    if (call->kind == CALL_CONTINUE && call->flag)
        feed->ended_s = feed->curve.samples[feed->next - 1].time_s;
    if (!answer->step_running)
        return true;
    if (feed->next == feed->curve.count) {
        answer->step_running = false;
        TEXT_COPY(answer->ended_by, "time");
        return true;
    }
    const struct curve_sample *sample = &feed->curve.samples[feed->next++];
    answer->sample.time_s = sample->time_s;
    answer->sample.voltage_v = sample->voltage_v;
    answer->sample.current_a = sample->current_a;
    answer->sample.temperature_c = sample->temperature_c;
    answer->duration_s = sample->time_s;
    return true;
}

// Returns when the fast charge ended, having checked why. Frees the curve.
static double run_nimh(struct curve curve, const char *notes)
{
    struct feed feed = {curve, .ended_s = NAN};
    struct script_rig *rig = rig_new();
    rig->pack = (struct pack){
        .chemistry = "nimh",
        .series = 1,
        .limits = {
            .battery = true, .capacity_ah = 1.1, .allowed_voltage_v = 1.7, .max_current_a = 1}};
    rig->settings[0] = "rate=1";
    rig->respond = feed_curve;
    rig->context = &feed;
    rig_run_profile(rig, "nimh");
    curve_free(&curve);
    assert_int_equal(rig->last.kind, CALL_FINISH);
    assert_string_equal(rig->notes, notes);
    return feed.ended_s;
}

TEST(nimh_takes_no_measured_bump_for_a_peak)
{
    assert_true(isnan(run_nimh(curve_read("nimh-deltalab-1a-cc-a"), "")));
}

TEST(nimh_finds_the_measured_peak_after_a_bump)
{
    const double ended_s = run_nimh(curve_read("nimh-deltalab-1a-cc-b"), "Full, by -dV.;");
    print_message("ended at %.0f s\n", ended_s);
    assert_in_range(ended_s, 3600, 4107);
}

// An hour at 1 A and 25 °C, which rises by 1 mV a minute from `start_v`.
static struct curve rising_curve(double start_v)
{
    struct curve curve = {memory_new(3600, sizeof *curve.samples), 3600};
    for (size_t i = 0; i < curve.count; i++)
        curve.samples[i] =
            (struct curve_sample){(double)i, start_v + (double)i / 60e3, 1, .temperature_c = 25};
    return curve;
}

static struct curve level_from(struct curve curve, size_t second)
{
    for (size_t i = second; i < curve.count; i++)
        curve.samples[i].voltage_v = curve.samples[second].voltage_v;
    return curve;
}

TEST(nimh_ends_on_a_plateau_but_not_in_mid_charge)
{
    assert_near(run_nimh(level_from(rising_curve(1.46), 1000), "Full, by plateau.;"), 1780, 2);
    assert_true(isnan(run_nimh(level_from(rising_curve(1.38), 1000), "")));
}

TEST(nimh_ends_on_heating)
{
    const struct curve curve = rising_curve(1.4);
    for (size_t i = 1000; i < curve.count; i++)
        curve.samples[i].temperature_c += (double)(i - 1000) / 30;
    assert_near(run_nimh(curve, "Full, by dT/dt.;"), 1030, 2);
}

TEST(nimh_takes_no_lower_current_or_pause_for_a_peak)
{
    const struct curve curve = rising_curve(1.4);
    for (size_t i = 1000; i < curve.count; i++) {
        curve.samples[i].current_a = 0.5;
        curve.samples[i].voltage_v -= i < 2000 ? 0.03 : 0.06;
        curve.samples[i].time_s += i < 2000 ? 0 : 100;
    }
    assert_true(isnan(run_nimh(curve, "")));
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
