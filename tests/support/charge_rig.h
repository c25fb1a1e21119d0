// A whole session in virtual time, moved on by hand: real files, script, drivers and log, on
// emulated supplies. It works in the folder of tests/support/scratch_file.h, and there is one at a
// time.
#pragma once

#include "app/charge/charge.h"
#include "drivers/sim/fault.h"
#include "tests/support/scratch_log.h"
#include "tests/support/test.h"

// The pack is 7 LFP cells of 2 Ah, for 10 A, at 20 %. Its channel, bay1, has a GENH30-25, the
// interlock lid and the sensor case. It may use the supplies second and third, and the lines k1,
// horn, beat and fan.
struct charge_files {
    const char *profile;
    // Each of these may be NULL.
    const char *pack;    // keys that win over the usual ones
    const char *channel; // further keys
    const char *setting;
    FILE *trace; // for the wire traffic, with a line "log: KIND" for each log entry
};

struct charge_rig {
    struct scratch_log scratch;
    struct session_summary summary;
    struct problem problem; // why it did not start
    struct session *session;
    const struct channel_hardware *channel;
    struct bench_output *simulation;
    struct clock *clock;
    bool ended;
    FILE *trace;

    // The rest is its own.
    uv_loop_t loop;
    struct station_spec station;
    struct charge_spec spec;
    struct hardware *hardware;
    struct charge *charge;
    struct fault *faults;
    struct writer *writer;
    struct log *stored;
    struct log log;
    long entries_left; // but for readings, before the log hears no more; negative for no end
};

// Writes profile.lua, pack.lua and station.lua.
void charge_rig_write(struct charge_files files);
// Starts on those, with a new log. No time has passed.
struct charge_rig *charge_rig_start(struct charge_files files);
// Resumes the last session of a rig that has ended or crashed. False if it does not even start.
bool charge_rig_resume(struct charge_rig *rig);
// A cmocka group's teardown, in place of scratch_folder_leave().
int charge_rig_leave(void **state);

// Runs for this long, or until the session has ended.
void charge_rig_run(struct charge_rig *rig, double span_s);
// Runs to its end, which has to be `outcome`, with `part` in its reason.
#define assert_ends(rig, expected, part)                                       \
    do {                                                                       \
        charge_rig_run((rig), 24 * 3600);                                      \
        assert_contains((rig)->summary.reason, (part));                        \
        assert_string_equal(outcome_name((rig)->summary.outcome), (expected)); \
    } while (0)
// The controller dies soon, and the log ends after this many more entries that are not readings.
void charge_rig_crash(struct charge_rig *rig, long entries);
// As for --fault; its time counts from now.
void charge_rig_inject(struct charge_rig *rig, const char *fault);

// What the charging supply really gives.
struct stage_output charge_rig_output(const struct charge_rig *rig);
// Queries of the log, with all so far committed.
struct rows_text charge_rig_rows(struct charge_rig *rig, const char *sql);
double charge_rig_number(struct charge_rig *rig, const char *sql);
#define assert_logged(rig, sql, expected) \
    assert_string_equal(charge_rig_rows((rig), (sql)).text, (expected))
