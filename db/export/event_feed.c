#include "db/export/event_feed.h"

#include <stdlib.h>

#include "db/export/json.h"

#define LOCK_WAIT SECONDS(2)

// With the session's start in it, an id is not given again even by a new log.
static const char items_sql[] =
    "SELECT news.id, session, event, started_at || '/' || news.id AS message_id,"
    " event IS NULL AND (outcome IS NULL OR EXISTS (SELECT 1 FROM news AS later"
    " WHERE later.session = news.session AND later.event IS NULL AND later.id > news.id))"
    " AS outdated"
    " FROM news LEFT JOIN sessions ON sessions.id = session"
    " WHERE news.id > ? ORDER BY news.id LIMIT ?";

static const char event_sql[] =
    "SELECT session, channel, pack, simulated, t_s, kind, message,"
    " " SQL_TIME(SQL_UNIX("started_at") " + t_s") " AS happened_at"
                                                  " FROM events JOIN sessions ON sessions.id = "
                                                  "session WHERE session = ? AND events.rowid = ?";

bool event_feed_find_place(const char *path, const char *subscriber, int64_t *place,
                           struct problem *problem)
{
    struct log_reader reader = log_reader_open(path);
    *place = 0;
    if (!reader.failed &&
        !sql_get_integer(reader.file->db,
                         "SELECT coalesce((SELECT place FROM news_readers WHERE name = ?),"
                         " (SELECT max(id) FROM news))",
                         SQL_VALUES(sql_text(subscriber)), place))
        log_reader_fail(&reader);
    return log_reader_close(&reader, problem);
}

struct change {
    const char *sql;
    const struct sql_value *values;
};

static bool run_change(sqlite3 *db, void *context)
{
    const struct change *change = context;
    return sql_run(db, change->sql, change->values);
}

static bool make_change(const char *path, struct change change, struct problem *problem)
{
    struct logfile *file = logfile_open(path, LOGFILE_WRITE, problem);
    if (!file)
        return false;
    file->lock_wait = LOCK_WAIT;
    const bool made = logfile_transact(file, run_change, &change, problem) == TRANSACTION_COMMITTED;
    logfile_close(file);
    return made;
}

bool event_feed_keep_place(const char *path, const char *subscriber, int64_t place,
                           struct problem *problem)
{
    const struct change change = {"INSERT OR REPLACE INTO news_readers (name, place) VALUES (?, ?)",
                                  SQL_VALUES(sql_text(subscriber), sql_integer(place))};
    return make_change(path, change, problem);
}

bool event_feed_add_warning(const char *path, int64_t session, const char *message,
                            struct problem *problem)
{
    const struct change change = {"INSERT INTO events (session, t_s, kind, message)"
                                  " SELECT id, duration_s, 'warning', ? FROM sessions WHERE id = ?",
                                  SQL_VALUES(sql_text(message), sql_integer(session))};
    return make_change(path, change, problem);
}

// The first row, as every command prints it; NULL if there is none.
static json_t *first_object(struct rows rows)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream) {
        log_reader_refuse(rows.reader, "there is no memory to read it.");
        rows_end(&rows);
        return NULL;
    }
    json_write_rows(stream, rows);
    (void)fclose(stream);
    json_t *list = json_loadb(text, size, JSON_ALLOW_NUL, NULL);
    json_t *object = json_incref(json_array_get(list, 0));
    json_decref(list);
    free(text);
    return object;
}

// An item whose session has been pruned is left out.
static void add_item(json_t *items, const struct rows *row)
{
    const struct logged_session session = {.id = (int64_t)rows_number(row, "session")};
    const double event = rows_number(row, "event");
    json_t *object = first_object(
        isnan(event) ? session_summary(row->reader, &session)
                     : log_query(row->reader, event_sql,
                                 SQL_VALUES(sql_integer(session.id), sql_integer((int64_t)event))));
    if (!object)
        return;
    json_object_set_new(object, "message_id", json_string(rows_text(row, "message_id")));
    json_array_append_new(items, json_pack("{so}", isnan(event) ? "session" : "event", object));
}

json_t *event_feed_read(const char *path, int64_t *place, int64_t most, struct problem *problem)
{
    struct log_reader reader = log_reader_open(path);
    json_t *items = json_array();
    int64_t last = *place;
    struct rows rows =
        log_query(&reader, items_sql, SQL_VALUES(sql_integer(last), sql_integer(most)));
    while (rows_next(&rows)) {
        last = (int64_t)rows_number(&rows, "id");
        if (rows_number(&rows, "outdated") == 0)
            add_item(items, &rows);
    }
    if (!log_reader_close(&reader, problem)) {
        json_decref(items);
        return NULL;
    }
    *place = last;
    return items;
}
