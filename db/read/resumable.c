#include "db/read/resumable.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/interface/script.h"
#include "db/read/sessions.h"

#define CANNOT "session %" PRId64 " cannot be resumed: "

// 0 if there is none.
static int64_t find_id(struct log_reader *reader, const char *id, const char *channel)
{
    struct logged_session session = {0};
    if (strcmp(id, "last") != 0)
        return session_find(reader, id, &session) ? session.id : 0;
    struct rows row = log_query(reader,
                                "SELECT id FROM sessions WHERE outcome IS NOT 'refused'"
                                " AND channel = coalesce(?, channel) ORDER BY id DESC",
                                SQL_VALUES(sql_text(channel)));
    if (rows_next(&row))
        session.id = sqlite3_column_int64(row.statement, 0);
    else
        log_reader_refuse(reader, "there is no session to resume%s%s. Start a new charge.",
                          channel ? " on " : "", channel ? channel : "");
    rows_end(&row);
    return session.id;
}

static void check(struct log_reader *reader, const struct rows *row, int64_t id,
                  const char *channel)
{
    const char *outcome = rows_text(row, "outcome");
    const bool was_cut_short = strcmp(outcome, "interrupted") == 0 ||
                               strcmp(outcome, "tripped") == 0 || strcmp(outcome, "stopped") == 0;
    if (!outcome[0])
        log_reader_refuse(reader, CANNOT "it is still running.", id);
    else if (!was_cut_short)
        log_reader_refuse(reader, CANNOT "it ended as %s. Start a new charge.", id, outcome);
    else if (channel && strcmp(channel, rows_text(row, "channel")) != 0)
        log_reader_refuse(reader, CANNOT "it ran on %s, not on %s. Resume it there.", id,
                          rows_text(row, "channel"), channel);
    else if (rows_text(row, "later")[0])
        log_reader_refuse(reader,
                          CANNOT
                          "its pack has been charged since, in session %s. Resume that one, or "
                          "start a new charge.",
                          id, rows_text(row, "later"));
    else if (rows_number(row, "has_begun") != 1)
        log_reader_refuse(reader, CANNOT "it ended before it had begun. Start a new charge.", id);
}

static void take_row(const struct rows *row, struct resumable *resumable)
{
    struct resumption *resumption = &resumable->resumption;
    // A computer that has lost power may have lost the time of day too.
    resumption->gap_s = fmax(sql_now() - rows_number(row, "updated_unix_s"), 0);
    resumption->t_s =
        fmax(rows_number(row, "duration_s") + resumption->gap_s, rows_number(row, "event_s"));
    resumption->reading_count = (int64_t)rows_number(row, "reading_count");
    resumption->active_s = rows_number(row, "active_s");
    resumption->charge_ah = rows_number(row, "charge_ah");
    resumption->energy_wh = rows_number(row, "energy_wh");
    resumption->voltage_v = rows_number(row, "trusted_voltage_v");
    resumption->step_count = (unsigned)rows_number(row, "step_count");
    TEXT_COPY(resumable->channel, rows_text(row, "channel"));
    TEXT_COPY(resumable->profile, rows_text(row, "profile"));
    resumable->simulated = rows_number(row, "simulated") == 1;
    resumable->simulated_soc = fmax(rows_number(row, "simulated_soc"), 0);
    resumable->snapshot = memory_copy_text(rows_text(row, "terms"));
}

static void read_journal(struct log_reader *reader, struct resumption *resumption)
{
    struct rows pieces =
        log_query(reader, "SELECT position, bytes FROM answers WHERE session = ? ORDER BY position",
                  SQL_VALUES(sql_integer(resumption->session)));
    size_t room = 0;
    while (rows_next(&pieces)) {
        const void *bytes = sqlite3_column_blob(pieces.statement, 1);
        const size_t size = (size_t)sqlite3_column_bytes(pieces.statement, 1);
        if (!bytes || rows_number(&pieces, "position") != (double)resumption->journal_size) {
            log_reader_refuse(reader,
                              CANNOT "some of its logged answers are missing. Start a new charge.",
                              resumption->session);
            break;
        }
        if (resumption->journal_size + size > room) {
            room = 2 * (resumption->journal_size + size);
            resumption->journal = memory_resize(resumption->journal, room, 1);
        }
        memcpy(resumption->journal + resumption->journal_size, bytes, size);
        resumption->journal_size += size;
    }
    rows_end(&pieces);
}

bool resumable_find(struct log_reader *reader, const char *id, const char *channel,
                    struct resumable *resumable)
{
    static const char sql[] =
        "SELECT (SELECT outcome FROM shown_sessions WHERE id = ?1) AS outcome, channel, profile,"
        " simulated, simulated_soc, terms, duration_s, active_s, reading_count, charge_ah,"
        " energy_wh, trusted_voltage_v,"
        " (SELECT max(t_s) FROM events WHERE session = ?1) AS event_s,"
        " (SELECT count(*) FROM steps WHERE session = ?1) AS step_count,"
        " (SELECT max(id) FROM sessions WHERE id > ?1 AND pack = this.pack AND charge_ah > 0"
        " AND NOT simulated AND NOT this.simulated) AS later,"
        " terms NOT NULL AND EXISTS (SELECT 1 FROM sources WHERE session = ?1"
        " AND role = 'profile') AS has_begun,"
        " " SQL_UNIX("updated_at") " AS updated_unix_s FROM sessions AS this WHERE id = ?1";
    const int64_t session = find_id(reader, id, channel);
    *resumable = (struct resumable){.resumption.session = session};
    struct rows row = log_query(reader, sql, SQL_VALUES(sql_integer(session)));
    if (rows_next(&row)) {
        take_row(&row, resumable);
        check(reader, &row, session, channel);
    }
    rows_end(&row);
    read_journal(reader, &resumable->resumption);
    return !reader->failed;
}

void resumable_free(struct resumable *resumable)
{
    free(resumable->resumption.journal);
    free(resumable->snapshot);
}

// Retelling. Each of these makes the entries of one row.

struct entry_sink {
    void (*take)(void *context, const struct log_entry *entry);
    void *context;
};

static void tell(struct entry_sink listener, struct log_entry entry)
{
    listener.take(listener.context, &entry);
}

static void tell_source(struct entry_sink listener, const struct rows *row)
{
    tell(listener, (struct log_entry){.kind = LOG_SOURCE,
                                      .source = {rows_text(row, "role"), rows_text(row, "name"),
                                                 rows_text(row, "text")}});
}

static void tell_reading(struct entry_sink listener, const struct rows *row)
{
    tell(listener,
         (struct log_entry){.kind = LOG_READING,
                            .reading = {.voltage_v = rows_number(row, "voltage_v"),
                                        .current_a = rows_number(row, "current_a"),
                                        .temperature_c = rows_number(row, "temperature_c"),
                                        .charge_ah = rows_number(row, "charge_ah"),
                                        .energy_wh = rows_number(row, "energy_wh")}});
}

static void tell_step(struct entry_sink listener, const struct rows *row)
{
    enum step_kind kind = 0;
    while (kind < STEP_REST && strcmp(step_kind_name(kind), rows_text(row, "kind")) != 0)
        kind++;
    const struct log_step step = {.kind = step_kind_name(kind),
                                  .name = rows_text(row, "name"),
                                  .ended_by = rows_text(row, "ended_by"),
                                  .charge_ah = rows_number(row, "charge_ah"),
                                  .energy_wh = rows_number(row, "energy_wh")};
    tell(listener, (struct log_entry){
                       .kind = LOG_STEP_BEGIN, .t_s = rows_number(row, "started_s"), .step = step});
    tell_reading(listener, row);
    tell(listener, (struct log_entry){
                       .kind = LOG_STEP_END, .t_s = rows_number(row, "ended_s"), .step = step});
}

static void tell_measurement(struct entry_sink listener, const struct rows *row)
{
    tell(listener, (struct log_entry){
                       .kind = LOG_MEASUREMENT,
                       .measurement = {rows_text(row, "name"), rows_number(row, "value"),
                                       fmax(rows_number(row, "lowest"), -INFINITY),
                                       fmin(rows_number(row, "highest"), INFINITY),
                                       rows_text(row, "unit"), rows_number(row, "passed") == 1}});
}

#define PEAK(column) \
    " iif(max(" column ") < -min(" column "), min(" column "), max(" column ")) AS " column
#define TOTALS \
    " NULL AS current_a, NULL AS temperature_c, charge_ah, energy_wh FROM sessions WHERE id = ?"

void resumable_retell(struct log_reader *reader, const struct resumable *resumable,
                      void (*take)(void *context, const struct log_entry *entry), void *context)
{
    static const char steps[] =
        "SELECT kind, name, started_s, coalesce(ended_s, duration_s) AS ended_s,"
        " coalesce(ended_by, 'interrupted') AS ended_by, steps.charge_ah AS charge_ah,"
        " steps.energy_wh AS energy_wh, voltage_v, current_a, temperature_c"
        " FROM steps JOIN sessions ON id = session LEFT JOIN (SELECT step, max(temperature_c)"
        " AS temperature_c," PEAK("voltage_v") "," PEAK(
            "current_a") " FROM readings WHERE session = ?1 GROUP BY step) ON step = number"
                         " WHERE session = ?1 ORDER BY number";
    static const struct {
        const char *sql;
        void (*tell)(struct entry_sink listener, const struct rows *row);
    } parts[] = {
        {"SELECT * FROM sources WHERE session = ? ORDER BY rowid", tell_source},
        {"SELECT start_voltage_v AS voltage_v," TOTALS, tell_reading},
        {steps, tell_step},
        {"SELECT * FROM measurements WHERE session = ? ORDER BY rowid", tell_measurement},
        {"SELECT NULL AS voltage_v," TOTALS, tell_reading},
    };
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        struct rows rows =
            log_query(reader, parts[i].sql, SQL_VALUES(sql_integer(resumable->resumption.session)));
        while (rows_next(&rows))
            parts[i].tell((struct entry_sink){take, context}, &rows);
    }
}
