#include "db/read/readings.h"

#include <string.h>

#include "core/base/memory.h"

struct scan {
    bool (*visit)(void *context, const struct logged_reading *reading);
    void *context;
    struct logged_reading reading;
    // Of the reading before; NaN before the first.
    double counted_s;
    double charging_a;
    double charging_w;
    struct rows resumes; // at the next one to come
    double resumed_s;
};

static void find_next_resume(struct scan *scan)
{
    scan->resumed_s = rows_next(&scan->resumes) ? rows_number(&scan->resumes, "t_s") : INFINITY;
}

// As core/record/recorder.c does, so that the sums end at the session's totals.
static void integrate(struct scan *scan, bool is_off)
{
    struct logged_reading *reading = &scan->reading;
    const double current_a = reading->voltage_v < 0 ? fabs(reading->current_a) : reading->current_a;
    const double charging_a = !is_off && current_a > 0 ? current_a : 0;
    const double charging_w = isnan(reading->voltage_v) ? 0 : fabs(reading->voltage_v) * charging_a;
    // Nothing is counted across the gap before a resume.
    for (; reading->t_s > scan->resumed_s; find_next_resume(scan))
        scan->counted_s = NAN;
    if (!isnan(scan->counted_s)) {
        const double span_h = (reading->t_s - scan->counted_s) / 3600;
        reading->charge_ah += (scan->charging_a + charging_a) / 2 * span_h;
        reading->energy_wh += (scan->charging_w + charging_w) / 2 * span_h;
    }
    scan->counted_s = reading->t_s;
    scan->charging_a = charging_a;
    scan->charging_w = charging_w;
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
