// Repeats measured charges on the simulated cells, and prints the figures of docs/simulation.md.
#include <math.h>

#include "core/base/text.h"
#include "tests/support/curves.h"
#include "tests/support/drivers/powered_pack.h"
#include "tests/support/test.h"

// A voltage counts as reached within this, for one cell.
#define REACHED_V 0.0005

struct trial {
    const char *curve;
    const char *chemistry;
    const char *cell;
    unsigned series;
    double capacity_ah;
    double ambient_c;
    double voltage_v;
    double current_a; // NaN follows the measured current until `cc_s`, and then allows its most
    double cc_s;      // when the measured charge reached its voltage; NaN if never
    double end_s;     // 0 for the whole curve
    double start_v;   // 0 for the first sample's
};

struct errors {
    double cc_share;
    double charge_share;
    double cell_rms_v;
};

static struct powered_pack set_up(const struct trial *trial, const struct curve *curve)
{
    struct pack pack = plain_pack(trial->chemistry, trial->series, trial->capacity_ah);
    TEXT_COPY(pack.simulation.cell, trial->cell ? trial->cell : "");
    pack.simulation.soc = NAN;
    pack.simulation.voltage_v = trial->start_v > 0 ? trial->start_v : curve->samples[0].voltage_v;
    pack.simulation.ambient_c = trial->ambient_c;
    return powered_pack_new(&pack);
}

static struct errors repeat(const struct trial *trial)
{
    struct curve curve = curve_read(trial->curve);
    struct powered_pack powered = set_up(trial, &curve);
    double cc_s = NAN;
    double measured_ah = 0;
    double most_a = 0;
    double squares = 0;
    double time_s = 0;
    for (size_t i = 1; i < curve.count && (trial->end_s == 0 || time_s < trial->end_s); i++) {
        const struct curve_sample *sample = &curve.samples[i];
        double span_s = sample->time_s - time_s;
        most_a = fmax(most_a, sample->current_a);
        double followed_a = time_s < trial->cc_s ? sample->current_a : most_a;
        powered_pack_drive(&powered, trial->voltage_v,
                           isnan(trial->current_a) ? followed_a : trial->current_a);
        double voltage_v = powered_pack_run(&powered, span_s).voltage_v;
        time_s = sample->time_s;
        if (isnan(cc_s) && voltage_v >= trial->voltage_v - REACHED_V * trial->series)
            cc_s = time_s;
        measured_ah += (sample[-1].current_a + sample->current_a) / 2 * span_s / 3600;
        squares += pow((voltage_v - sample->voltage_v) / trial->series, 2) * span_s;
    }
    struct errors errors = {cc_s / trial->cc_s - 1,
                            dut_state(powered.dut).charge_ah / measured_ah - 1,
                            sqrt(squares / time_s)};
    print_message("%s: CC time %+.1f %%, charge %+.1f %%, voltage %.1f mV RMS\n", trial->curve,
                  100 * errors.cc_share, 100 * errors.charge_share, 1000 * errors.cell_rms_v);
    powered_pack_free(&powered);
    curve_free(&curve);
    return errors;
}

static void assert_fits(struct trial trial)
{
    struct errors errors = repeat(&trial);
    assert_near(errors.cc_share, 0, 0.03);
    assert_near(errors.charge_share, 0, 0.03);
    assert_near(errors.cell_rms_v, 0, 0.025);
}

TEST(the_a123_fits_at_1c_and_4c)
{
    assert_fits((struct trial){"lfp-a123-1c-cccv", "lfp", "a123-26650", 1, 2.5, 25.8, 3.6, 2.5,
                               .cc_s = 3362});
    assert_fits((struct trial){"lfp-a123-4c-cccv", "lfp", "a123-26650", 1, 2.5, 25.9, 3.6, 10,
                               .cc_s = 787});
}

TEST(the_lg_m50_fits_warm_and_cold)
{
    assert_fits((struct trial){"nmc-lgm50-c3-25degc-cccv", "nmc", "lg-m50", 1, 5, 24.3, 4.2, 1.67,
                               .cc_s = 9300});
    assert_fits((struct trial){"nmc-lgm50-c3-0degc-cccv", "nmc", "lg-m50", 1, 5, -0.4, 4.2, 1.67,
                               .cc_s = 7500});
}

// The float that follows is left out, since its measured current is mostly noise.
TEST(lead_acid_fits_through_bulk_and_absorption)
{
    assert_fits((struct trial){"pb-bboxx-12v17ah-cccv", "lead-acid", NULL, 6, 17, 26, 14.44, NAN,
                               .cc_s = 24302, .end_s = 42600});
    // This one does not start at rest, so its starting voltage is fitted too.
    assert_fits((struct trial){"pb-bboxx-12v17ah-cccv-float", "lead-acid", NULL, 6, 17, 25, 14.44,
                               NAN, .cc_s = 22509, .end_s = 35900, .start_v = 11.58});
}

TEST(nimh_follows_the_cell_that_reaches_its_peak)
{
    struct trial trial = {"nimh-deltalab-1a-cc-b", "nimh", NULL, 1, 1, 25, 2, 1, .cc_s = NAN};
    assert_near(repeat(&trial).cell_rms_v, 0, 0.025);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
