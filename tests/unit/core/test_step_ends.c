// A step's `below` and `above`, and the ends that are mistakes.
#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/charge_rig.h"
#include "tests/support/scratch_file.h"

#define STEPS "SELECT kind, ended_by FROM steps"
#define WARNINGS "SELECT message FROM events WHERE kind = 'warning'"
#define END "SELECT value FROM signals WHERE name = 'end'"

static struct charge_rig *start(const char *profile)
{
    return charge_rig_start((struct charge_files){
        .profile = profile, .pack = "bms = { protocol = 'pylontech' }", .channel = "can = 'sim'"});
}

TEST(a_rest_waits_for_the_pack_to_cool_or_relax)
{
    static const struct {
        const char *key;
        double fall;
        double tolerance;
    } cases[] = {{"temperature", 0.5, 0.1}, {"voltage", 0.3, 0.1}, {"cell_voltage", 0.03, 0.01}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char profile[512];
        TEXT_FORMAT(profile,
                    "local key = '%s' cc { current = 6, till = { time = 300 } }\n"
                    "local goal = rest(3)[key] - %g\n"
                    "local r = rest { till = { [key] = { below = goal } }, timeout = '2 h' }\n"
                    "assert(r.ended_by == key and r.duration > 1) record('end', goal - r[key])",
                    cases[i].key, cases[i].fall);
        struct charge_rig *rig = start(profile);
        assert_ends(rig, "completed", "");
        assert_near(charge_rig_number(rig, END), cases[i].tolerance / 2, cases[i].tolerance / 2);
        assert_logged(rig, WARNINGS, "");
    }
}

TEST(the_side_decides_whether_an_end_is_met)
{
    static const char *const cases[][2] = {
        {"soc = { below = 50 }", "cc|soc"},
        {"soc = { below = 10 }", "cc|time"},
        {"soc = { above = 10 }", "cc|soc"},
        {"temperature = { above = 20 }", "cc|temperature"},
        {"temperature = { below = 20 }", "cc|time"},
        {"voltage = { above = 20 }", "cc|voltage"},
        {"voltage = { below = 20 }", "cc|time"},
        {"current = { above = 0.5 }", "cc|current"},
        {"current = { above = 2 }", "cc|time"},
        {"current = { below = 2 }", "cc|time"}, // no taper: the setpoint holds it down
        {"charge = { above = '1 mAh' }", "cc|charge"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char profile[128];
        TEXT_FORMAT(profile, "cc { current = 1, till = { time = 20, %s } }", cases[i][0]);
        struct charge_rig *rig = start(profile);
        assert_ends(rig, "completed", "");
        assert_logged(rig, STEPS, cases[i][1]);
        assert_logged(rig, WARNINGS, "");
    }
}

TEST(a_ramp_ends_when_its_current_has_risen)
{
    struct charge_rig *rig = start("record('end', ramp { current = 8, over = 80, till = { current "
                                   "= { above = 3 } } }.current)");
    assert_ends(rig, "completed", "");
    assert_near(charge_rig_number(rig, END), 3.1, 0.1);
}

TEST(an_unplugged_pack_ends_no_step)
{
    static const char *const steps[] = {
        "rest { till = { voltage = { below = 22 } } }",
        "rest { till = { voltage = { below = 15 } } }",
        "cc { current = 1, till = { voltage = { above = 25 } } }",
        "cv { voltage = 25, current = 1, till = { current = { below = 0.5 } } }",
        "ramp { current = 8, over = 800, till = { current = { above = 7 } } }",
    };
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        char profile[256];
        TEXT_FORMAT(profile, "cc { current = 1, till = { time = 5 } } %s", steps[i]);
        struct charge_rig *rig = charge_rig_start((struct charge_files){.profile = profile});
        charge_rig_inject(rig, "pack-disconnected@20");
        assert_ends(rig, "tripped", "");
        assert_logged(rig, "SELECT ended_by FROM steps", "time tripped");
    }
}

TEST(a_supplys_own_setpoint_is_no_fallen_voltage)
{
    struct charge_rig *rig = charge_rig_start((struct charge_files){
        .profile = "cc { current = 1, till = { time = 5 } }\n"
                   "cv { voltage = 21, till = { voltage = { below = 22 }, time = 60 } }"});
    charge_rig_inject(rig, "pack-disconnected@20");
    assert_ends(rig, "tripped", "pack-disconnected");
    assert_logged(rig, "SELECT count(*) FROM steps WHERE ended_by = 'voltage'", "0");
}

TEST(an_end_that_is_a_slip_fails_with_its_likely_cause)
{
    static const char *const cases[][2] = {
        {"cc { current = 1, till = { voltage = '3.6 V', time = 9 } }", "write \"3.6 V/cell\""},
        {"cc { current = 1, till = { voltage = 4.2 } }", "one cell's voltage"},
        {"rest { till = { voltage = { below = 3.3 } } }", "write \"3.3 V/cell\""},
        {"cc { current = 1, till = { voltage = 12 } }", "always has at least 14 V"},
        {"cc { current = 1, till = { cell_voltage = 25, time = 9 } }", "Give one cell's voltage"},
        {"cc { current = 1, till = { voltage = 0 } }", "Give a value above zero"},
        {"cc { current = 1, till = { time = 0 } } rest(1)", "The profile did nothing else"},
        {"cc { current = 1, till = { charge = -1 } }", "till.charge is -1 Ah"},
        {"cc { current = 1, till = { energy = 0 } }", "till.energy is 0 Wh"},
        {"cc { current = 1, till = { soc = 0 } }", "till.soc is 0 %"},
        {"cc { current = 1, till = { soc = 800 } }", "at most 100 %"},
        {"cv { voltage = 25, till = { current = 0 } }", "never tapers to 0 A"},
        {"cc { current = 1, till = { current = { above = 2 } } }", "its ceiling is 1 A"},
        {"rest { till = { current = 1 } }", "no current flows in a rest"},
        {"rest { till = { voltage = { below = 12 } } }", "allows at least 14 V"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct charge_rig *rig = start(cases[i][0]);
        assert_ends(rig, "failed", cases[i][1]);
        assert_contains(rig->summary.reason, "profile.lua:1: ");
    }
}

TEST(a_diode_hides_the_voltage_of_a_rest)
{
    struct charge_rig *rig = charge_rig_start((struct charge_files){
        .profile = "rest { till = { voltage = { below = 22 } } }", .channel = "diode_drop = 0.5"});
    assert_ends(rig, "failed", "the diode hides the voltage");
}

TEST(a_doubtful_end_gets_one_warning_however_often_it_runs)
{
    static const char *const cases[][2] = {
        {"rest { till = { temperature = 20 } }", "write temperature = { below = 20 }"},
        {"rest { till = { voltage = 21 } }", "write voltage = { below = 21 }"},
        {"cc { current = 1, till = { temperature = 20 } }", "this cc ends at once"},
        {"cc { current = 1, till = { time = 0 } }", "this cc ends at once"},
        {"cv { voltage = 25, till = { current = -0.5, time = 1 } }", "is taken as 0.5 A"},
        {"cv { voltage = 25, till = { current = '20C', time = 1 } }", "\"C/20\""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char profile[256];
        TEXT_FORMAT(profile, "cc { current = 1, till = { time = 1 } }\nfor _ = 1, 3 do %s end",
                    cases[i][0]);
        struct charge_rig *rig = start(profile);
        assert_ends(rig, "completed", "");
        assert_contains(charge_rig_rows(rig, WARNINGS).text, cases[i][1]);
        assert_logged(rig, "SELECT substr(message, 1, 14) FROM events WHERE kind = 'warning'",
                      "profile.lua:2:");
    }
}

TEST(a_resumed_step_keeps_its_side_and_warnings_are_not_repeated)
{
    struct charge_rig *rig = charge_rig_start((struct charge_files){
        .profile = "local p = params { rate = '0.5C' }\n"
                   "ramp { current = 8, over = 80, till = { current = { above = 8 * p.rate } } }",
        .setting = "rate=0.5"});
    charge_rig_run(rig, 20);
    session_stop(rig->session, "enough.");
    assert_ends(rig, "stopped", "");
    assert_true(charge_rig_resume(rig));
    assert_ends(rig, "completed", "");
    assert_logged(rig, STEPS, "ramp|current");
    assert_near(charge_rig_number(rig, "SELECT max(current_a) FROM readings"), 4.1, 0.1);
    assert_logged(rig, "SELECT count(*) FROM events WHERE message LIKE '--set rate=0.5:%'", "1");
}

int main(void)
{
    return test_run_all(scratch_folder_enter, charge_rig_leave);
}
