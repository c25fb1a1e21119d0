#include "db/write/reopen.h"

#include "db/write/recovery.h"

void reopen_ask(struct tally *tally, const struct resumption *resumption)
{
    tally->session = resumption->session;
    tally->reading_count = resumption->reading_count;
    tally->standing = STANDING_ASKING;
    tally->resumed = true;
}

static bool read_totals(sqlite3 *db, struct tally *tally)
{
    static const char sql[] =
        "SELECT charge_ah, energy_wh, cc_s, cv_s, start_voltage_v, peak_temperature_c, active_s,"
        " trusted_voltage_v, simulated_soc FROM sessions WHERE id = ?";
    double *const totals[] = {
        &tally->charge_ah, &tally->energy_wh,       &tally->cc_s,
        &tally->cv_s,      &tally->start_voltage_v, &tally->peak_temperature_c,
        &tally->active_s,  &tally->trusted_v,       &tally->simulated_soc};
    sqlite3_stmt *row = sql_prepare(db, sql, SQL_VALUES(sql_integer(tally->session)));
    const bool found = row && sqlite3_step(row) == SQLITE_ROW;
    for (int i = 0; found && i < sqlite3_column_count(row); i++)
        *totals[i] = sql_column_real(row, i);
    sqlite3_finalize(row);
    return found;
}

bool reopen_claim(sqlite3 *db, const struct owner *owner, struct tally *tally, double t_s)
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
    const struct sql_value session = sql_integer(tally->session);
    if (!recovery_interrupt_orphans(db) ||
        !sql_run(db, keep_end,
                 SQL_VALUES(session, sql_integer(tally->reading_count), sql_real(t_s))))
        return false;
    tally->standing = sqlite3_changes(db) == 1 ? STANDING_OWN : STANDING_LOST;
    tally->last_reading_s = t_s;
    return tally->standing == STANDING_LOST ||
           (sql_run(db, reopen,
                    SQL_VALUES(session, sql_integer(owner->pid), sql_integer(owner->start),
                               sql_text(owner->boot), sql_integer(owner->pid_namespace))) &&
            read_totals(db, tally));
}

bool reopen_give_up(sqlite3 *db, const struct tally *tally, const struct log_entry *end)
{
    return sql_run(
        db,
        "INSERT INTO events (session, t_s, kind, message)"
        " VALUES (?, ?, 'warning', 'It was not resumed: ' || ?)",
        SQL_VALUES(sql_integer(tally->session), sql_real(end->t_s), sql_text(end->end.reason)));
}
