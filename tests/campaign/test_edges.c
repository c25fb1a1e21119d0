// Charges at the edge of what a supply can sense, of the kinds that the campaign draws only rarely.
#include <math.h>
#include <string.h>

#include "tests/campaign/suite.h"
#include "tests/support/scratch_file.h"

// NMC, whose voltage tells its charge, behind a diode. C/10 is too little for the supply's meter.
static struct trial small_hidden_pack(const struct pair *pair, double soc)
{
    struct trial trial = trial_plain(pair);
    trial.chemistry = &chemistries[1];
    trial.series = 5;
    trial.max_current_a = 10;
    trial.wiring = DIODE;
    trial.soc = soc;
    trial.goal.voltage_v = 5 * 4.2;
    return trial;
}

TRIAL_TEST(behind_a_diode_a_precharge_too_small_to_measure_still_ends)
{
    FOR_EACH_PAIR (pair) {
        const struct trial trial = small_hidden_pack(pair, 0.9);
        assert_true(suite_expect(runner, &trial, OUTCOME_COMPLETED, "").duration_s < 60);
    }
}

TRIAL_TEST(behind_a_diode_a_pack_that_comes_off_at_any_moment_is_missed)
{
    for (unsigned tenths = 0; tenths < 40; tenths++) {
        struct trial trial = small_hidden_pack(&pairs[6], 0.96);
        trial_add_fault(&trial, "pack-disconnected", tenths / 10.0, INFINITY);
        // During the probe, that is a refusal.
        const struct run_result result = suite_run(runner, &trial);
        assert_true(result.outcome != OUTCOME_COMPLETED && result.duration_s < 10);
        assert_true(strstr(result.reason, "connected"));
    }
}

TRIAL_TEST(behind_a_diode_a_pack_that_the_probe_fills_is_completed)
{
    const struct trial trial = small_hidden_pack(&pairs[4], 0.986);
    assert_true(suite_expect(runner, &trial, OUTCOME_COMPLETED, "").duration_s < 60);
}

TRIAL_TEST(behind_a_diode_a_pack_above_its_storage_voltage_is_left_alone)
{
    struct trial trial = small_hidden_pack(pairs, 0.9);
    trial.profile = "storage";
    trial.goal = (struct goal){0};
    assert_true(suite_expect(runner, &trial, OUTCOME_COMPLETED, "").duration_s < 20);
}

TRIAL_TEST(behind_a_contactor_a_full_pack_is_completed_and_a_missing_one_is_not)
{
    struct trial trial = small_hidden_pack(pairs, 1);
    trial.wiring = CONTACTOR;
    suite_expect(runner, &trial, OUTCOME_COMPLETED, "");
    trial_add_fault(&trial, "pack-disconnected", 3, INFINITY);
    suite_expect(runner, &trial, OUTCOME_TRIPPED, "pack-disconnected");
}

TRIAL_TEST(a_dead_supply_on_a_nearly_full_pack_trips)
{
    for (unsigned thousandths = 970; thousandths <= 986; thousandths++) {
        struct trial trial = small_hidden_pack(pairs, thousandths / 1000.0);
        trial.wiring = DIRECT;
        trial_add_fault(&trial, "no-current", 0, INFINITY);
        suite_expect(runner, &trial, OUTCOME_TRIPPED, "not-regulating");
    }
}

TRIAL_TEST(a_profile_that_refuses_after_the_probe_has_failed)
{
    struct trial trial = small_hidden_pack(pairs, 0.5);
    trial.profile = scratch_file("late.lua", "read() refuse 'not this one'");
    trial.setting_count = 0;
    trial_add_fault(&trial, "supply-off", 0, INFINITY); // harms nothing, and excuses the outcome
    suite_expect(runner, &trial, OUTCOME_FAILED, "not this one");
}

TRIAL_TEST(the_charge_of_short_pulses_is_counted_to_half_a_percent)
{
    struct trial trial = trial_plain(&pairs[6]);
    trial.profile = "pulse";
    trial.soc = 0.7;
    trial_set(&trial, "on=1s");
    trial_set(&trial, "off=0.5s");
    const struct run_result result = suite_expect(runner, &trial, OUTCOME_COMPLETED, "");
    assert_near(result.logged_ah, result.true_ah, 0.005 * result.true_ah);
}

TRIAL_TEST(no_charge_is_counted_while_an_acknowledged_off_waits_to_be_confirmed)
{
    struct trial trial = trial_plain(pairs);
    trial_add_fault(&trial, "interlock-open", 10, INFINITY);
    trial_add_fault(&trial, "link-lost", 10.1, 60);
    const struct run_result result = suite_expect(runner, &trial, OUTCOME_TRIPPED, "interlock");
    assert_true(result.duration_s > 70);
    assert_near(result.logged_ah, result.true_ah, 0.02 * result.true_ah);
}

TRIAL_TEST(off_is_confirmed_on_a_link_that_spoils_a_reply_of_every_long_reading)
{
    for (uint64_t seed = 0; seed < 10; seed++) {
        struct trial trial = trial_plain(&pairs[1]);
        trial.seed = seed;
        trial.wiring = DIODE;
        trial_add_fault(&trial, "interlock-open", 10, INFINITY);
        trial_add_fault(&trial, "noisy-link", 10, INFINITY);
        assert_true(suite_expect(runner, &trial, OUTCOME_TRIPPED, "interlock").duration_s < 12);
    }
}

// The checker objects if the output comes on with what the supply woke up with.
TRIAL_TEST(a_supply_that_restarts_at_any_moment_before_it_is_on_is_not_switched_on_unset)
{
    FOR_EACH_PAIR (pair) {
        for (unsigned moment = 0; moment < 60; moment++) {
            struct trial trial = trial_plain(pair);
            trial.variant = moment % 4;
            trial_add_fault(&trial, "mains-dip", 0.05 * moment, 0.137);
            suite_run(runner, &trial);
        }
    }
}

// A full lithium charge, with the current and the cutoff of its `--set`.
static struct trial full_charge(struct trial trial, double rate_a, double cutoff_a)
{
    trial.goal =
        (struct goal){.voltage_v = trial.series * trial.chemistry->charge_v, .cutoff_a = cutoff_a};
    trial_set(&trial, "rate=%g", rate_a);
    trial_set(&trial, "cutoff=%g", cutoff_a);
    return trial;
}

TRIAL_TEST(a_lead_that_opens_for_a_moment_does_not_end_a_step_on_its_voltage)
{
    for (int tenths = 330; tenths < 370; tenths++) {
        struct trial trial = full_charge((struct trial){.pair = &pairs[1],
                                                        .has_sensor = true,
                                                        .chemistry = &chemistries[4],
                                                        .series = 4,
                                                        .max_current_a = 40,
                                                        .bms = ELCON_BMS,
                                                        .soc = 0.89,
                                                        .ambient_c = 28,
                                                        .profile = "multistage"},
                                         19.8, 6.7);
        trial_set(&trial, "stages=4");
        trial_add_fault(&trial, "pack-disconnected", tenths / 10.0, 0.195);
        suite_run(runner, &trial);
    }
}

TRIAL_TEST(a_current_that_the_bms_has_tapered_ends_the_charge)
{
    struct trial trial = full_charge((struct trial){.pair = &pairs[0],
                                                    .has_sensor = true,
                                                    .chemistry = &chemistries[1],
                                                    .series = 3,
                                                    .max_current_a = 40,
                                                    .bms = ELCON_BMS,
                                                    .soc = 0.937,
                                                    .ambient_c = 16,
                                                    .high_cell = 0.02,
                                                    .profile = "pulse"},
                                     13.553, 2.222);
    trial_set(&trial, "on=6.685s");
    trial_set(&trial, "off=0.305s");
    suite_expect(runner, &trial, OUTCOME_COMPLETED, "");
}

TRIAL_TEST(a_bms_limit_under_the_cutoff_does_not_end_the_charge_short_of_its_voltage)
{
    struct trial trial = full_charge((struct trial){.pair = &pairs[7],
                                                    .variant = 2,
                                                    .wiring = CONTACTOR,
                                                    .chemistry = &chemistries[4],
                                                    .series = 4,
                                                    .max_current_a = 10,
                                                    .bms = PYLONTECH_BMS,
                                                    .soc = 0.89,
                                                    .ambient_c = 31,
                                                    .profile = "cccv"},
                                     7.902, 2.632);
    trial_add_fault(&trial, "bms-low-limit", 18.085, INFINITY);
    suite_expect(runner, &trial, OUTCOME_COMPLETED, "");
}

TRIAL_TEST(short_pulses_on_the_slowest_link_end_at_the_voltage)
{
    struct trial trial = full_charge((struct trial){.pair = &pairs[1],
                                                    .variant = 1,
                                                    .wiring = DIODE,
                                                    .has_sensor = true,
                                                    .chemistry = &chemistries[0],
                                                    .series = 6,
                                                    .max_current_a = 40,
                                                    .soc = 0.921,
                                                    .ambient_c = 20,
                                                    .profile = "pulse"},
                                     28.087, 12);
    trial_set(&trial, "on=2.083s");
    trial_set(&trial, "off=1.028s");
    assert_true(suite_expect(runner, &trial, OUTCOME_COMPLETED, "").duration_s < 100);
}

TRIAL_TEST(a_noisy_meter_does_not_end_a_small_constant_current_short_of_its_voltage)
{
    const char *const profile =
        scratch_file("slow.lua", "cc { current = 0.5, till = { voltage = pack.charge_voltage } }");
    struct trial trial = small_hidden_pack(&pairs[3], 0.96);
    trial.wiring = DIRECT;
    trial.profile = profile;
    trial.setting_count = 0;
    trial.goal = (struct goal){0};
    const double quiet_ah = suite_expect(runner, &trial, OUTCOME_COMPLETED, "").true_ah;
    trial_add_fault(&trial, "meter-noise", 0, INFINITY);
    assert_near(suite_expect(runner, &trial, OUTCOME_COMPLETED, "").true_ah, quiet_ah,
                0.1 * quiet_ah);
}

TRIAL_TEST(off_goes_before_all_else_when_a_noisy_link_comes_back)
{
    for (unsigned moment = 0; moment < 100; moment++) {
        struct trial trial = trial_plain(&pairs[1]);
        trial.seed = moment;
        trial_add_fault(&trial, "noisy-link", 7, INFINITY);
        trial_add_fault(&trial, "unplugged", 7, 2.3 + 0.013 * moment);
        suite_expect(runner, &trial, OUTCOME_TRIPPED, "link-lost");
    }
}

// This variant restarts with its current set to its rating, which is more than the pack allows.
TRIAL_TEST(a_supply_that_restarts_while_it_is_read_back_is_not_switched_on)
{
    const struct pair *ae = pairs;
    while (strcmp(ae->driver, "ae") != 0)
        ae++;
    for (unsigned moment = 0; moment < 100; moment++) {
        struct trial trial = trial_plain(ae);
        trial.variant = 2;
        trial.wiring = DIODE;
        trial_add_fault(&trial, "mains-dip", 0.1 + 0.003 * moment, 0.16);
        suite_run(runner, &trial); // which fails at a breach
    }
}

int main(void)
{
    return test_run_all(suite_open, suite_close);
}
