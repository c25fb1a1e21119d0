#include "db/read/sessions.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/nearest.h"

extern const struct embedded history_query[];

struct rows sessions_list(struct log_reader *reader, struct session_filter filter)
{
    static const char sql[] =
        "SELECT id, started_at, ended_at, channel, pack, profile, outcome, reason, charge_ah,"
        " energy_wh, simulated, duration_s, trip, verdict FROM shown_sessions"
        " WHERE (?1 IS NULL OR pack = ?1) AND (?2 IS NULL OR channel = ?2)"
        " AND (?3 IS NULL OR coalesce(outcome, 'running') = ?3)"
        " AND (?4 IS NULL OR started_at >= " SQL_TIME(
            "?4") ")"
                  " AND (?5 IS NULL OR started_at < " SQL_TIME("?5") ") ORDER BY id DESC LIMIT ?6";
    return log_query(reader, sql,
                     SQL_VALUES(sql_text(filter.pack), sql_text(filter.channel),
                                sql_text(filter.outcome), sql_real(filter.since_unix_s),
                                sql_real(filter.before_unix_s),
                                sql_integer(filter.limit ? filter.limit : -1)));
}

static void check_pack(struct log_reader *reader, const char *pack)
{
    struct rows packs = log_query(reader, "SELECT DISTINCT pack FROM sessions", NULL);
    struct nearest nearest = {.word = pack};

    while (rows_next(&packs)) {
        const char *known = rows_text(&packs, "pack");
        if (strcmp(known, pack) == 0) {
            rows_end(&packs);
            return;
        }
        nearest_offer(&nearest, known);
    }
    struct problem problem;
    problem_set(&problem, "there is no session of the pack \"%s\".", pack);
    nearest_suggest(&nearest, "`chargehand sessions` lists what there is.", &problem);
    log_reader_refuse(reader, "%s", problem.text);
}

struct rows sessions_history(struct log_reader *reader, const char *pack)
{
    check_pack(reader, pack);
    return log_query(reader, history_query[0].text, SQL_VALUES(sql_text(pack)));
}

// -1 for what is no number, which no session has.
static int64_t parse_id(const char *text)
{
    const size_t digits = strspn(text, "0123456789");
    return digits > 0 && digits < 19 && !text[digits] ? strtoll(text, NULL, 10) : -1;
}

static void explain_missing(struct log_reader *reader, const char *id)
{
    struct rows last = log_query(reader, "SELECT id FROM sessions ORDER BY id DESC", NULL);
    if (rows_next(&last))
        log_reader_refuse(
            reader,
            "there is no session %.40s. The last is %s, and `chargehand sessions` lists them.", id,
            rows_text(&last, "id"));
    else
        log_reader_refuse(reader, "there is no session in this log yet.");
    rows_end(&last);
}

bool session_find(struct log_reader *reader, const char *id, struct logged_session *session)
{
    // A bus may be slower than its poll, so the mean time between readings counts too.
    static const char sql[] =
        "SELECT id, " SQL_UNIX("started_at") " AS started, duration_s,"
                                             " max(1, 5 * coalesce(poll_s, 0), 5 * duration_s / "
                                             "max(reading_count, 1)) AS gap_s,"
                                             " iif(outcome IN ('tripped', 'failed', "
                                             "'interrupted'), coalesce(cause_s, duration_s), NULL)"
                                             " AS cause_s FROM shown_sessions WHERE id = "
                                             "coalesce(?, (SELECT max(id) FROM sessions))";
    const struct sql_value wanted =
        strcmp(id, "last") == 0 ? sql_null() : sql_integer(parse_id(id));
    struct rows row = log_query(reader, sql, SQL_VALUES(wanted));
    if (!rows_next(&row)) {
        explain_missing(reader, id);
        return false;
    }
    *session = (struct logged_session){
        .id = sqlite3_column_int64(row.statement, 0),
        .started_unix_s = rows_number(&row, "started"),
        .duration_s = rows_number(&row, "duration_s"),
        .gap_s = rows_number(&row, "gap_s"),
        .cause_s = rows_number(&row, "cause_s"),
    };
    rows_end(&row);
    return true;
}

#define OF_SESSION(table, order) "SELECT * FROM " table " WHERE session = ?1 ORDER BY " order
#define FROM_CAUSE(table) \
    "SELECT *, t_s - ?2 AS from_cause_s FROM " table " WHERE session = ?1 AND ?2 NOT NULL"

static const char trip_readings[] = FROM_CAUSE(
    "readings") " AND t_s >= (SELECT coalesce(min(t_s), ?2) FROM (SELECT t_s FROM readings"
                " WHERE session = ?1 AND t_s < ?2 ORDER BY t_s DESC LIMIT 8)) ORDER BY t_s LIMIT "
                "20";
// The latest of each name before the cause, and those after it.
static const char trip_setpoints[] = FROM_CAUSE(
    "setpoints") " AND (t_s >= ?2 OR rowid IN (SELECT max(rowid) FROM setpoints"
                 " WHERE session = ?1 AND t_s < ?2 GROUP BY name)) ORDER BY t_s LIMIT 30";

static const struct {
    const char *name;
    const char *sql;
} parts[PART_COUNT] = {
    [PART_STEPS] = {"steps", "SELECT *, coalesce(ended_s, (SELECT duration_s FROM sessions"
                             " WHERE id = ?1)) - started_s AS duration_s"
                             " FROM steps WHERE session = ?1 ORDER BY number"},
    [PART_EVENTS] = {"events", OF_SESSION("events", "rowid")},
    [PART_MEASUREMENTS] = {"measurements", OF_SESSION("measurements", "rowid")},
    [PART_LIMITS] = {"limits", OF_SESSION("limits", "rowid")},
    [PART_SUPPLIES] = {"supplies", OF_SESSION("supplies", "rowid")},
    [PART_NOTES] = {"notes", OF_SESSION("notes", "rowid")},
    [PART_SOURCES] = {"sources", OF_SESSION("sources", "role != 'profile', rowid")},
    [PART_TRIP_READINGS] = {"trip_readings", trip_readings},
    [PART_TRIP_SETPOINTS] = {"trip_setpoints", trip_setpoints},
    [PART_SETPOINTS] = {"setpoints", OF_SESSION("setpoints", "t_s")},
    [PART_SIGNALS] = {"signals", OF_SESSION("signals", "rowid")},
};

const char *session_part_name(enum session_part part)
{
    return parts[part].name;
}

struct rows session_rows(struct log_reader *reader, const struct logged_session *session,
                         enum session_part part)
{
    const bool around_cause = part == PART_TRIP_READINGS || part == PART_TRIP_SETPOINTS;
    const struct sql_value cause =
        around_cause ? sql_real(session->cause_s) : (struct sql_value){0};
    return log_query(reader, parts[part].sql, SQL_VALUES(sql_integer(session->id), cause));
}

struct rows session_summary(struct log_reader *reader, const struct logged_session *session)
{
    return log_query(reader, "SELECT * FROM shown_sessions WHERE id = ?",
                     SQL_VALUES(sql_integer(session->id)));
}
