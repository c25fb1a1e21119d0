#include "db/write/recovery.h"

#include "core/base/memory.h"
#include "db/logfile.h"
#include "db/owner.h"
#include "db/write/dates.h"

// The cut-off sessions of the latest process that had the pid ?1, in boot ?2 and namespace ?3.
// ?6 is their channel. Another writer may have found them, and marked them, before the guardian
// comes to.
#define SAME_PID "owner_pid = ?1 AND owner_boot = ?2 AND owner_namespace = ?3"
#define CUT_OFF                                                                                 \
    " WHERE channel = ?6 AND " SAME_PID " AND coalesce(outcome, 'interrupted') = 'interrupted'" \
    " AND owner_start = (SELECT max(owner_start) FROM sessions WHERE " SAME_PID ")"
// The time ?4 as a t_s. The monotonic clock that the session counted from went with its controller.
// The system clock may have stepped back, so it is no earlier than what the session has already.
#define NOW_S                                 \
    "max(duration_s + max(0, ?4 - " SQL_UNIX( \
        "updated_at") "),"                    \
                      " (SELECT coalesce(max(t_s), 0) FROM events WHERE session = sessions.id))"

#define CLOSE_STEPS                                                   \
    "UPDATE steps SET ended_by = 'interrupted',"                      \
    " ended_s = (SELECT duration_s FROM sessions WHERE id = session)" \
    " WHERE ended_s IS NULL AND session IN "

struct guardian_record {
    pid_t controller;
    const char *channel;
    struct interruption interruption;
};

static bool run_on_cut_off(sqlite3 *db, const char *sql, const struct guardian_record *record,
                           const char *text)
{
    const struct owner self = owner_self();
    return sql_run(db, sql,
                   SQL_VALUES(sql_integer(record->controller), sql_text(self.boot),
                              sql_integer(self.pid_namespace), sql_real(sql_now()), sql_text(text),
                              sql_text(record->channel)));
}

static bool store_record(sqlite3 *db, void *context)
{
    const struct guardian_record *record = context;
    const struct interruption *what = &record->interruption;
    const struct {
        const char *text; // ?5; without it, the statement is not run
        const char *sql;
    } statements[] = {
        {what->reason, "UPDATE sessions SET outcome = 'interrupted', reason = ?5,"
                       " ended_at = " SQL_TIME("max(?4, " DATES_LATEST ")") CUT_OFF},
        {DATES_WARNING "is behind this session's latest date, which is kept as its end.",
         "INSERT INTO events (session, t_s, kind, message) SELECT id, " NOW_S ", 'warning', ?5"
         " FROM sessions" CUT_OFF " AND ?4 + 1 < " DATES_LATEST
         " AND NOT EXISTS (SELECT 1 FROM events"
         " WHERE session = sessions.id AND message LIKE '" DATES_WARNING "%')"},
        {what->reason, CLOSE_STEPS "(SELECT id FROM sessions" CUT_OFF " AND reason = ?5)"},
        {what->result, "INSERT INTO setpoints (session, t_s, name, value, origin, result, retries)"
                       " SELECT id, " NOW_S ", 'output', 0, 'guardian', ?5, 0"
                       " FROM sessions" CUT_OFF},
        {what->message, "INSERT INTO events (session, t_s, kind, message)"
                        " SELECT id, " NOW_S ", 'guardian', ?5 FROM sessions" CUT_OFF},
    };
    for (size_t i = 0; i < COUNT_OF(statements); i++) {
        if (statements[i].text &&
            !run_on_cut_off(db, statements[i].sql, record, statements[i].text))
            return false;
    }
    return true;
}

bool recovery_interrupt(const char *path, pid_t controller, const char *channel,
                        struct interruption interruption, struct problem *problem)
{
    struct guardian_record record = {controller, channel, interruption};
    return logfile_change(path, store_record, &record, problem);
}

struct rows recovery_find(struct log_reader *reader, pid_t controller, const char *channel)
{
    const struct owner self = owner_self();
    return log_query(reader, "SELECT * FROM sessions" CUT_OFF " ORDER BY id DESC LIMIT 1",
                     SQL_VALUES(sql_integer(controller), sql_text(self.boot),
                                sql_integer(self.pid_namespace), sql_text(NULL), sql_text(NULL),
                                sql_text(channel)));
}

bool recovery_store_event(sqlite3 *db, const struct log_channel_event *event, double unix_s)
{
    static const char add_session[] =
        "INSERT INTO sessions (started_at, ended_at, updated_at, channel, simulated, outcome, "
        "reason)"
        " SELECT now, now, now, ?1, ?2, 'refused', ?4 FROM (SELECT " SQL_TIME(
            "?3") " AS now)"
                  " WHERE NOT EXISTS (SELECT 1 FROM sessions WHERE channel = ?1 AND simulated = "
                  "?2)";
    static const char add_event[] =
        "INSERT INTO events (session, t_s, kind, message) SELECT id, " NOW_S ", ?3, ?5"
        " FROM sessions WHERE channel = ?1 AND simulated = ?2 ORDER BY id DESC LIMIT 1";
    const struct sql_value channel = sql_text(event->channel);
    const struct sql_value simulated = sql_integer(event->simulated);
    const struct sql_value message = sql_text(event->event.message);
    double start_unix_s = unix_s;
    return dates_follow_sessions(db, &start_unix_s) &&
           sql_run(db, add_session,
                   SQL_VALUES(channel, simulated, sql_real(start_unix_s), message)) &&
           sql_run(db, add_event,
                   SQL_VALUES(channel, simulated, sql_text(event->event.kind), sql_real(unix_s),
                              message));
}

static bool store_event_now(sqlite3 *db, void *event)
{
    return recovery_store_event(db, event, sql_now());
}

bool recovery_add_event(const char *path, struct log_channel_event event, struct problem *problem)
{
    return logfile_change(path, store_event_now, &event, problem);
}

bool recovery_interrupt_orphans(sqlite3 *db)
{
    return owner_define_function(db) &&
           sql_run(db, CLOSE_STEPS "(SELECT id FROM sessions WHERE " OWNER_IS_GONE ")", NULL) &&
           sql_run(db,
                   "UPDATE sessions SET outcome = 'interrupted', ended_at = updated_at,"
                   " reason = '" OWNER_GONE_REASON "' WHERE " OWNER_IS_GONE,
                   NULL);
}
