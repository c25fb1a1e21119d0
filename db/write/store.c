#include "db/write/store.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/record/journal.h"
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

static bool store_limits(struct store *store, int64_t session, const struct limits *limits)
{
    const struct {
        const char *name;
        double value;
    } rows[] = {
        {"capacity_ah", limits->battery ? limits->capacity_ah : NAN},
        {"charge_voltage_v", limits->charge_voltage_v},
        {"allowed_voltage_v", limits->allowed_voltage_v},
        {"max_voltage_v", limits->max_voltage_v},
        {"min_voltage_v", limits->min_voltage_v > 0 ? limits->min_voltage_v : NAN},
        {"max_current_a", limits->max_current_a},
        {"min_temperature_c", limits->min_temperature_c},
        {"max_temperature_c", limits->max_temperature_c},
        {"max_heating_c_per_min", limits->max_heating_c_per_min},
        {"max_time_s", limits->max_time_s},
        {"max_charge_ah", limits->max_charge_ah},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        if (isfinite(rows[i].value) &&
            !run(store, "INSERT INTO limits (session, name, value) VALUES (?, ?, ?)",
                 SQL_VALUES(sql_integer(session), sql_text(rows[i].name), sql_real(rows[i].value))))
            return false;
    }
    return true;
}

static bool store_begin(struct store *store, struct tally *tally, const struct record *record)
{
    static const char sql[] =
        "INSERT INTO sessions (started_at, updated_at, channel, pack, profile, simulated, poll_s,"
        " chemistry, series, version, owner_pid, owner_start, owner_boot, owner_namespace)"
        " SELECT now, now, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13"
        " FROM (SELECT " SQL_TIME("?1") " AS now)";
    const struct log_begin *begin = &record->entry.begin;
    const struct owner *owner = &store->owner;
    tally->start_voltage_v = tally->peak_temperature_c = tally->trusted_v = NAN;
    if (begin->resumption) {
        reopen_ask(tally, begin->resumption);
        return true;
    }
    struct pack pack = *begin->pack;
    text_make_valid(pack.id);
    if (!run(store, sql,
             SQL_VALUES(sql_real(record->unix_s), sql_text(begin->channel), sql_text(pack.id),
                        sql_text(begin->profile), sql_integer(begin->simulated),
                        sql_real(begin->poll_s), sql_text(pack.chemistry), sql_integer(pack.series),
                        sql_text(CHARGEHAND_VERSION), sql_integer(owner->pid),
                        sql_integer(owner->start), sql_text(owner->boot),
                        sql_integer(owner->pid_namespace))))
        return false;
    tally->session = sqlite3_last_insert_rowid(store->db);
    return store_limits(store, tally->session, &pack.limits);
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
static bool store_source(struct store *store, const struct tally *tally,
                         const struct log_source *source)
{
    return run(
        store,
        "INSERT INTO sources (session, role, name, text) SELECT ?1, ?2, ?3, ?4 WHERE NOT ?5"
        " OR NOT EXISTS (SELECT 1 FROM sources WHERE session = ?1 AND role = ?2 AND text = ?4"
        " AND (name = ?3 OR role != 'module'))",
        SQL_VALUES(sql_integer(tally->session), sql_text(source->role), sql_text(source->name),
                   exact_text(source->text), sql_integer(tally->resumed)));
}

static bool store_identity(struct store *store, const struct tally *tally,
                           struct supply_identity identity)
{
    text_make_valid(identity.model);
    text_make_valid(identity.serial);
    text_make_valid(identity.firmware);
    return run(store,
               "INSERT INTO supplies (session, model, serial, firmware) SELECT ?1, ?2, ?3, ?4"
               " WHERE NOT ?5 OR NOT EXISTS (SELECT 1 FROM supplies"
               " WHERE session = ?1 AND model = ?2 AND serial = ?3 AND firmware = ?4)",
               SQL_VALUES(sql_integer(tally->session), sql_text(identity.model),
                          sql_text(identity.serial), sql_text(identity.firmware),
                          sql_integer(tally->resumed)));
}

static enum mode mode_of_step(const char *kind)
{
    if (kind && strcmp(kind, "cc") == 0)
        return MODE_CC;
    return kind && strcmp(kind, "cv") == 0 ? MODE_CV : MODE_ON;
}

static bool store_step_begin(struct store *store, struct tally *tally,
                             const struct log_entry *entry)
{
    const struct log_step *step = &entry->step;
    tally->step.number = step->number;
    tally->step.mode = mode_of_step(step->kind);
    tally->step.charge_before_ah = tally->charge_ah - (step->resumed ? step->charge_ah : 0);
    tally->step.energy_before_wh = tally->energy_wh - (step->resumed ? step->energy_wh : 0);
    if (step->resumed)
        return true; // its row is opened again with the totals
    return run(store,
               "INSERT OR REPLACE INTO steps (session, number, kind, started_s, name, line)"
               " VALUES (?, ?, ?, ?, ?, nullif(?, 0))",
               SQL_VALUES(sql_integer(tally->session), sql_integer(step->number),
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

static bool update_open_step(struct store *store, const struct tally *tally, double ended_s,
                             const char *ended_by)
{
    const struct log_step step = {
        .number = tally->step.number,
        .ended_by = ended_by,
        .charge_ah = tally->charge_ah - tally->step.charge_before_ah,
        .energy_wh = tally->energy_wh - tally->step.energy_before_wh,
    };
    return step.number == 0 || update_step(store, tally->session, ended_s, &step);
}

static void count_totals(struct tally *tally, double charge_ah, double energy_wh)
{
    if (isfinite(charge_ah))
        tally->charge_ah = charge_ah;
    if (isfinite(energy_wh))
        tally->energy_wh = energy_wh;
}

static void count_reading(struct tally *tally, double t_s, const struct log_reading *reading)
{
    const double span_s = tally->reading_count++ ? t_s - tally->last_reading_s : 0;
    // Where the supply does not say which limit it is at, the step does.
    const bool by_step = reading->mode == MODE_ON && tally->step.number;
    const enum mode mode = by_step ? tally->step.mode : reading->mode;
    tally->cc_s += mode == MODE_CC ? span_s : 0;
    tally->cv_s += mode == MODE_CV ? span_s : 0;
    if (isnan(tally->start_voltage_v) && reading->mode == MODE_OFF && tally->charge_ah == 0)
        tally->start_voltage_v = reading->voltage_v;
    tally->peak_temperature_c = fmax(tally->peak_temperature_c, reading->temperature_c);
    tally->last_reading_s = t_s;
    tally->active_s = reading->active_s;
    tally->trusted_v = isnan(reading->trusted_v) ? tally->trusted_v : reading->trusted_v;
    tally->simulated_soc = reading->simulated_soc;
    count_totals(tally, reading->charge_ah, reading->energy_wh);
}

static bool store_reading(struct store *store, struct tally *tally, const struct log_entry *entry)
{
    // As the view `readings` has them. SQLite stores 0 and 1 in no bytes at all.
    static const int mode_codes[] = {[MODE_CC] = 0, [MODE_CV] = 1, [MODE_OFF] = 2, [MODE_ON] = 3};
    const struct log_reading *reading = &entry->reading;
    // Time is the key, so a reading at the same instant as the last goes just after it.
    const double earliest_s = tally->reading_count ? nextafter(tally->last_reading_s, INFINITY) : 0;
    const double t_s = fmax(entry->t_s, earliest_s);
    count_reading(tally, t_s, reading);
    return run(store, "INSERT INTO packed_readings VALUES (?, ?, ?, ?, ?, ?, ?)",
               SQL_VALUES(sql_integer(tally->session), sql_real(t_s),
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

static bool store_end(struct store *store, struct tally *tally, const struct record *record)
{
    static const char sql[] =
        "UPDATE sessions SET outcome = ?2, reason = ?3, trip = ?4, verdict = ?5, cause_s = ?6,"
        " off_s = ?7, exchanges = coalesce(exchanges, 0) + ?8, retries = coalesce(retries, 0) + ?9,"
        " ended_at = " SQL_TIME("?10") " WHERE id = ?1";
    const struct log_end *end = &record->entry.end;
    count_totals(tally, end->charge_ah, end->energy_wh);
    if (!update_open_step(store, tally, record->entry.t_s, outcome_name(end->outcome)))
        return false;
    tally->step.number = 0;
    return run(store, sql,
               SQL_VALUES(sql_integer(tally->session), sql_text(outcome_name(end->outcome)),
                          sql_text(end->reason), sql_text(end->trip), sql_text(end->verdict),
                          sql_real(end->cause_s), sql_real(end->off_s),
                          sql_integer((int64_t)end->exchanges), sql_integer((int64_t)end->retries),
                          sql_real(record->unix_s)));
}

static bool store_piece(struct store *store, struct tally *tally)
{
    const bool changed = tally->piece.changed;
    tally->piece.changed = false;
    return !changed ||
           run(store, "INSERT OR REPLACE INTO answers (session, position, bytes) VALUES (?, ?, ?)",
               SQL_VALUES(sql_integer(tally->session), sql_integer((int64_t)tally->piece.position),
                          sql_blob(tally->piece.bytes, tally->piece.size)));
}

static bool store_frame(struct store *store, struct tally *tally, const struct log_frame *frame)
{
    _Static_assert((int)FRAME_SIZE_LIMIT <= (int)ANSWER_PIECE_SIZE, "a frame fits a piece");
    if (frame->position != tally->piece.position + tally->piece.size ||
        tally->piece.size + frame->size > ANSWER_PIECE_SIZE) {
        if (!store_piece(store, tally))
            return false;
        tally->piece.position = frame->position;
        tally->piece.size = 0;
    }
    memcpy(tally->piece.bytes + tally->piece.size, frame->bytes, frame->size);
    tally->piece.size += frame->size;
    tally->piece.changed = true;
    return true;
}

static bool store_entry(struct store *store, struct tally *tally, const struct record *record)
{
    const struct log_entry *entry = &record->entry;
    const int64_t session = tally->session;
    switch (entry->kind) {
    case LOG_BEGIN:
        return store_begin(store, tally, record);
    case LOG_TERMS:
        return run(store, "UPDATE sessions SET terms = ?2 WHERE id = ?1",
                   SQL_VALUES(sql_integer(session), sql_text(entry->terms)));
    case LOG_RESUME:
        return reopen_claim(store->db, &store->owner, tally, entry->t_s);
    case LOG_FRAME:
        return true;
    case LOG_SOURCE:
        return store_source(store, tally, &entry->source);
    case LOG_PARAMETERS:
        return run(store, "UPDATE sessions SET parameters = ?2 WHERE id = ?1",
                   SQL_VALUES(sql_integer(session), sql_text(entry->parameters)));
    case LOG_IDENTITY:
        return store_identity(store, tally, *entry->identity);
    case LOG_STEP_BEGIN:
        return store_step_begin(store, tally, entry);
    case LOG_STEP_END:
        tally->step.number = 0;
        return update_step(store, session, entry->t_s, &entry->step);
    case LOG_READING:
        return store_reading(store, tally, entry);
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
        return store_end(store, tally, record);
    }
    return true;
}

bool store_record(struct store *store, struct tally *tally, const struct record *record)
{
    const struct log_entry *entry = &record->entry;
    // Without a session, its LOG_BEGIN found no room in the queue, and was reported as lost.
    if ((!tally->session && entry->kind != LOG_BEGIN) || tally->standing == STANDING_LOST)
        return true;
    if (tally->standing == STANDING_ASKING && entry->kind == LOG_READING)
        return true;
    if (tally->standing == STANDING_ASKING && entry->kind == LOG_END)
        return reopen_give_up(store->db, tally, entry);
    tally->changed = true;
    tally->updated_unix_s = record->unix_s;
    tally->duration_s = fmax(tally->duration_s, entry->t_s);
    return (!entry->frame.size || store_frame(store, tally, &entry->frame)) &&
           store_entry(store, tally, record);
}

bool store_totals(struct store *store, struct tally *tally)
{
    static const char sql[] =
        "UPDATE sessions SET duration_s = ?2, charge_ah = ?3, energy_wh = ?4, cc_s = ?5, cv_s = ?6,"
        " start_voltage_v = ?7, peak_temperature_c = ?8, reading_count = ?9,"
        " active_s = ?11, trusted_voltage_v = ?12, simulated_soc = nullif(?13, 0),"
        " updated_at = " SQL_TIME("?10") " WHERE id = ?1";
    if (!tally->changed || tally->standing != STANDING_OWN)
        return true;
    tally->changed = false;
    return store_piece(store, tally) && update_open_step(store, tally, NAN, NULL) &&
           run(store, sql,
               SQL_VALUES(sql_integer(tally->session), sql_real(tally->duration_s),
                          sql_real(tally->charge_ah), sql_real(tally->energy_wh),
                          sql_real(tally->cc_s), sql_real(tally->cv_s),
                          sql_real(tally->start_voltage_v), sql_real(tally->peak_temperature_c),
                          sql_integer(tally->reading_count), sql_real(tally->updated_unix_s),
                          sql_real(tally->active_s), sql_real(tally->trusted_v),
                          sql_real(tally->simulated_soc)));
}
