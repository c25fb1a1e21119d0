// Which files are taken as a log, and how an older one is brought up to date.
#include <stdio.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/logfile.h"
#include "tests/support/scratch_log.h"
#include "tests/support/test.h"

enum {
    MIGRATION_LIMIT = 100
};

// Of the file and its -wal file.
static uint64_t checksum(const struct scratch_log *scratch)
{
    uint64_t sum = 0;
    for (int wal = 0; wal < 2; wal++) {
        char path[128];
        TEXT_FORMAT(path, "%s%s", scratch->path, wal ? "-wal" : "");
        FILE *file = fopen(path, "rbe");
        if (!file)
            continue;
        for (int byte = 0; (byte = getc(file)) != EOF;)
            sum = sum * 31 + (uint64_t)byte + 1;
        (void)fclose(file);
    }
    return sum;
}

// And removes it.
static void assert_refused_untouched(const struct scratch_log *scratch, const char *why)
{
    const uint64_t before = checksum(scratch);
    const int files = scratch_log_files(scratch);
    for (enum logfile_access access = LOGFILE_READ; access <= LOGFILE_CREATE; access++) {
        struct problem problem;
        assert_null(logfile_open(scratch->path, access, &problem));
        assert_contains(problem.text, scratch->path);
        assert_contains(problem.text, why);
        assert_int_equal(checksum(scratch), before);
        assert_int_equal(scratch_log_files(scratch), files);
    }
    scratch_log_remove(scratch);
}

static struct scratch_log file_of(const char *text)
{
    const struct scratch_log scratch = scratch_log_new();
    FILE *file = fopen(scratch.path, "we");
    assert_true(fputs(text, file) >= 0 && fclose(file) == 0);
    return scratch;
}

static struct scratch_log log_of_one_session(void)
{
    const struct scratch_log scratch = file_of("");
    struct writer *writer = scratch_log_open(&scratch, (struct writer_settings){0});
    scratch_log_end(scratch_log_begin(writer, "bay1"), 0);
    scratch_log_close(writer);
    return scratch;
}

// As a program does that is killed.
static void leave_in_wal(const struct scratch_log *scratch, const char *sql)
{
    sqlite3 *db = scratch_log_hold(scratch, sql);
    sqlite3_db_config(db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_close(db);
}

TEST(a_file_that_is_no_database_is_refused_untouched)
{
    static const char *const texts[] = {"x", "time,volts\n1,2\n", "SQLite format 3"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        const struct scratch_log scratch = file_of(texts[i]);
        assert_refused_untouched(&scratch, "not a Chargehand log");
    }
}

TEST(another_programs_database_is_refused_untouched)
{
    static const char *const makers[] = {"CREATE TABLE sessions (id)", "PRAGMA user_version = 1",
                                         "PRAGMA journal_mode = WAL; CREATE TABLE t (x)"};
    for (size_t i = 0; i < 2 * COUNT_OF(makers); i++) {
        const struct scratch_log scratch = scratch_log_new();
        if (i % 2)
            leave_in_wal(&scratch, makers[i / 2]);
        else
            scratch_log_query(&scratch, makers[i / 2]);
        assert_refused_untouched(&scratch, "not a Chargehand log");
    }
}

TEST(a_newer_log_is_refused_untouched_even_when_only_its_wal_says_so)
{
    struct scratch_log scratch = log_of_one_session();
    scratch_log_query(&scratch, "PRAGMA user_version = 99");
    assert_refused_untouched(&scratch, "newer Chargehand (format 99");
    scratch = log_of_one_session();
    leave_in_wal(&scratch, "PRAGMA user_version = 99");
    assert_refused_untouched(&scratch, "newer Chargehand (format 99");
}

TEST(a_log_that_was_cut_short_is_refused_untouched)
{
    const struct scratch_log scratch = log_of_one_session();
    assert_int_equal(truncate(scratch.path, 6000), 0);
    assert_refused_untouched(&scratch, "damaged");
}

TEST(an_empty_file_reads_as_a_log_without_sessions_and_stays_empty)
{
    const struct scratch_log scratch = file_of("");
    struct problem problem;
    int64_t count = -1;
    struct logfile *file = logfile_open(scratch.path, LOGFILE_READ, &problem);
    assert_true(sql_get_integer(file->db, "SELECT count(*) FROM sessions", NULL, &count));
    logfile_close(file);
    assert_int_equal(count, 0);
    assert_int_equal(checksum(&scratch), 0);
    scratch_log_remove(&scratch);
}

TEST(no_name_is_special)
{
    static const char *const names[] = {":memory:", "file:a?mode=memory#%41"};
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    assert_int_equal(chdir(scratch.folder), 0);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        logfile_close(logfile_open(names[i], LOGFILE_CREATE, &problem));
        assert_int_equal(access(names[i], F_OK), 0);
    }
    assert_null(logfile_open("missing/log.db", LOGFILE_CREATE, &problem));
    assert_contains(problem.text, "No such file or directory");
    assert_null(logfile_open("/dev/null", LOGFILE_CREATE, &problem));
    assert_contains(problem.text, "not an ordinary file");
    assert_int_equal(chdir("/"), 0);
    scratch_log_remove(&scratch);
}

TEST(a_later_migration_is_applied_whole_or_not_at_all_and_never_by_a_reader)
{
    struct embedded later[MIGRATION_LIMIT] = {0};
    struct embedded broken[MIGRATION_LIMIT] = {0};
    size_t count = 0;
    for (; log_migrations[count].name; count++)
        later[count] = broken[count] = log_migrations[count];
    later[count] = broken[count] =
        (struct embedded){"adding", "ALTER TABLE sessions ADD COLUMN added DEFAULT 7", 0};
    broken[count + 1] = (struct embedded){"failing", "NONSENSE", 0};
    const struct scratch_log scratch = log_of_one_session();
    const uint64_t before = checksum(&scratch);
    struct problem problem;
    int64_t added = 0;

    struct logfile *reader = logfile_open_with(later, scratch.path, LOGFILE_READ, &problem);
    assert_true(sql_get_integer(reader->db, "SELECT added FROM sessions", NULL, &added));
    assert_int_equal(added, 7);
    logfile_close(reader);
    assert_null(logfile_open_with(broken, scratch.path, LOGFILE_WRITE, &problem));
    assert_int_equal(checksum(&scratch), before);

    struct logfile *older = logfile_open(scratch.path, LOGFILE_WRITE, &problem);
    logfile_close(logfile_open_with(later, scratch.path, LOGFILE_WRITE, &problem));
    assert_rows(&scratch, "SELECT channel, added FROM sessions", "bay1|7");
    assert_int_equal(logfile_transact(older, NULL, NULL, &problem), TRANSACTION_FAILED);
    assert_contains(problem.text, "newer");
    logfile_close(older);
    scratch_log_remove(&scratch);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
