#include "db/read/readings.h"

#include <string.h>

#include "core/base/memory.h"
#include "core/record/coulomb_counter.h"

struct scan {
    bool (*visit)(void *context, const struct logged_reading *reading);
    void *context;
    struct logged_reading reading;
    struct coulomb_counter counter;
    double counted_s;    // the time of the reading before; NaN at the first
    struct rows resumes; // at the next one to come
    double resumed_s;
};

static void find_next_resume(struct scan *scan)
{
    scan->resumed_s = rows_next(&scan->resumes) ? rows_number(&scan->resumes, "t_s") : INFINITY;
}

static void integrate(struct scan *scan, bool is_off)
{
    struct logged_reading *reading = &scan->reading;
    // Nothing is counted across the gap before a resume.
    for (; reading->t_s > scan->resumed_s; find_next_resume(scan))
        scan->counted_s = NAN;
    const double half_s = isnan(scan->counted_s) ? 0 : (reading->t_s - scan->counted_s) / 2;
    coulomb_counter_add(&scan->counter, reading->voltage_v, reading->current_a, is_off, half_s,
                        half_s);
    reading->charge_ah = scan->counter.charge_ah;
    reading->energy_wh = scan->counter.energy_wh;
    scan->counted_s = reading->t_s;
}

// True to stop. It unpacks a row as the view `readings` does.
static void visit_row(sqlite3_context *call, int count, sqlite3_value **values)
{
    static const char *const modes[] = {"cc", "cv", "off", "on"};
    struct scan *scan = sqlite3_user_data(call);
    struct logged_reading *reading = &scan->reading;
    const unsigned mode = (unsigned)sqlite3_value_int(values[5]);
    (void)count;
    reading->t_s = sqlite3_value_double(values[0]);
    reading->step = sql_value_real(values[1]);
    reading->voltage_v = sql_value_real(values[2]) / 1e6;
    reading->current_a = sql_value_real(values[3]);
    reading->temperature_c = sql_value_real(values[4]) / 1e3;
    reading->mode = mode < COUNT_OF(modes) ? modes[mode] : "";
    integrate(scan, strcmp(reading->mode, "off") == 0);
    if (!scan->visit(scan->context, reading))
        sqlite3_result_int(call, true);
}

// The rows go to a function, which takes half the time that handing each one out does.
void readings_scan(struct log_reader *reader, const struct logged_session *session,
                   bool (*visit)(void *context, const struct logged_reading *reading),
                   void *context)
{
    static const char sql[] =
        "SELECT 1 FROM packed_readings WHERE session = ?"
        " AND visit(t_s, step, voltage_uv, current_a, temperature_mc, mode) ORDER BY t_s";
    struct scan scan = {.visit = visit, .context = context, .counted_s = NAN};
    if (reader->failed ||
        sqlite3_create_function(reader->file->db, "visit", 6, SQLITE_UTF8 | SQLITE_DIRECTONLY,
                                &scan, visit_row, NULL, NULL) != SQLITE_OK) {
        log_reader_fail(reader);
        return;
    }
    scan.resumes = log_query(
        reader, "SELECT t_s FROM events WHERE session = ? AND kind = 'resume' ORDER BY t_s",
        SQL_VALUES(sql_integer(session->id)));
    find_next_resume(&scan);
    struct rows stop = log_query(reader, sql, SQL_VALUES(sql_integer(session->id)));
    rows_next(&stop);
    rows_end(&stop);
    rows_end(&scan.resumes);
}
