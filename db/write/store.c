#include "db/write/store.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/config/limit_fields.h"
#include "core/record/journal.h"
#include "db/write/recovery.h"
#include "db/write/reopen.h"

enum {
    STATEMENT_LIMIT = 24
};

struct store {
    sqlite3 *db;
    struct owner owner;
    struct {
        const char *sql;
        sqlite3_stmt *statement;
    } prepared[STATEMENT_LIMIT];
};

struct store *store_new(sqlite3 *db)
{
    struct store *store = memory_new(1, sizeof *store);
    store->db = db;
    store->owner = owner_self();
    return store;
}

void store_free(struct store *store)
{
    for (size_t i = 0; i < STATEMENT_LIMIT; i++)
        sqlite3_finalize(store->prepared[i].statement);
    free(store);
}

// Prepares each statement once, knowing it again by the address of its text.
static bool run(struct store *store, const char *sql, const struct sql_value *values)
{
    for (size_t i = 0; i < STATEMENT_LIMIT; i++) {
        if (!store->prepared[i].statement) {
            store->prepared[i].sql = sql;
            store->prepared[i].statement = sql_prepare(store->db, sql, NULL);
        }
        if (store->prepared[i].sql == sql)
            return sql_rerun(store->prepared[i].statement, values);
    }
    return sql_run(store->db, sql, values);
}

// A limit that does not apply has no row. For these two, that is a limit of zero.
static bool store_limits(struct store *store, int64_t session, struct limits limits)
{
    if (limits.capacity_ah <= 0)
        limits.capacity_ah = NAN;
    if (limits.min_voltage_v <= 0)
        limits.min_voltage_v = NAN;
    for (const struct limit_field *field = limit_fields; field < limit_fields + LIMIT_FIELD_COUNT;
         field++) {
        const double value = limit_value(&limits, field);
        if ((field->uses & LIMIT_IN_LOG) && isfinite(value) &&
            !run(store, "INSERT INTO limits (session, name, value) VALUES (?, ?, ?)",
                 SQL_VALUES(sql_integer(session), sql_text(field->member), sql_real(value))))
            return false;
    }
    return true;
}

static struct dates_place place_of(const struct store *store, const struct session_row *row,
                                   const struct record *record)
{
    return (struct dates_place){store->db, row->session, record->entry.t_s};
}

static bool store_begin(struct store *store, struct session_row *row, const struct record *record)
{
    static const char sql[] =
        "INSERT INTO sessions (started_at, updated_at, channel, pack, profile, simulated, poll_s,"
        " chemistry, series, version, owner_pid, owner_start, owner_boot, owner_namespace)"
        " SELECT now, now, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13"
        " FROM (SELECT " SQL_TIME("?1") " AS now)";
    const struct log_begin *begin = &record->entry.begin;
    const struct owner *owner = &store->owner;
    row->start_voltage_v = row->peak_temperature_c = row->trusted_v = NAN;
    if (begin->resumption) {
        reopen_ask(row, begin->resumption);
        return true;
    }
    struct pack pack = *begin->pack;
    text_make_valid(pack.id);
    if (!run(store, sql,
             SQL_VALUES(sql_real(record->stamp.unix_s), sql_text(begin->channel), sql_text(pack.id),
                        sql_text(begin->profile), sql_integer(begin->simulated),
                        sql_real(begin->poll_s), sql_text(pack.chemistry), sql_integer(pack.series),
                        sql_text(CHARGEHAND_VERSION), sql_integer(owner->pid),
                        sql_integer(owner->start), sql_text(owner->boot),
                        sql_integer(owner->pid_namespace))))
        return false;
    row->session = sqlite3_last_insert_rowid(store->db);
    return dates_begin(&row->dates, place_of(store, row, record), record->stamp) &&
           store_limits(store, row->session, pack.limits);
}

// Text that is not UTF-8 is stored as a blob, which keeps it exact and breaks no reader.
static struct sql_value exact_text(const char *text)
{
    struct sql_value value = sql_text(text);
    if (!text)
        return value;
    char *valid = memory_copy_text(text);
    text_make_valid(valid);
    if (strcmp(valid, text) != 0)
        value = sql_blob(text, strlen(text));
    free(valid);
    return value;
}

// A resumed session gains a source, or a supply, only where that is new to it.
static bool store_source(struct store *store, const struct session_row *row,
                         const struct log_source *source)
{
    return run(
        store,
        "INSERT INTO sources (session, role, name, text) SELECT ?1, ?2, ?3, ?4 WHERE NOT ?5"
        " OR NOT EXISTS (SELECT 1 FROM sources WHERE session = ?1 AND role = ?2 AND text = ?4"
        " AND (name = ?3 OR role != 'module'))",
        SQL_VALUES(sql_integer(row->session), sql_text(source->role), sql_text(source->name),
                   exact_text(source->text), sql_integer(row->resumed)));
}

static bool store_identity(struct store *store, const struct session_row *row,
                           struct supply_identity identity)
{
    text_make_valid(identity.model);
    text_make_valid(identity.serial);
    text_make_valid(identity.firmware);
    return run(store,
               "INSERT INTO supplies (session, model, serial, firmware) SELECT ?1, ?2, ?3, ?4"
               " WHERE NOT ?5 OR NOT EXISTS (SELECT 1 FROM supplies"
               " WHERE session = ?1 AND model = ?2 AND serial = ?3 AND firmware = ?4)",
               SQL_VALUES(sql_integer(row->session), sql_text(identity.model),
                          sql_text(identity.serial), sql_text(identity.firmware),
                          sql_integer(row->resumed)));
}

static enum mode mode_of_step(const char *kind)
{
    if (kind && strcmp(kind, "cc") == 0)
        return MODE_CC;
    return kind && strcmp(kind, "cv") == 0 ? MODE_CV : MODE_ON;
}

static bool store_step_begin(struct store *store, struct session_row *row,
                             const struct log_entry *entry)
{
    const struct log_step *step = &entry->step;
    row->step.number = step->number;
    row->step.mode = mode_of_step(step->kind);
    row->step.charge_before_ah = row->charge_ah - (step->resumed ? step->charge_ah : 0);
    row->step.energy_before_wh = row->energy_wh - (step->resumed ? step->energy_wh : 0);
    if (step->resumed)
        return true; // its row is opened again with the totals
    return run(store,
               "INSERT OR REPLACE INTO steps (session, number, kind, started_s, name, line)"
               " VALUES (?, ?, ?, ?, ?, nullif(?, 0))",
               SQL_VALUES(sql_integer(row->session), sql_integer(step->number),
                          sql_text(step->kind), sql_real(entry->t_s), sql_text(step->name),
                          sql_integer(step->line)));
}

// `ended_s` is NaN while the step runs.
static bool update_step(struct store *store, int64_t session, double ended_s,
                        const struct log_step *step)
{
    return run(store,
               "UPDATE steps SET ended_s = ?3, ended_by = ?4, charge_ah = ?5, energy_wh = ?6"
               " WHERE session = ?1 AND number = ?2",
               SQL_VALUES(sql_integer(session), sql_integer(step->number), sql_real(ended_s),
                          sql_text(step->ended_by), sql_real(step->charge_ah),
                          sql_real(step->energy_wh)));
}

static bool update_open_step(struct store *store, const struct session_row *row, double ended_s,
                             const char *ended_by)
{
    const struct log_step step = {
        .number = row->step.number,
        .ended_by = ended_by,
        .charge_ah = row->charge_ah - row->step.charge_before_ah,
        .energy_wh = row->energy_wh - row->step.energy_before_wh,
    };
    return step.number == 0 || update_step(store, row->session, ended_s, &step);
}

static void count_totals(struct session_row *row, double charge_ah, double energy_wh)
{
    if (isfinite(charge_ah))
        row->charge_ah = charge_ah;
    if (isfinite(energy_wh))
        row->energy_wh = energy_wh;
}

static void count_reading(struct session_row *row, double t_s, const struct log_reading *reading)
{
    const double span_s = row->reading_count++ ? t_s - row->last_reading_s : 0;
    // Where the supply does not say which limit it is at, the step does.
    const bool by_step = reading->mode == MODE_ON && row->step.number;
    const enum mode mode = by_step ? row->step.mode : reading->mode;
    row->cc_s += mode == MODE_CC ? span_s : 0;
    row->cv_s += mode == MODE_CV ? span_s : 0;
    if (isnan(row->start_voltage_v) && reading->mode == MODE_OFF && row->charge_ah == 0)
        row->start_voltage_v = reading->voltage_v;
    row->peak_temperature_c = fmax(row->peak_temperature_c, reading->temperature_c);
    row->last_reading_s = t_s;
    row->active_s = reading->active_s;
    row->trusted_v = isnan(reading->trusted_v) ? row->trusted_v : reading->trusted_v;
    row->simulated_soc = reading->simulated_soc;
    count_totals(row, reading->charge_ah, reading->energy_wh);
}

static bool store_reading(struct store *store, struct session_row *row,
                          const struct log_entry *entry)
{
    // As the view `readings` has them. SQLite stores 0 and 1 in no bytes at all.
    static const int mode_codes[] = {[MODE_CC] = 0, [MODE_CV] = 1, [MODE_OFF] = 2, [MODE_ON] = 3};
    const struct log_reading *reading = &entry->reading;
    // Time is the key, so a reading at the same instant as the last goes just after it.
    const double earliest_s = row->reading_count ? nextafter(row->last_reading_s, INFINITY) : 0;
    const double t_s = fmax(entry->t_s, earliest_s);
    count_reading(row, t_s, reading);
    return run(store, "INSERT INTO packed_readings VALUES (?, ?, ?, ?, ?, ?, ?)",
               SQL_VALUES(sql_integer(row->session), sql_real(t_s),
                          reading->step ? sql_integer(reading->step) : sql_null(),
                          sql_real(round(reading->voltage_v * 1e6)), sql_real(reading->current_a),
                          sql_real(round(reading->temperature_c * 1e3)),
                          sql_integer(mode_codes[reading->mode])));
}

static bool store_setpoint(struct store *store, int64_t session, const struct log_entry *entry)
{
    const struct log_setpoint *setpoint = &entry->setpoint;
    return run(store,
               "INSERT INTO setpoints (session, t_s, name, value, origin, result, retries)"
               " VALUES (?, ?, ?, ?, ?, ?, ?)",
               SQL_VALUES(sql_integer(session), sql_real(entry->t_s), sql_text(setpoint->name),
                          sql_real(setpoint->value), sql_text(setpoint->origin),
                          sql_text(setpoint->result), sql_integer(setpoint->retries)));
}

static bool store_measurement(struct store *store, int64_t session, const struct log_entry *entry)
{
    const struct log_measurement *measured = &entry->measurement;
    return run(store,
               "INSERT INTO measurements (session, t_s, name, value, lowest, highest, unit, passed)"
               " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
               SQL_VALUES(sql_integer(session), sql_real(entry->t_s), sql_text(measured->name),
                          sql_real(measured->value), sql_real(measured->lowest),
                          sql_real(measured->highest), sql_text(measured->unit),
                          sql_integer(measured->passed)));
}

static bool store_end(struct store *store, struct session_row *row, const struct record *record)
{
    static const char sql[] =
        "UPDATE sessions SET outcome = ?2, reason = ?3, trip = ?4, verdict = ?5, cause_s = ?6,"
        " off_s = ?7, exchanges = coalesce(exchanges, 0) + ?8, retries = coalesce(retries, 0) + ?9,"
        " ended_at = " SQL_TIME("?10") " WHERE id = ?1";
    const struct log_end *end = &record->entry.end;
    count_totals(row, end->charge_ah, end->energy_wh);
    if (!update_open_step(store, row, record->entry.t_s, outcome_name(end->outcome)))
        return false;
    row->step.number = 0;
    return run(store, sql,
               SQL_VALUES(sql_integer(row->session), sql_text(outcome_name(end->outcome)),
                          sql_text(end->reason), sql_text(end->trip), sql_text(end->verdict),
                          sql_real(end->cause_s), sql_real(end->off_s),
                          sql_integer((int64_t)end->exchanges), sql_integer((int64_t)end->retries),
                          sql_real(row->dates.latest_unix_s)));
}

static bool store_piece(struct store *store, struct session_row *row)
{
    const bool changed = row->piece.changed;
    row->piece.changed = false;
    return !changed ||
           run(store, "INSERT OR REPLACE INTO answers (session, position, bytes) VALUES (?, ?, ?)",
               SQL_VALUES(sql_integer(row->session), sql_integer((int64_t)row->piece.position),
                          sql_blob(row->piece.bytes, row->piece.size)));
}

static bool store_frame(struct store *store, struct session_row *row,
                        const struct log_journal *journal)
{
    _Static_assert((int)JOURNAL_ENTRY_SIZE <= (int)ANSWER_PIECE_SIZE, "a frame fits a piece");
    if (journal->position != row->piece.position + row->piece.size ||
        row->piece.size + journal->size > ANSWER_PIECE_SIZE) {
        if (!store_piece(store, row))
            return false;
        row->piece.position = journal->position;
        row->piece.size = 0;
    }
    memcpy(row->piece.bytes + row->piece.size, journal->bytes, journal->size);
    row->piece.size += journal->size;
    row->piece.changed = true;
    return true;
}

static bool store_entry(struct store *store, struct session_row *row, const struct record *record)
{
    const struct log_entry *entry = &record->entry;
    const int64_t session = row->session;
    switch (entry->kind) {
    case LOG_BEGIN:
        return store_begin(store, row, record);
    case LOG_SNAPSHOT:
        return run(store, "UPDATE sessions SET terms = ?2 WHERE id = ?1",
                   SQL_VALUES(sql_integer(session), sql_text(entry->snapshot)));
    case LOG_RESUME:
        return reopen_claim(store->db, &store->owner, row, record);
    case LOG_JOURNAL:
    case LOG_CHANNEL_EVENT:
        return true;
    case LOG_SOURCE:
        return store_source(store, row, &entry->source);
    case LOG_PARAMETERS:
        return run(store, "UPDATE sessions SET parameters = ?2 WHERE id = ?1",
                   SQL_VALUES(sql_integer(session), sql_text(entry->parameters)));
    case LOG_IDENTITY:
        return store_identity(store, row, *entry->identity);
    case LOG_STEP_BEGIN:
        return store_step_begin(store, row, entry);
    case LOG_STEP_END:
        row->step.number = 0;
        return update_step(store, session, entry->t_s, &entry->step);
    case LOG_READING:
        return store_reading(store, row, entry);
    case LOG_SETPOINT:
        return store_setpoint(store, session, entry);
    case LOG_SIGNAL:
        return run(store, "INSERT INTO signals (session, t_s, name, value) VALUES (?, ?, ?, ?)",
                   SQL_VALUES(sql_integer(session), sql_real(entry->t_s),
                              sql_text(entry->signal.name), sql_real(entry->signal.value)));
    case LOG_EVENT:
        return run(store, "INSERT INTO events (session, t_s, kind, message) VALUES (?, ?, ?, ?)",
                   SQL_VALUES(sql_integer(session), sql_real(entry->t_s),
                              sql_text(entry->event.kind), sql_text(entry->event.message)));
    case LOG_MEASUREMENT:
        return store_measurement(store, session, entry);
    case LOG_END:
        return store_end(store, row, record);
    }
    return true;
}

bool store_record(struct store *store, struct session_row *row, const struct record *record)
{
    const struct log_entry *entry = &record->entry;
    if (entry->kind == LOG_CHANNEL_EVENT)
        return recovery_store_event(store->db, &entry->channel_event, record->stamp.unix_s);
    // Without a session, its LOG_BEGIN found no room in the queue, and was reported as lost.
    if ((!row->session && entry->kind != LOG_BEGIN) || row->ownership == OWNERSHIP_LOST)
        return true;
    if (row->ownership == OWNERSHIP_ASKING && entry->kind == LOG_READING)
        return true;
    if (row->ownership == OWNERSHIP_ASKING && entry->kind == LOG_END)
        return reopen_give_up(store->db, row, entry);
    if (row->session && row->ownership == OWNERSHIP_OWN &&
        !dates_advance(&row->dates, place_of(store, row, record), record->stamp, row->resumed))
        return false;
    row->changed = true;
    row->duration_s = fmax(row->duration_s, entry->t_s);
    return (!entry->journal.size || store_frame(store, row, &entry->journal)) &&
           store_entry(store, row, record);
}

bool store_totals(struct store *store, struct session_row *row)
{
    static const char sql[] =
        "UPDATE sessions SET duration_s = ?2, charge_ah = ?3, energy_wh = ?4, cc_s = ?5, cv_s = ?6,"
        " start_voltage_v = ?7, peak_temperature_c = ?8, reading_count = ?9,"
        " active_s = ?11, trusted_voltage_v = ?12, simulated_soc = nullif(?13, 0),"
        " updated_at = " SQL_TIME("?10") " WHERE id = ?1";
    if (!row->changed || row->ownership != OWNERSHIP_OWN)
        return true;
    row->changed = false;
    return store_piece(store, row) && update_open_step(store, row, NAN, NULL) &&
           run(store, sql,
               SQL_VALUES(sql_integer(row->session), sql_real(row->duration_s),
                          sql_real(row->charge_ah), sql_real(row->energy_wh), sql_real(row->cc_s),
                          sql_real(row->cv_s), sql_real(row->start_voltage_v),
                          sql_real(row->peak_temperature_c), sql_integer(row->reading_count),
                          sql_real(row->dates.latest_unix_s), sql_real(row->active_s),
                          sql_real(row->trusted_v), sql_real(row->simulated_soc)));
}
