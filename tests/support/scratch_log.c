#include "tests/support/scratch_log.h"

#include <glob.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/base/text.h"
#include "tests/support/test.h"

struct scratch_log scratch_log_new(void)
{
    struct scratch_log scratch = {.folder = "/tmp/chargehand-log-XXXXXX"};
    assert_non_null(mkdtemp(scratch.folder));
    TEXT_FORMAT(scratch.path, "%s/log.db", scratch.folder);
    return scratch;
}

static glob_t list_files(const struct scratch_log *scratch)
{
    char pattern[sizeof scratch->path];
    glob_t files = {0};
    TEXT_FORMAT(pattern, "%s/*", scratch->folder);
    glob(pattern, 0, NULL, &files);
    return files;
}

void scratch_log_remove(const struct scratch_log *scratch)
{
    glob_t files = list_files(scratch);
    for (size_t i = 0; i < files.gl_pathc; i++)
        unlink(files.gl_pathv[i]);
    globfree(&files);
    assert_int_equal(rmdir(scratch->folder), 0);
}

int scratch_log_files(const struct scratch_log *scratch)
{
    glob_t files = list_files(scratch);
    const int count = (int)files.gl_pathc;
    globfree(&files);
    return count;
}

static int add_row(void *context, int count, char **values, char **names)
{
    struct rows_text *rows = context;
    (void)names;
    for (int i = 0; i < count; i++) {
        const char *between_rows = rows->text[0] ? " " : "";
        TEXT_APPEND(rows->text, "%s%s", i ? "|" : between_rows, values[i] ? values[i] : "");
    }
    return 0;
}

static sqlite3 *run(const struct scratch_log *scratch, const char *sql, struct rows_text *rows)
{
    sqlite3 *db = NULL;
    assert_int_equal(sqlite3_open(scratch->path, &db), SQLITE_OK);
    sqlite3_busy_timeout(db, 60000);
    if (sqlite3_exec(db, sql, add_row, rows, NULL) != SQLITE_OK)
        fail_msg("%s: %s", sql, sqlite3_errmsg(db));
    return db;
}

sqlite3 *scratch_log_hold(const struct scratch_log *scratch, const char *sql)
{
    struct rows_text rows = {""};
    return run(scratch, sql, &rows);
}

struct rows_text scratch_log_query(const struct scratch_log *scratch, const char *sql)
{
    struct rows_text rows = {""};
    sqlite3_close(run(scratch, sql, &rows));
    return rows;
}

struct writer *scratch_log_open(const struct scratch_log *scratch, struct writer_settings settings)
{
    struct problem problem;
    struct writer *writer = writer_open(scratch->path, settings, &problem);
    if (!writer)
        fail_msg("%s", problem.text);
    return writer;
}

void scratch_log_drain(struct writer *writer)
{
    struct problem problem;
    if (!writer_drain(writer, &problem))
        fail_msg("%s", problem.text);
}

void scratch_log_close(struct writer *writer)
{
    struct problem problem;
    if (!writer_close(writer, &problem))
        fail_msg("%s", problem.text);
}

struct log *scratch_log_begin(struct writer *writer, const char *channel)
{
    const struct pack pack = {
        .id = "lfev-3",
        .chemistry = "lfp",
        .series = 7,
        .limits = {.battery = true, .capacity_ah = 60, .max_time_s = INFINITY},
    };
    struct log *log = writer_new_log(writer);
    log->write(log, &(struct log_entry){.kind = LOG_BEGIN,
                                        .begin = {.channel = channel,
                                                  .pack = &pack,
                                                  .profile = "cccv",
                                                  .simulated = true,
                                                  .poll_s = 1}});
    log->write(log,
               &(struct log_entry){.kind = LOG_STEP_BEGIN, .step = {.number = 1, .kind = "cc"}});
    return log;
}

void scratch_log_read(struct log *log, int first, int last)
{
    for (int n = first; n <= last; n++) {
        const struct log_reading reading = {1,       23.456, 24.987,  25.125,
                                            MODE_CC, n,      2.0 * n, .active_s = n};
        log->write(log, &(struct log_entry){.kind = LOG_READING, n, .reading = reading});
    }
}

void scratch_log_end(struct log *log, int last)
{
    const struct log_end end = {.reason = "done", .charge_ah = last, .energy_wh = 2.0 * last};
    log->write(log, &(struct log_entry){.kind = LOG_END, last, .end = end});
}
