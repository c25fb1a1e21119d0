#include "db/read/log_reader.h"

#include <string.h>

#include "core/base/text.h"
#include "db/owner.h"

static const char setup[] =
    "CREATE TEMP VIEW shown_sessions AS SELECT id, started_at,"
    " iif(" OWNER_IS_GONE ", updated_at, ended_at) AS ended_at, channel, pack, profile,"
    " iif(" OWNER_IS_GONE ", 'interrupted', outcome) AS outcome,"
    " iif(" OWNER_IS_GONE ", '" OWNER_GONE_REASON "', reason) AS reason,"
    " charge_ah, energy_wh, simulated, duration_s, trip, verdict, cause_s, off_s, cc_s, cv_s,"
    " start_voltage_v, peak_temperature_c, reading_count, poll_s, exchanges, retries, chemistry,"
    " series, iif(json_valid(parameters), json(parameters), NULL) AS parameters, version"
    " FROM sessions;"
    "PRAGMA cache_size = 64;" // pages; a reader seldom reads one twice
    "PRAGMA query_only = ON;"
    "BEGIN";

struct log_reader log_reader_open(const char *path)
{
    struct log_reader reader = {0};
    reader.file = logfile_open(path, LOGFILE_READ, &reader.problem);
    if (!reader.file)
        reader.failed = true;
    else if (!owner_define_function(reader.file->db) ||
             sqlite3_exec(reader.file->db, setup, NULL, NULL, NULL) != SQLITE_OK)
        log_reader_fail(&reader);
    return reader;
}

bool log_reader_close(struct log_reader *reader, struct problem *problem)
{
    logfile_close(reader->file);
    reader->file = NULL;
    if (reader->failed)
        *problem = reader->problem;
    return !reader->failed;
}

void log_reader_fail(struct log_reader *reader)
{
    if (!reader->failed)
        logfile_explain(reader->file, &reader->problem);
    reader->failed = true;
}

void log_reader_refuse(struct log_reader *reader, const char *format, ...)
{
    if (reader->failed)
        return;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(reader->problem.text, sizeof reader->problem.text, format, arguments);
    va_end(arguments);
    problem_locate(&reader->problem, "%s", reader->file->path);
    reader->failed = true;
}

struct rows log_query(struct log_reader *reader, const char *sql, const struct sql_value *values)
{
    struct rows rows = {.reader = reader};
    if (!reader->failed)
        rows.statement = sql_prepare(reader->file->db, sql, values);
    if (!rows.statement)
        log_reader_fail(reader);
    return rows;
}

static bool step(struct rows *rows)
{
    if (!rows->statement)
        return false;
    const int code = sqlite3_step(rows->statement);
    if (code != SQLITE_ROW && code != SQLITE_DONE)
        log_reader_fail(rows->reader);
    return code == SQLITE_ROW;
}

bool rows_next(struct rows *rows)
{
    bool found = step(rows);
    for (int64_t i = 0; found && rows->index == rows->head && i < rows->left_out; i++)
        found = step(rows);
    if (found)
        rows->index++;
    else
        rows_end(rows);
    return found;
}

void rows_end(struct rows *rows)
{
    sqlite3_finalize(rows->statement);
    rows->statement = NULL;
}

void rows_abridge(struct rows *rows, int64_t most)
{
    int64_t count = 0;
    while (step(rows))
        count++;
    sqlite3_reset(rows->statement);
    rows->head = most / 2;
    rows->left_out = count > most ? count - most : 0;
}

int rows_column(const struct rows *rows, const char *name)
{
    for (int column = 0; column < sqlite3_column_count(rows->statement); column++) {
        if (strcmp(sqlite3_column_name(rows->statement, column), name) == 0)
            return column;
    }
    return -1;
}

double rows_number(const struct rows *rows, const char *name)
{
    return sql_column_real(rows->statement, rows_column(rows, name));
}

const char *rows_text(const struct rows *rows, const char *name)
{
    return sql_column_text(rows->statement, rows_column(rows, name));
}
