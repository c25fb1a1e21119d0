#include "db/write/upkeep.h"

#include <string.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/write/dates.h"

#define TURN MILLISECONDS(50) // for which a prune keeps the controller from committing

static bool is_sound(struct log_reader *reader, const char *path, struct problem *problem)
{
    struct log_reader copy = log_reader_open(path);
    struct rows check = log_query(&copy, "PRAGMA quick_check(1)", NULL);
    const bool sound = rows_next(&check) && strcmp(rows_text(&check, "quick_check"), "ok") == 0;
    rows_end(&check);
    log_reader_close(&copy, problem);
    return sound || problem_set(problem,
                                "%s: the log is damaged, so no backup was made. Rescue what is "
                                "left with sqlite3's .recover command.",
                                reader->file->path);
}

bool upkeep_backup(struct log_reader *reader, const char *path, struct problem *problem)
{
    sqlite3 *copy = NULL;
    const bool copied = sqlite3_open_v2(path, &copy, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
                        logfile_copy(reader->file, copy) &&
                        sql_run(copy, "PRAGMA journal_mode = DELETE", NULL);
    const bool damaged = sqlite3_errcode(copy) == SQLITE_CORRUPT;
    if (!copied)
        problem_set(problem, "cannot write the backup: %s.", sqlite3_errmsg(copy));
    sqlite3_close(copy);
    return (copied || damaged) && is_sound(reader, path, problem) && copied;
}

struct note {
    int64_t session;
    const char *text;
};

static bool insert_note(sqlite3 *db, void *context)
{
    const struct note *note = context;
    // Whatever the clock says, it is no earlier than its session or the note before.
    static const char sql[] =
        "WITH dates (date) AS (SELECT ?2 UNION SELECT " DATES_LATEST " FROM sessions WHERE id = ?1"
        " UNION SELECT " SQL_UNIX(
            "written_at") " FROM notes WHERE session = ?1)"
                          " INSERT INTO notes (session, written_at, text) SELECT ?1, " SQL_TIME(
                              "max(date)") ", ?3 FROM dates";
    return sql_run(
        db, sql, SQL_VALUES(sql_integer(note->session), sql_real(sql_now()), sql_text(note->text)));
}

bool upkeep_add_note(const char *path, int64_t session, const char *text, struct problem *problem)
{
    return logfile_change(path, insert_note, &(struct note){session, text}, problem);
}

struct prune {
    const int64_t *sessions;
    size_t count;
    size_t table;    // that is being swept
    int64_t session; // up to which it has been
    bool done;
};

static const struct {
    const char *name;
    const char *key; // of a row within its session
} tables[] = {
    {"packed_readings", "t_s"},
    {"steps", "number"},
    {"setpoints", "rowid"},
    {"signals", "rowid"},
    {"events", "rowid"},
    {"limits", "rowid"},
    {"supplies", "rowid"},
    {"measurements", "rowid"},
    {"sources", "rowid"},
    {"notes", "rowid"},
    {"news", "id"},
    {"answers", "rowid"},
};

static bool delete_sessions(sqlite3 *db, struct prune *prune)
{
    for (; prune->count > 0; prune->count--) {
        if (!sql_run(db, "DELETE FROM sessions WHERE id = ?",
                     SQL_VALUES(sql_integer(prune->sessions[prune->count - 1]))))
            return false;
    }
    return true;
}

// Deletes some rows whose session is gone, or moves on.
static bool sweep(sqlite3 *db, struct prune *prune)
{
    const char *name = tables[prune->table].name;
    const char *key = tables[prune->table].key;
    char sql[256];
    int64_t next = 0;
    TEXT_FORMAT(sql, "SELECT min(session) FROM %s WHERE session > ?", name);
    if (!sql_get_integer(db, sql, SQL_VALUES(sql_integer(prune->session)), &next))
        return false;
    if (next == 0) {
        prune->table++;
        prune->session = 0;
        return true;
    }
    TEXT_FORMAT(sql,
                "DELETE FROM %s WHERE session = ?1 AND %s IN (SELECT %s FROM %s WHERE session = ?1"
                " AND ?1 NOT IN (SELECT id FROM sessions) LIMIT 10000)",
                name, key, key, name);
    if (!sql_run(db, sql, SQL_VALUES(sql_integer(next))))
        return false;
    if (sqlite3_changes(db) == 0)
        prune->session = next;
    return true;
}

static bool shrink(sqlite3 *db, struct prune *prune)
{
    int64_t before = 0;
    int64_t after = 0;
    const bool shrunk = sql_get_integer(db, "PRAGMA freelist_count", NULL, &before) &&
                        sql_run(db, "PRAGMA incremental_vacuum(250)", NULL) &&
                        sql_get_integer(db, "PRAGMA freelist_count", NULL, &after);
    prune->done = after == before;
    return shrunk;
}

static bool take_turn(sqlite3 *db, void *context)
{
    struct prune *prune = context;
    const nanos end = clock_real_now() + TURN;
    bool good = delete_sessions(db, prune);
    while (good && !prune->done && clock_real_now() < end)
        good = prune->table < COUNT_OF(tables) ? sweep(db, prune) : shrink(db, prune);
    return good;
}

bool upkeep_prune(const char *path, const int64_t *sessions, size_t count, struct problem *problem)
{
    struct prune prune = {.sessions = sessions, .count = count};
    struct logfile *file = logfile_open(path, LOGFILE_WRITE, problem);
    bool good = file != NULL;
    while (good && !prune.done) {
        good = logfile_transact(file, take_turn, &prune, problem) == TRANSACTION_COMMITTED;
        logfile_yield();
    }
    logfile_close(file);
    return good;
}
