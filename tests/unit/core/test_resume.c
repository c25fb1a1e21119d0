// Charges that are cut short and resumed, in virtual time.
#include <math.h>
#include <stdio.h>

#include "core/base/random.h"
#include "core/base/text.h"
#include "tests/support/charge_rig.h"
#include "tests/support/scratch_file.h"

#define BIAS "auxiliary = { bias = { supply = 'second', max_voltage = 14, max_current = 1 } },"
#define STEADY "cc { current = 2, till = { time = 100 } }"
#define RECORD                                                                      \
    "SELECT outcome, reason, ended_at, duration_s, charge_ah, trusted_voltage_v,"   \
    " (SELECT count(*) FROM readings), (SELECT group_concat(ended_by) FROM steps)," \
    " (SELECT sum(length(bytes)) FROM answers) FROM sessions"

static const char module[] =
    "return function(current, share)\n"
    "  return cc { current = function(r) return current - r.charge end, every = 1,\n"
    "    till = function(r) record('seen', 1) return r.step_charge >= share end }\n"
    "end";
static const struct charge_files looping = {
    .profile = "local p = params { rounds = 2 }\n"
               "local pulse = require 'pulse'\n"
               "local currents = { slow = 6, medium = 8, fast = 10 }\n"
               "ramp { current = 4, over = 10 }\n"
               "for round = 1, p.rounds do\n"
               "  for name, current in pairs(currents) do\n"
               "    local result = pulse(current, 0.04 + 0.02 * math.random())\n"
               "    log(round, name, result.ended_by)\n"
               "    set { current = 2 } wait(3) rest(2)\n"
               "    measure('rest', read().voltage, { min = 20 })\n"
               "  end\n"
               "end\n"
               "local from = read().time\n"
               "output(true) repeat wait(1) until read().time - from > 10\n"
               "record('looped', read().time)\n"
               "cc { current = 8, till = { voltage = pack.charge_voltage } }\n"
               "cv { voltage = pack.charge_voltage, till = { current = 1 } }",
    .pack = "sim = { soc = 65 }",
    .setting = "rounds=3"};

static void resume(struct charge_rig *rig)
{
    if (!charge_rig_resume(rig))
        fail_msg("%s", rig->problem.text);
}

static void change_log(struct charge_rig *rig, const char *sql)
{
    if (rig->writer)
        scratch_log_drain(rig->writer);
    sqlite3_close(scratch_log_hold(&rig->scratch, sql));
}

static struct charge_rig *crash_after(struct charge_files files, double span_s)
{
    struct charge_rig *rig = charge_rig_start(files);
    charge_rig_run(rig, span_s);
    charge_rig_crash(rig, 0);
    return rig;
}

static void assert_within_a_percent(double value, double expected)
{
    assert_near(value, expected, expected / 100);
}

TEST(a_charge_that_is_killed_at_random_ends_as_an_unbroken_one)
{
    static const char story[] =
        "SELECT group_concat(kind || ended_by, '') FROM steps UNION ALL"
        " SELECT group_concat(message) FROM events WHERE kind = 'note' UNION ALL"
        " SELECT count(*) FROM measurements UNION ALL SELECT count(*) FROM sources UNION ALL"
        " SELECT count(*) FROM supplies UNION ALL SELECT verdict || parameters FROM sessions";
    static const char looped[] = "SELECT value FROM signals WHERE name = 'looped'";
    scratch_file("pulse.lua", "%s", module);
    struct charge_rig *rig = charge_rig_start(looping);
    assert_ends(rig, "completed", "");
    const struct rows_text whole = charge_rig_rows(rig, story);
    const struct log_reading totals = rig->summary.reading;
    const double looped_s = charge_rig_number(rig, looped);
    const size_t step_count = rig->summary.step_count;
    const double soc = dut_state(stage_dut(rig->simulation->stage)).soc;

    for (uint64_t seed = 1; seed <= 8; seed++) {
        struct random random = {seed};
        const unsigned kills = 1 + seed % 4;
        rig = charge_rig_start(looping);
        for (unsigned i = 0; i < kills; i++) {
            charge_rig_run(rig, random_between(&random, 1, 0.9 * totals.active_s / kills));
            charge_rig_crash(rig, random_below(&random, 8));
            // An hour passes, and the pack has had a quarter of a second that the log has not.
            change_log(rig, "UPDATE sessions SET updated_at = datetime('now', '-1 hour'),"
                            " simulated_soc = simulated_soc + 0.25 * 4 / 3600");
            resume(rig);
        }
        assert_ends(rig, "completed", "");
        assert_logged(rig, story, whole.text);
        assert_int_equal(rig->summary.step_count, step_count);
        assert_within_a_percent(charge_rig_number(rig, "SELECT charge_ah FROM sessions"),
                                totals.charge_ah);
        assert_within_a_percent(charge_rig_number(rig, "SELECT energy_wh FROM sessions"),
                                totals.energy_wh);
        assert_within_a_percent(dut_state(stage_dut(rig->simulation->stage)).soc - 0.65,
                                soc - 0.65);
        // Each restart is gentle, which takes a moment.
        assert_near(charge_rig_number(rig, looped), looped_s, looped_s / 100 + 0.5 * kills);
    }
}

TEST(the_log_may_end_at_any_entry)
{
    static const struct charge_files files = {
        .profile = "log 'a' set { current = 3 } line('fan', true) measure('m', 2, { max = 1 })\n"
                   "cv { voltage = 25, every = 0.5, till = function(r)\n"
                   "  if r.step_time > 1 then log 'b' return true end end }\n"
                   "record('c', 1) wait(0.5) log(type(register 'IDN')) rest(0.5) log 'd'",
        .channel = "lines = { 'fan' }"};
    unsigned resumed = 0;
    for (long entries = 1;; entries++) {
        struct charge_rig *rig = charge_rig_start(files);
        charge_rig_crash(rig, entries);
        if (charge_rig_rows(rig, "SELECT outcome FROM sessions").text[0])
            break;
        if (!charge_rig_resume(rig)) {
            assert_contains(rig->problem.text, "it ended before it had begun");
            assert_int_equal(resumed, 0);
            continue;
        }
        resumed++;
        assert_ends(rig, "completed", "");
        assert_logged(rig, "SELECT message FROM events WHERE kind = 'note'", "a b string d");
        assert_logged(rig, "SELECT number, kind, ended_by FROM steps", "1|cv|function 2|rest|time");
        assert_logged(rig,
                      "SELECT verdict, (SELECT count(*) FROM measurements), (SELECT count(*)"
                      " FROM signals WHERE name = 'c') FROM sessions",
                      "fail|1|1");
        assert_logged(rig, "SELECT max(value) FROM setpoints WHERE name = 'current'", "3.0");
        assert_true(entries < 200);
    }
    assert_true(resumed > 30);
}

TEST(a_step_carries_on_with_its_counters_and_the_gap_is_left_empty)
{
    struct charge_rig *rig = crash_after((struct charge_files){.profile = STEADY}, 60);
    change_log(rig, "UPDATE sessions SET updated_at = datetime('now', '-2 hours')");
    resume(rig);
    assert_ends(rig, "completed", "");
    assert_logged(rig, "SELECT id, outcome FROM sessions", "1|completed");
    assert_near(charge_rig_number(rig, "SELECT charge_ah FROM steps"), 200.0 / 3600, 0.001);
    assert_near(rig->summary.steps[0].charge_ah, 200.0 / 3600, 0.001);
    assert_near(charge_rig_number(rig, "SELECT cc_s FROM sessions"), 100, 1);
    assert_near(charge_rig_number(rig, "SELECT duration_s - active_s FROM sessions"), 7230, 30);
    assert_logged(rig, "SELECT count(*) FROM readings WHERE t_s BETWEEN 61 AND 7200", "0");
    assert_contains(charge_rig_rows(rig, "SELECT message FROM events WHERE kind = 'resume'").text,
                    "It had ended as interrupted, at ");
}

TEST(a_ramp_and_a_wait_carry_on_from_where_they_were)
{
    struct charge_rig *rig = crash_after(
        (struct charge_files){.profile = "ramp { current = 10, over = 100 } wait(100) log 'end'"},
        50);
    resume(rig);
    charge_rig_run(rig, 10);
    assert_near(charge_rig_output(rig).current_a, 5.9, 0.2);
    charge_rig_run(rig, 100);
    charge_rig_crash(rig, 0);
    resume(rig);
    charge_rig_run(rig, 5);
    assert_near(charge_rig_output(rig).current_a, 10, 0.05);
    assert_ends(rig, "completed", "");
    assert_near(rig->summary.reading.active_s, 201, 1);
}

TEST(what_stood_is_restored_in_order_and_nothing_else_is_sent)
{
    struct charge_rig *rig = crash_after(
        (struct charge_files){
            .profile =
                "local bias = aux 'bias'\n"
                "line('horn', true) bias:set { voltage = 5, current = 0.5 } bias:output(true)\n"
                "cc { current = 9, till = { time = 1 } } line('horn', false) line('fan', true)\n"
                "bias:set { voltage = 12 } " STEADY,
            .channel = BIAS "lines = { 'fan', 'horn' }"},
        20);
    change_log(rig, "DELETE FROM setpoints");
    resume(rig);
    charge_rig_run(rig, 10);
    assert_logged(
        rig, "SELECT name, value FROM setpoints WHERE origin != 'supervisor'",
        "bias.current|0.5 bias.voltage|12.0 bias.output|1.0 fan|1.0 output|1.0 current|2.0");
}

TEST(the_stored_script_runs_whatever_has_become_of_its_files)
{
    scratch_file("steady.lua", "return function() " STEADY " log 'stored' end");
    struct charge_rig *rig =
        crash_after((struct charge_files){.profile = "require 'steady' () require 'late'"}, 20);
    scratch_file("steady.lua", "abort 'edited'");
    scratch_file("late.lua", "log 'late'");
    assert_int_equal(remove("profile.lua"), 0);
    resume(rig);
    assert_ends(rig, "completed", "");
    assert_logged(rig, "SELECT message FROM events WHERE kind = 'note'", "stored late");
}

TEST(a_trip_and_a_stop_are_resumed_and_kept_as_events)
{
    static const char *const faults[] = {"interlock-open", "pack-disconnected", "over-voltage"};
    struct charge_rig *rig = charge_rig_start((struct charge_files){.profile = STEADY});
    for (size_t i = 0; i < 3; i++) {
        charge_rig_run(rig, 10);
        charge_rig_inject(rig, faults[i]);
        assert_ends(rig, "tripped", faults[i]);
        resume(rig);
    }
    charge_rig_run(rig, 10);
    session_stop(rig->session, "enough.");
    assert_ends(rig, "stopped", "");
    resume(rig);
    assert_ends(rig, "completed", "");
    assert_logged(rig, "SELECT substr(message, 17, 7) FROM events WHERE kind = 'resume'",
                  "tripped tripped tripped stopped");
    assert_logged(rig, "SELECT outcome, trip, ended_by FROM sessions, steps", "completed||time");
}

TEST(resuming_dodges_no_limit)
{
    static const struct {
        const char *pack, *profile, *cause;
    } cases[] = {
        {"max_time = 90", STEADY, "too-long"},
        {"max_charge = 0.05", STEADY, "too-much-charge"},
        {
            NULL,
            "cc { current = 2, till = { time = 100 }, timeout = 89 }",
            "timeout",
        },
    };
    for (size_t i = 0; i < 3; i++) {
        struct charge_rig *rig = crash_after(
            (struct charge_files){.profile = cases[i].profile, .pack = cases[i].pack}, 60);
        resume(rig);
        assert_ends(rig, "tripped", cases[i].cause);
        assert_near(rig->summary.reading.active_s, 91, 2);
        resume(rig);
        assert_ends(rig, "refused", cases[i].cause);
    }
}

// Refusals.

static struct charge_rig *stopped_after(struct charge_files files, double span_s)
{
    struct charge_rig *rig = charge_rig_start(files);
    charge_rig_run(rig, span_s);
    session_stop(rig->session, "enough.");
    assert_ends(rig, "stopped", "");
    return rig;
}

static void assert_refuses(struct charge_rig *rig, const char *fault, const char *part)
{
    static const char ons[] = "SELECT count(*) FROM setpoints WHERE name = 'output' AND value";
    const struct rows_text record = charge_rig_rows(rig, RECORD);
    const struct rows_text switched_on = charge_rig_rows(rig, ons);
    if (charge_rig_resume(rig)) {
        if (fault)
            charge_rig_inject(rig, fault);
        assert_ends(rig, "refused", part);
        assert_contains(
            charge_rig_rows(rig, "SELECT message FROM events ORDER BY rowid DESC LIMIT 1").text,
            part);
    } else {
        assert_contains(rig->problem.text, part);
    }
    assert_logged(rig, RECORD, record.text);
    assert_logged(rig, ons, switched_on.text);
}

static void assert_still_resumes(struct charge_rig *rig)
{
    resume(rig);
    assert_ends(rig, "completed", "");
}

TEST(the_pre_start_checks_are_repeated)
{
    struct charge_rig *rig = stopped_after((struct charge_files){.profile = STEADY}, 20);
    assert_refuses(rig, "interlock-open", "interlock-open");
    assert_refuses(rig, "too-hot", "too-hot");
    assert_refuses(rig, "link-lost", "Check that it has power");
    assert_still_resumes(rig);
}

TEST(a_pack_at_another_voltage_is_refused_each_time)
{
    struct charge_rig *rig = stopped_after(
        (struct charge_files){.profile = STEADY, .pack = "chemistry = 'nmc', sim = { soc = 60 }"},
        20);
    change_log(rig, "UPDATE sessions SET simulated_soc = 0.95");
    assert_refuses(rig, NULL, "Check that it is the same pack");
    assert_refuses(rig, NULL, "Check that it is the same pack");
    change_log(rig, "UPDATE sessions SET simulated_soc = 0.1");
    assert_refuses(rig, NULL, "Check that it is the same pack");
    change_log(rig, "UPDATE sessions SET simulated_soc = 0.6");
    assert_still_resumes(rig);
}

TEST(every_chemistry_may_relax_from_the_top_of_its_charge)
{
    static const char *const packs[] = {"chemistry = 'lfp'", "chemistry = 'nmc'",
                                        "chemistry = 'lto'", "chemistry = 'lead-acid'",
                                        "chemistry = 'nimh'"};
    for (size_t i = 0; i < 5; i++) {
        char pack[80];
        TEXT_FORMAT(pack, "%s, max_current = 2, sim = { soc = 85 }", packs[i]);
        struct charge_rig *rig = charge_rig_start((struct charge_files){
            .profile = "cc { current = 2, till = { voltage = pack.charge_voltage, time = 900 } } "
                       "log 'top' wait(5)",
            .pack = pack});
        while (rig->summary.step_count == 0 || summary_present_step(&rig->summary))
            charge_rig_run(rig, 1);
        charge_rig_crash(rig, 0);
        assert_still_resumes(rig);
    }
}

TEST(a_pack_behind_a_diode_is_compared_while_it_is_probed)
{
    struct charge_rig *rig =
        stopped_after((struct charge_files){.profile = STEADY, .channel = "diode_drop = 0.6"}, 20);
    change_log(rig, "UPDATE sessions SET trusted_voltage_v = trusted_voltage_v - 2");
    resume(rig);
    assert_ends(rig, "refused", "same pack");
    change_log(rig, "UPDATE sessions SET trusted_voltage_v = trusted_voltage_v + 2");
    assert_still_resumes(rig);
}

TEST(a_pack_file_may_change_only_in_what_does_not_matter)
{
    struct charge_rig *rig = stopped_after((struct charge_files){.profile = STEADY}, 20);
    charge_rig_write((struct charge_files){.profile = "", .pack = "max_current = 12"});
    assert_refuses(rig, NULL, "pack.lua: max_current is now 12, and was 10");
    charge_rig_write((struct charge_files){.profile = "", .pack = "id = 'other'"});
    assert_refuses(rig, NULL, "id is now other, and was small");
    charge_rig_write(
        (struct charge_files){.profile = "", .pack = "capacity = '2000 mAh', profile = 'pulse'"});
    assert_still_resumes(rig);
}

TEST(a_station_that_lacks_what_stood_is_refused)
{
    const struct charge_files files = {
        .profile = "aux('bias'):set { voltage = 12 } line('fan', true) " STEADY,
        .channel = BIAS "lines = { 'fan' }"};
    struct charge_rig *rig = stopped_after(files, 20);
    charge_rig_write((struct charge_files){.profile = "", .channel = BIAS});
    assert_refuses(rig, NULL, "has no line \"fan\"");
    charge_rig_write((struct charge_files){
        .profile = "",
        .channel = "lines = { 'fan' }, auxiliary ="
                   " { bias = { supply = 'second', max_voltage = 6, max_current = 1 } }"});
    assert_refuses(rig, NULL, "12 V is above the 6 V that bias allows");
    charge_rig_write(files);
    assert_still_resumes(rig);
}

TEST(a_replay_that_diverges_or_is_damaged_is_refused)
{
    static const struct {
        const char *change, *refusal;
    } cases[] = {
        {"UPDATE sources SET text = replace(text, 'current = 2', 'current = 3') WHERE role = "
         "'profile'",
         "profile.lua:2: the replay diverges"},
        {"UPDATE sources SET text = 'log(1)' WHERE role = 'profile'", "the replay diverges"},
        {"UPDATE sources SET text = 'error(42)' WHERE role = 'profile'", "failed in the replay"},
        {"UPDATE answers SET bytes = substr(bytes, 1, 5) WHERE position = 0; DELETE FROM answers "
         "WHERE position",
         "are damaged"},
        {"DELETE FROM answers WHERE position = 0", "are missing"},
        {"DELETE FROM answers", "end in step 0 of 1"},
        {"UPDATE sessions SET terms = '{}'", "another version"},
        {"UPDATE sessions SET simulated = 0", "it charged a real pack"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct charge_rig *rig = stopped_after(
            (struct charge_files){.profile = "read()\ncc { current = 2, till = function() end }"},
            30);
        change_log(rig, cases[i].change);
        assert_refuses(rig, NULL, cases[i].refusal);
    }
}

TEST(of_two_that_resume_one_session_the_second_trips)
{
    struct charge_rig *rig = stopped_after((struct charge_files){.profile = STEADY}, 20);
    resume(rig);
    change_log(rig, "UPDATE sessions SET outcome = 'completed'");
    const struct rows_text record = charge_rig_rows(rig, RECORD);
    charge_rig_run(rig, 3);
    assert_logged(rig, RECORD, record.text);
    assert_ends(rig, "tripped", "another command has resumed");
    assert_logged(rig, RECORD, record.text);
}

TEST(a_step_that_sees_every_reading_stays_within_the_room_for_one)
{
    struct charge_rig *rig = charge_rig_start((struct charge_files){
        .profile = "cc { current = 5, till = function(r) return r.step_time > 1000 end }"});
    assert_ends(rig, "completed", "");
    const double count = charge_rig_number(rig, "SELECT reading_count FROM sessions");
    const double bytes = charge_rig_number(
        rig, "SELECT sum(pgsize) FROM dbstat"
             " WHERE name IN ('answers', 'answers_by_position', 'packed_readings')");
    print_message("%.1f bytes a reading, with %.1f for answers\n", bytes / count,
                  charge_rig_number(rig, "SELECT sum(length(bytes)) FROM answers") / count);
    assert_true(count > 9000 && bytes / count <= 50);
}

int main(void)
{
    return test_run_all(scratch_folder_enter, charge_rig_leave);
}
