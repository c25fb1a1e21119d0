#include "db/write/reopen.h"

#include "db/write/recovery.h"

void reopen_ask(struct session_row *row, const struct resumption *resumption)
{
    row->session = resumption->session;
    row->reading_count = resumption->reading_count;
    row->ownership = OWNERSHIP_ASKING;
    row->resumed = true;
}

static bool read_totals(sqlite3 *db, struct session_row *row)
{
    static const char sql[] =
        "SELECT charge_ah, energy_wh, cc_s, cv_s, start_voltage_v, peak_temperature_c, active_s,"
        " trusted_voltage_v, simulated_soc FROM sessions WHERE id = ?";
    double *const totals[] = {&row->charge_ah, &row->energy_wh,       &row->cc_s,
                              &row->cv_s,      &row->start_voltage_v, &row->peak_temperature_c,
                              &row->active_s,  &row->trusted_v,       &row->simulated_soc};
    sqlite3_stmt *stored = sql_prepare(db, sql, SQL_VALUES(sql_integer(row->session)));
    const bool found = stored && sqlite3_step(stored) == SQLITE_ROW;
    for (int i = 0; found && i < sqlite3_column_count(stored); i++)
        *totals[i] = sql_column_real(stored, i);
    sqlite3_finalize(stored);
    return found;
}

bool reopen_claim(sqlite3 *db, const struct owner *owner, struct session_row *row,
                  const struct record *record)
{
    static const char keep_end[] =
        "INSERT INTO events (session, t_s, kind, message) SELECT id, ?3, 'resume',"
        " printf('It had ended as %s, at %.1f s: %s', outcome, duration_s, reason)"
        " FROM sessions WHERE id = ?1 AND reading_count = ?2"
        " AND outcome IN ('interrupted', 'tripped', 'stopped')";
    static const char reopen[] =
        "UPDATE sessions SET outcome = NULL, reason = NULL, trip = NULL, verdict = NULL,"
        " cause_s = NULL, off_s = NULL, ended_at = NULL, owner_pid = ?2, owner_start = ?3,"
        " owner_boot = ?4, owner_namespace = ?5 WHERE id = ?1";
    const struct sql_value session = sql_integer(row->session);
    const double t_s = record->entry.t_s;
    if (!recovery_interrupt_orphans(db) ||
        !sql_run(db, keep_end, SQL_VALUES(session, sql_integer(row->reading_count), sql_real(t_s))))
        return false;
    row->ownership = sqlite3_changes(db) == 1 ? OWNERSHIP_OWN : OWNERSHIP_LOST;
    row->last_reading_s = t_s;
    return row->ownership == OWNERSHIP_LOST ||
           (dates_resume(&row->dates, (struct dates_place){db, row->session, t_s}, record->stamp) &&
            sql_run(db, reopen,
                    SQL_VALUES(session, sql_integer(owner->pid), sql_integer(owner->start),
                               sql_text(owner->boot), sql_integer(owner->pid_namespace))) &&
            read_totals(db, row));
}

bool reopen_give_up(sqlite3 *db, const struct session_row *row, const struct log_entry *end)
{
    return sql_run(
        db,
        "INSERT INTO events (session, t_s, kind, message)"
        " VALUES (?, ?, 'warning', 'It was not resumed: ' || ?)",
        SQL_VALUES(sql_integer(row->session), sql_real(end->t_s), sql_text(end->end.reason)));
}
