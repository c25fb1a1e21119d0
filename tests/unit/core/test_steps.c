// What a profile's calls do, on an emulated supply in virtual time.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/charge_rig.h"
#include "tests/support/scratch_file.h"

#define NOTES "SELECT message FROM events WHERE kind = 'note'"
#define STEPS "SELECT kind, ended_by FROM steps"
#define CCCV                                                         \
    "cc { current = 4, till = { voltage = pack.charge_voltage } }\n" \
    "cv { voltage = pack.charge_voltage, till = { current = 0.5 } }"

static struct charge_rig *start(const char *profile, const char *pack)
{
    return charge_rig_start((struct charge_files){.profile = profile, .pack = pack});
}

TEST(each_till_ends_a_step_at_its_value)
{
    static const struct {
        const char *key;
        double value;
        double tolerance;
        const char *field;
    } cases[] = {
        {"voltage", 23.5, 0.02, "voltage"},
        {"time", 12.5, 0, "duration"},
        {"charge", 0.1, 0.0003, "charge"},
        {"energy", 3, 0.007, "energy"},
        {"temperature", 26, 0.1, "temperature"},
        {"cell_voltage", 3.36, 0.005, "cell_voltage"},
        {"soc", 30, 1, "soc"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char profile[256];
        // The first step shows that the second counts from its own start.
        TEXT_FORMAT(profile,
                    "cc { current = 1, till = { time = 20 } }\n"
                    "local r = cc { current = 4, till = { %s = %g }, timeout = 1800 }\n"
                    "log(r.ended_by) record('end', r.%s)",
                    cases[i].key, cases[i].value, cases[i].field);
        struct charge_rig *rig =
            charge_rig_start((struct charge_files){.profile = profile,
                                                   .pack = "bms = { protocol = 'pylontech' }",
                                                   .channel = "can = 'sim'"});
        assert_ends(rig, "completed", "");
        assert_logged(rig, NOTES, cases[i].key);
        const double ended_at =
            charge_rig_number(rig, "SELECT value FROM signals WHERE name = 'end'");
        assert_true(ended_at >= cases[i].value);
        assert_near(ended_at, cases[i].value, cases[i].tolerance);
    }
}

TEST(the_first_of_several_ends_wins)
{
    struct charge_rig *rig = start("cc { current = 3.6, till = { time = 20, charge = 0.01 } }\n"
                                   "cc { current = 3.6, till = { time = 5, charge = 0.01 } }",
                                   NULL);
    assert_ends(rig, "completed", "");
    assert_logged(rig, STEPS, "cc|charge cc|time");
}

TEST(a_function_sees_readings_no_more_often_than_every)
{
    struct charge_rig *rig =
        start("cc { current = 1, every = 10, till = function(r)\n"
              "  log(math.floor(r.step_time / 10)) return r.step_time > 25 end }",
              NULL);
    assert_ends(rig, "completed", "");
    assert_logged(rig, NOTES, "0 1 2 3");
    assert_logged(rig, STEPS, "cc|function");
}

TEST(a_timeout_is_a_trip_but_not_before_an_end_at_the_same_time)
{
    struct charge_rig *rig = start("cc { current = 1, till = { time = 5 }, timeout = 5 }\n"
                                   "cc { current = 1, till = { charge = 1 }, timeout = 30 }",
                                   NULL);
    assert_ends(rig, "tripped",
                "step 2 (cc, at profile.lua:2) has not ended within its timeout of 30 s");
    assert_logged(rig, "SELECT ended_by, round(ended_s - started_s, 6) FROM steps",
                  "time|5.0 timeout|30.0");
}

TEST(a_step_that_cannot_end_or_asks_too_much_fails_with_its_place)
{
    static const struct {
        const char *profile, *reason;
    } cases[] = {
        {"cc { current = 1, till = { soc = 80 } }",
         "profile.lua:1: this step cannot end: nothing on this channel measures soc"},
        {"cc { current = 1, voltage = 24, till = { voltage = 25 } }", "its ceiling is 24 V"},
        {"cc { current = 10.1, till = { time = 1 } }", "10.1 A is above the 10 A"},
        {"cv { voltage = 25.7, till = { time = 1 } }", "25.7 V is above"},
        {"cv { voltage = 3.6, till = { time = 1 } }", "write \"3.6 V/cell\""},
        {"cp { power = 300, till = { time = 1 } }", "300 W is above"},
        {"set { current = -1 }", "is negative"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct charge_rig *rig = start(cases[i].profile, NULL);
        assert_ends(rig, "failed", cases[i].reason);
        assert_logged(rig, "SELECT count(*) FROM readings WHERE mode != 'off'", "0");
    }
}

TEST(ramps_powers_and_ceilings_hold_what_they_say)
{
    struct charge_rig *rig =
        start("ramp { current = 8, over = 40 } ramp { current = 4, over = 20 }\n"
              "cv { voltage = 25, till = { time = 20 } } cp { power = 50, till = { time = 20 } } "
              "rest(20)",
              NULL);
    static const double currents_a[] = {2, 6, 6, 4};
    charge_rig_run(rig, 1);
    charge_rig_run(rig, 9 + rig->summary.steps[0].started_s);
    for (size_t i = 0; i < COUNT_OF(currents_a); i++) {
        assert_near(charge_rig_output(rig).current_a, currents_a[i], 0.15);
        charge_rig_run(rig, 20);
    }
    assert_near(charge_rig_output(rig).current_a * charge_rig_output(rig).voltage_v, 50, 0.25);
    assert_ends(rig, "completed", "");
    assert_logged(rig, "SELECT count(*) > 190 FROM readings WHERE step = 5 AND mode = 'off'", "1");
}

TEST(a_taper_completes_after_holding_also_with_a_flawed_supply)
{
    static const char *const flaws[] = {NULL, "meter-low", "late-start"};
    double charge_ah = NAN;
    for (size_t i = 0; i < COUNT_OF(flaws); i++) {
        struct charge_rig *rig = start(CCCV, "sim = { soc = 85 }");
        if (flaws[i])
            charge_rig_inject(rig, flaws[i]);
        assert_ends(rig, "completed", "");
        assert_logged(rig, STEPS, "cc|voltage cv|current");
        const double held_s = charge_rig_number(
            rig, "SELECT max(t_s) - min(t_s) FROM readings WHERE step = 2 AND current_a <= 0.5");
        assert_true(held_s >= 1 && held_s <= 5);
        charge_ah = i ? charge_ah : rig->summary.reading.charge_ah;
        assert_near(rig->summary.reading.charge_ah, charge_ah, charge_ah / 100);
    }
}

TEST(a_cliff_is_a_trip_in_either_step)
{
    for (size_t step = 1; step <= 2; step++) {
        struct charge_rig *rig = start(CCCV, "sim = { soc = 85 }");
        while (rig->summary.step_count < step)
            charge_rig_run(rig, 1);
        charge_rig_inject(rig, "pack-disconnected@2");
        assert_ends(rig, "tripped", "pack-disconnected");
        assert_int_equal(rig->summary.step_count, step);
    }
}

TEST(a_fall_that_follows_our_own_setpoint_is_no_cliff_and_no_taper)
{
    struct charge_rig *rig =
        start("cc { current = 8, till = { time = 20 } }\n"
              "cv { voltage = 25, current = 0.2, till = { current = 0.5, time = 20 } }\n"
              "cc { current = 8, till = { time = 20 } } cv { voltage = 21, till = { time = 20 } }",
              NULL);
    assert_ends(rig, "completed", "");
    assert_logged(rig, STEPS, "cc|time cv|time cc|time cv|time");
}

TEST(a_full_pack_completes_in_seconds)
{
    static const char *const packs[] = {
        "sim = { soc = 99.9 }", "sim = { soc = 100 }",
        "charge_voltage = 24.5, max_voltage = 25.9, sim = { voltage = 24.8 }"};
    for (size_t i = 0; i < COUNT_OF(packs); i++) {
        struct charge_rig *rig = start(CCCV, packs[i]);
        assert_ends(rig, "completed", "");
        assert_true(rig->summary.t_s < 60 && rig->summary.reading.charge_ah < 0.02);
    }
}

TEST(the_verdict_passes_only_if_all_is_measured_and_within_limits)
{
    static const struct {
        const char *profile, *outcome, *verdict;
    } cases[] = {
        {"rest(1)", "completed", "|"},
        {"measure('a', 1, { min = 1, max = 1 }) measure('b', 5)", "completed", "pass|1,1"},
        {"assert(not measure('a', 2, { max = 1 })) assert(measure('b', 1))", "completed",
         "fail|0,1"},
        {"measure('a', 1) abort 'no'", "failed", "fail|1"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct charge_rig *rig = start(cases[i].profile, NULL);
        assert_ends(rig, cases[i].outcome, "");
        assert_logged(
            rig, "SELECT verdict, (SELECT group_concat(passed) FROM measurements) FROM sessions",
            cases[i].verdict);
    }
}

TEST(a_script_that_floods_fails_and_one_that_paces_itself_does_not)
{
    static const struct {
        const char *profile, *outcome, *reason;
    } cases[] = {
        {"for i = 1, 200 do log(i) end wait(10) for i = 1, 200 do log(i) end", "completed", ""},
        {"for i = 1, 201 do log(i) end", "failed", "logs too fast"},
        {"for i = 1, 100 do set { current = 1 } read() end", "completed", ""},
        {"for i = 1, 51 do set { current = 1 } wait(0) end", "failed", "setpoints too fast"},
        {"while true do wait(0) end", "failed", "calls too fast"},
        {"while true do rest(0) end", "failed", "calls too fast"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct charge_rig *rig = start(cases[i].profile, NULL);
        assert_ends(rig, cases[i].outcome, cases[i].reason);
    }
}

int main(void)
{
    return test_run_all(scratch_folder_enter, charge_rig_leave);
}
