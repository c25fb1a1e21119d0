// What the writer stores, and how it bears locks and failing disks.
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/failing_disk.h"
#include "tests/support/scratch_log.h"
#include "tests/support/test.h"

static const struct writer_settings usual = {0};
static const struct writer_settings fail_fast = {.failing_bound = MILLISECONDS(1)};

#define EVENTUALLY(condition)                                                               \
    for (const nanos deadline = clock_real_now() + SECONDS(60); !(condition); usleep(2000)) \
    assert_true(clock_real_now() < deadline)

#define WRITE(log, ...) (log)->write((log), &(struct log_entry){.kind = __VA_ARGS__})

static void assert_whole(const struct scratch_log *scratch, int readings)
{
    char expected[64];
    TEXT_FORMAT(expected, "ok completed|%d|%d.0|%d|1", readings, readings, readings);
    assert_rows(scratch,
                "PRAGMA integrity_check; SELECT outcome, reading_count, charge_ah,"
                " (SELECT count(*) FROM readings), (SELECT count(*) FROM steps) FROM sessions",
                expected);
}

TEST(every_kind_of_entry_is_stored_under_its_public_names)
{
    const struct scratch_log scratch = scratch_log_new();
    struct writer *writer = scratch_log_open(&scratch, usual);
    struct log *log = scratch_log_begin(writer, "bay1");
    char message[] = "caf\xE9";
    WRITE(log, LOG_EVENT, 0.5, .event = {"note", message});
    TEXT_COPY(message, "gone");
    WRITE(log, LOG_SOURCE, .source = {"profile", "a.lua", "-- caf\xE9\r\n"});
    WRITE(log, LOG_PARAMETERS, .parameters = "{}");
    WRITE(log, LOG_IDENTITY, .identity = &(struct supply_identity){.model = "GENH30-25"});
    WRITE(log, LOG_SETPOINT, 1, .setpoint = {"ovp", 25.9, "supervisor", "ok", 2});
    WRITE(log, LOG_SIGNAL, 1, .signal = {"case", NAN});
    WRITE(log, LOG_MEASUREMENT, 1, .measurement = {"ripple", 3, -INFINITY, 5, "V", true});
    scratch_log_read(log, 1, 3);
    WRITE(log, LOG_STEP_END, 3, .step = {1, .ended_by = "voltage", .charge_ah = 3, .energy_wh = 6});
    WRITE(log, LOG_END, 4, .end = {OUTCOME_TRIPPED, "hot: x", "hot", "pass", 3, 6, 3.5, 4, 9, 1});
    assert_int_equal(writer_session_id(writer_new_log(writer)), 0);
    scratch_log_drain(writer);
    assert_int_equal(writer_session_id(log), 1);
    scratch_log_close(writer);

    assert_rows(&scratch,
                "SELECT id, channel, pack, profile, outcome, reason, charge_ah, energy_wh,"
                " simulated, trip, cause_s, off_s, cc_s, peak_temperature_c, parameters,"
                " ended_at NOT NULL AND started_at GLOB '2*-*-*T*:*:*.???Z'"
                " FROM sessions",
                "1|bay1|lfev-3|cccv|tripped|hot: x|3.0|6.0|1|hot|3.5|4.0|2.0|25.125|{}|1");
    assert_rows(&scratch, "SELECT * FROM steps", "1|1|cc|0.0|3.0|voltage|3.0|6.0||");
    assert_rows(&scratch, "SELECT * FROM readings LIMIT 1", "1|1.0|1|23.456|24.987|25.125|cc");
    assert_rows(&scratch, "SELECT * FROM setpoints", "1|1.0|ovp|25.9|supervisor|ok|2");
    assert_rows(&scratch, "SELECT * FROM signals", "1|1.0|case|");
    assert_rows(&scratch, "SELECT * FROM events", "1|0.5|note|caf?");
    assert_rows(&scratch, "SELECT * FROM measurements", "1|1.0|ripple|3.0||5.0|V|1");
    assert_rows(&scratch, "SELECT typeof(text), text FROM sources", "blob|-- caf\xE9\r\n");
    assert_rows(&scratch, "SELECT model FROM supplies", "GENH30-25");
    assert_rows(&scratch, "SELECT value FROM limits WHERE name IN ('capacity_ah', 'max_time_s')",
                "60.0");
    assert_int_equal(scratch_log_files(&scratch), 1);
    scratch_log_remove(&scratch);
}

TEST(extreme_readings_keep_their_precision_and_their_order)
{
    const double late_s = 30 * 86400;
    const struct scratch_log scratch = scratch_log_new();
    struct writer *writer = scratch_log_open(&scratch, usual);
    struct log *log = scratch_log_begin(writer, "bay1");
    WRITE(log, LOG_READING, late_s,
          .reading = {.voltage_v = -60000.123456,
                      .current_a = -1.2345e-9,
                      .temperature_c = NAN,
                      .mode = MODE_ON});
    WRITE(log, LOG_READING, late_s + 1e-4,
          .reading = {.step = 1,
                      .voltage_v = 1e-6,
                      .current_a = 200.0001,
                      .temperature_c = -40.001,
                      .mode = MODE_CV});
    WRITE(log, LOG_READING, late_s + 1e-4,
          .reading = {.step = 1,
                      .voltage_v = NAN,
                      .current_a = NAN,
                      .temperature_c = NAN,
                      .mode = MODE_OFF,
                      .charge_ah = NAN,
                      .energy_wh = NAN});
    scratch_log_close(writer);
    assert_rows(&scratch, "SELECT * FROM readings ORDER BY t_s",
                "1|2592000.0||-60000.123456|-1.2345e-09||on "
                "1|2592000.0001|1|1.0e-06|200.0001|-40.001|cv 1|2592000.0001|1||||off");
    scratch_log_remove(&scratch);
}

TEST(interleaved_sessions_take_at_most_50_bytes_a_reading)
{
    const struct scratch_log scratch = scratch_log_new();
    struct writer *writer =
        scratch_log_open(&scratch, (struct writer_settings){.waits_for_room = true});
    struct log *logs[] = {scratch_log_begin(writer, "a"), scratch_log_begin(writer, "b"),
                          scratch_log_begin(writer, "c")};
    const struct log_reading reading = {200, 403.21, 9.87, 41.5, MODE_CV, .charge_ah = 0};
    for (int n = 0; n < 90000; n++)
        WRITE(logs[n % 3], LOG_READING, n * 0.1001, .reading = reading);
    scratch_log_close(writer);
    struct stat status;
    assert_int_equal(stat(scratch.path, &status), 0);
    assert_rows(&scratch, "SELECT count(*) FROM readings GROUP BY session", "30000 30000 30000");
    assert_in_range(status.st_size, 1, 50 * 90000);
    scratch_log_remove(&scratch);
}

TEST(an_open_session_is_committed_and_synced_unasked_with_its_totals)
{
    static const char totals[] =
        "SELECT outcome, sessions.charge_ah, steps.charge_ah FROM sessions, steps";
    struct failing_disk *disk = failing_disk_new();
    const struct scratch_log scratch = scratch_log_new();
    struct writer *writer = scratch_log_open(&scratch, usual);
    struct log *log = scratch_log_begin(writer, "bay1");
    scratch_log_drain(writer);
    const long syncs = failing_disk_syncs(disk);
    scratch_log_read(log, 1, 5);
    writer_release_log(log);
    EVENTUALLY(strcmp(scratch_log_query(&scratch, totals).text, "|5.0|5.0") == 0);
    assert_true(failing_disk_syncs(disk) > syncs);
    scratch_log_close(writer);
    scratch_log_remove(&scratch);
    failing_disk_free(disk);
}

TEST(another_writer_and_a_reader_delay_nothing_and_lose_nothing)
{
    const int readings = 35 * 10000; // 35 s of the fastest bus
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    scratch_log_close(scratch_log_open(&scratch, usual));
    sqlite3 *reader = scratch_log_hold(&scratch, "BEGIN; SELECT * FROM sessions");
    sqlite3 *other = scratch_log_hold(&scratch, "BEGIN EXCLUSIVE");
    struct writer *writer = scratch_log_open(&scratch, fail_fast);
    struct log *log = scratch_log_begin(writer, "bay1");
    scratch_log_read(log, 1, readings);
    scratch_log_end(log, readings);
    assert_false(log->is_full(log, &problem));
    assert_int_equal(writer_session_id(log), 0);
    sqlite3_close(other);
    scratch_log_close(writer);
    sqlite3_close(reader);
    assert_whole(&scratch, readings);
    scratch_log_remove(&scratch);
}

TEST(a_lock_that_outlasts_the_bound_fills_the_log_and_closing_says_what_is_lost)
{
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    struct writer *writer =
        scratch_log_open(&scratch, (struct writer_settings){.locked_bound = MILLISECONDS(1)});
    sqlite3 *other = scratch_log_hold(&scratch, "BEGIN IMMEDIATE");
    struct log *log = scratch_log_begin(writer, "bay1");
    EVENTUALLY(log->is_full(log, &problem) && strstr(problem.text, "keeps the log locked"));
    assert_false(writer_close(writer, &problem));
    assert_contains(problem.text, "2 entries");
    sqlite3_close(other);
    scratch_log_remove(&scratch);
}

TEST(a_full_queue_keeps_room_for_the_end_and_confesses_what_it_dropped)
{
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    struct writer *writer =
        scratch_log_open(&scratch, (struct writer_settings){.queue_bytes = 999});
    sqlite3 *other = scratch_log_hold(&scratch, "BEGIN IMMEDIATE");
    struct log *log = scratch_log_begin(writer, "bay1");
    scratch_log_read(log, 1, 20000);
    assert_true(log->is_full(log, &problem));
    WRITE(log, LOG_EVENT, .event = {"trip", "log full"});
    scratch_log_end(log, 20000);
    sqlite3_close(other);
    assert_false(writer_close(writer, &problem));
    assert_contains(problem.text, "its queue was full");
    assert_rows(&scratch,
                "SELECT outcome FROM sessions; SELECT kind FROM events; SELECT message + "
                "(SELECT count(*) FROM readings) FROM events WHERE kind = 'warning'",
                "completed trip warning 20000");
    scratch_log_remove(&scratch);
}

TEST(virtual_time_waits_for_room)
{
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    struct writer *writer = scratch_log_open(
        &scratch, (struct writer_settings){.waits_for_room = true, .queue_bytes = 1 << 18});
    struct log *log = scratch_log_begin(writer, "bay1");
    for (int n = 1; n <= 20000; n++) {
        scratch_log_read(log, n, n);
        assert_false(log->is_full(log, &problem));
    }
    scratch_log_end(log, 20000);
    scratch_log_close(writer);
    assert_whole(&scratch, 20000);
    scratch_log_remove(&scratch);
}

static int empty_file(const char *path)
{
    return truncate(path, 0);
}

static int delete_wal(const char *path)
{
    char wal[128];
    TEXT_FORMAT(wal, "%s-wal", path);
    return unlink(wal);
}

static int replace_file(const char *path)
{
    const struct scratch_log other = scratch_log_new();
    scratch_log_close(scratch_log_open(&other, usual));
    const int result = rename(other.path, path);
    scratch_log_remove(&other);
    return result;
}

TEST(a_file_taken_from_under_the_writer_fills_the_log)
{
    int (*const mishaps[])(const char *) = {empty_file, unlink, delete_wal, replace_file};
    for (size_t i = 0; i < COUNT_OF(mishaps); i++) {
        struct problem problem;
        const struct scratch_log scratch = scratch_log_new();
        struct writer *writer = scratch_log_open(&scratch, fail_fast);
        assert_int_equal(mishaps[i](scratch.path), 0);
        struct log *log = scratch_log_begin(writer, "bay1");
        EVENTUALLY(log->is_full(log, &problem));
        assert_contains(problem.text, "deleted, moved or replaced");
        assert_false(writer_close(writer, &problem));
        scratch_log_remove(&scratch);
    }
}

// Returns whether the fault was reached.
static bool log_with_fault(struct failing_disk *disk, long nth, enum disk_fault fault)
{
    const char *cause = fault == DISK_FILLS_UP ? "disk is full" : "I/O error";
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    failing_disk_fail(disk, nth, fault);
    struct writer *writer = writer_open(scratch.path, fail_fast, &problem);
    if (!writer) {
        assert_contains(problem.text, cause);
        failing_disk_mend(disk);
        writer = scratch_log_open(&scratch, usual);
    }
    struct log *log = scratch_log_begin(writer, "bay1");
    for (int half = 0; half < 2; half++) {
        scratch_log_read(log, half * 100 + 1, half * 100 + 100);
        if (half)
            scratch_log_end(log, 200);
        if (!writer_drain(writer, &problem)) {
            assert_int_not_equal(fault, DISK_FAILS_ONCE);
            assert_contains(problem.text, cause);
            assert_true(log->is_full(log, &problem));
            failing_disk_mend(disk);
            scratch_log_drain(writer);
        }
        assert_false(log->is_full(log, &problem));
    }
    scratch_log_close(writer);
    failing_disk_mend(disk);
    assert_whole(&scratch, 200);
    scratch_log_remove(&scratch);
    return failing_disk_has_failed(disk);
}

TEST(whichever_disk_operation_fails_nothing_is_lost_or_doubled)
{
    struct failing_disk *disk = failing_disk_new();
    long nth = 1;
    while (log_with_fault(disk, nth, DISK_FAILS_ONCE)) {
        log_with_fault(disk, nth, DISK_FAILS_FOR_GOOD);
        log_with_fault(disk, nth++, DISK_FILLS_UP);
    }
    assert_true(nth > 50);
    failing_disk_free(disk);
}

static int write_a_session(const char *path)
{
    struct problem problem;
    struct writer *writer = writer_open(path, usual, &problem);
    if (writer)
        scratch_log_read(scratch_log_begin(writer, "bay1"), 1, 500);
    if (writer && writer_close(writer, &problem))
        return 0;
    (void)fputs(problem.text, stderr);
    return 1;
}

TEST(several_processes_create_and_write_one_log_at_once)
{
    for (int round = 0; round < 10; round++) {
        const struct scratch_log scratch = scratch_log_new();
        for (int i = 0; i < 4; i++) {
            if (fork() == 0)
                _exit(write_a_session(scratch.path));
        }
        for (int status = 0; wait(&status) > 0;)
            assert_int_equal(status, 0);
        assert_rows(&scratch, "PRAGMA journal_mode; SELECT count(*) FROM readings GROUP BY session",
                    "wal 500 500 500 500");
        scratch_log_remove(&scratch);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
