// Reads a log, as one snapshot, whatever is written to it meanwhile. For one thread at a time.
//
// A reader keeps its first failure, after which every query has no rows. So a caller goes straight
// through, and learns from log_reader_close() whether all went well.
#pragma once

#include "db/logfile.h"

struct log_reader {
    struct logfile *file;
    bool failed;
    struct problem problem;
};

// Its queries may use the view `shown_sessions`: the columns of `sessions` that are for people,
// where a session whose controller is gone is interrupted even if nobody has marked it yet.
struct log_reader log_reader_open(const char *path);
bool log_reader_close(struct log_reader *reader, struct problem *problem);
// These fail it, unless it has failed already: with the connection's latest error, or with a
// message about the log.
void log_reader_fail(struct log_reader *reader);
__attribute__((format(printf, 2, 3))) void log_reader_refuse(struct log_reader *reader,
                                                             const char *format, ...);

// The result of a query, which is gone through to its end, or until rows_end().
struct rows {
    struct log_reader *reader;
    sqlite3_stmt *statement; // NULL after the end
    int64_t index;           // how many have been given
    int64_t left_out;        // how many are skipped, after the first `head`
    int64_t head;
};

// Text among the values lasts for as long as the rows do.
struct rows log_query(struct log_reader *reader, const char *sql, const struct sql_value *values);
bool rows_next(struct rows *rows);
void rows_end(struct rows *rows);
// Before the first row: leaves out the middle, if there are more than `most`.
void rows_abridge(struct rows *rows, int64_t most);

// Of the present row, by the column's name. NULL is NaN, or empty.
int rows_column(const struct rows *rows, const char *name);
double rows_number(const struct rows *rows, const char *name);
const char *rows_text(const struct rows *rows, const char *name);
