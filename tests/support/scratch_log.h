// A log in a folder of its own, entries to write to it, and a look at it through plain SQLite.
#pragma once

#include <sqlite3.h>

#include "db/write/writer.h"

struct scratch_log {
    char folder[64];
    char path[80];
};

struct scratch_log scratch_log_new(void);
void scratch_log_remove(const struct scratch_log *scratch);
// How many files are in its folder.
int scratch_log_files(const struct scratch_log *scratch);

// Runs the statements on a connection of their own, which is returned open.
sqlite3 *scratch_log_hold(const struct scratch_log *scratch, const char *sql);

// The rows of a query, as "a|b c|d". NULL is empty.
struct rows_text {
    char text[1024];
};
struct rows_text scratch_log_query(const struct scratch_log *scratch, const char *sql);
#define assert_rows(scratch, sql, expected) \
    assert_string_equal(scratch_log_query((scratch), (sql)).text, (expected))

// These fail the test unless they succeed.
struct writer *scratch_log_open(const struct scratch_log *scratch, struct writer_settings settings);
void scratch_log_drain(struct writer *writer);
void scratch_log_close(struct writer *writer);

// A session on `channel`, in its step 1.
struct log *scratch_log_begin(struct writer *writer, const char *channel);
// Readings `first` to `last`. Reading n is at n seconds, when n Ah have gone in.
void scratch_log_read(struct log *log, int first, int last);
void scratch_log_end(struct log *log, int last);
