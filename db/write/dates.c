#include "db/write/dates.h"

#include "core/base/clock.h"
#include "core/base/problem.h"
#include "core/base/text.h"

// The two clocks are read again if the thread was held up between them for longer than this.
#define LONGEST_READING MILLISECONDS(100)

// A smaller step gets no warning. The dates stay in order all the same.
static const double least_step_s = 1;
// The log's dates are rounded to this.
static const double resolution_s = 0.001;
// A session that is dated further in the future was logged on a wrong clock. To keep after it would
// make every later date wrong too.
static const double furthest_ahead_s = 2 * 24 * 3600;

struct stamp stamp_now(void)
{
    struct stamp stamp;
    do {
        stamp.real = clock_real_now();
        stamp.unix_s = sql_now();
    } while (clock_real_now() - stamp.real > LONGEST_READING);
    return stamp;
}

static bool warn(struct dates_place place, const char *what, double span_s, const char *effect)
{
    char message[MESSAGE_SIZE];
    TEXT_FORMAT(message, DATES_WARNING "%s by %s. %s", what, text_duration(span_s).text, effect);
    return sql_run(place.db,
                   "INSERT INTO events (session, t_s, kind, message) VALUES (?, ?, 'warning', ?)",
                   SQL_VALUES(sql_integer(place.session), sql_real(place.t_s), sql_text(message)));
}

// `sql` gives a date in milliseconds, or none.
static bool find_date(sqlite3 *db, const char *sql, const struct sql_value *values, double *unix_s)
{
    int64_t date_ms = 0;
    const bool found = sql_get_integer(db, sql, values, &date_ms);
    *unix_s = (double)date_ms / 1000;
    return found;
}

static bool find_latest(sqlite3 *db, int64_t except, double now_unix_s, double *unix_s)
{
    return find_date(db,
                     "SELECT round(1000 * max(date)) FROM (SELECT " DATES_LATEST
                     " AS date FROM sessions WHERE id != ?) WHERE date <= ?",
                     SQL_VALUES(sql_integer(except), sql_real(now_unix_s + furthest_ahead_s)),
                     unix_s);
}

// The date of the latest session up to that one.
static bool find_last(sqlite3 *db, int64_t session, double *unix_s)
{
    return find_date(db,
                     "SELECT round(1000 * " DATES_LATEST ") FROM sessions WHERE id <= ?"
                     " ORDER BY id DESC LIMIT 1",
                     SQL_VALUES(sql_integer(session)), unix_s);
}

// The present, by the clock as it was set at `stamp`. An entry waits in the queue, and others may
// have stored later dates meanwhile, with no clock at fault.
static double present_unix_s(struct stamp stamp)
{
    return stamp.unix_s + nanos_to_seconds(clock_real_now() - stamp.real);
}

static bool start_from(struct dates *dates, struct dates_place place, struct stamp stamp,
                       double earliest_unix_s)
{
    const bool is_behind = earliest_unix_s - present_unix_s(stamp) > resolution_s;
    const double ahead_s = is_behind ? earliest_unix_s - stamp.unix_s : 0;
    *dates = (struct dates){stamp, ahead_s, stamp.unix_s + ahead_s};
    return ahead_s < least_step_s ||
           warn(place, "is behind the log's latest date", ahead_s,
                "This session's dates go on from that one, to stay in order. Check the clock.");
}

static bool shift_start(struct dates_place place, double shift_s)
{
    return sql_run(place.db,
                   "UPDATE sessions SET started_at = " SQL_TIME(
                       SQL_UNIX("started_at") " + ?2") " WHERE id = ?1",
                   SQL_VALUES(sql_integer(place.session), sql_real(shift_s)));
}

bool dates_begin(struct dates *dates, struct dates_place place, struct stamp stamp)
{
    const double now_unix_s = present_unix_s(stamp);
    double latest_unix_s = 0;
    double last_unix_s = 0;
    if (!find_latest(place.db, place.session, now_unix_s, &latest_unix_s) ||
        !find_last(place.db, place.session - 1, &last_unix_s) ||
        !start_from(dates, place, stamp, latest_unix_s))
        return false;
    if (last_unix_s > now_unix_s + furthest_ahead_s &&
        !warn(
            place, "is behind the date of the session before", last_unix_s - now_unix_s,
            "One of the two is dated wrongly, so go by their ids for the order. Check the clock."))
        return false;
    return sql_run(place.db, "UPDATE sessions SET started_at = " SQL_TIME("?2") " WHERE id = ?1",
                   SQL_VALUES(sql_integer(place.session), sql_real(dates->latest_unix_s)));
}

bool dates_resume(struct dates *dates, struct dates_place place, struct stamp stamp)
{
    double own_unix_s = 0;
    if (!find_last(place.db, place.session, &own_unix_s) ||
        !start_from(dates, place, stamp, own_unix_s))
        return false;
    dates->latest_unix_s = fmax(dates->latest_unix_s, own_unix_s);
    return true;
}

bool dates_advance(struct dates *dates, struct dates_place place, struct stamp stamp, bool resumed)
{
    const double elapsed_s = nanos_to_seconds(stamp.real - dates->stamp.real);
    const double step_s = stamp.unix_s - dates->stamp.unix_s - elapsed_s;
    const bool has_stepped = fabs(step_s) >= least_step_s;
    // A step forward first takes up what the dates were ahead.
    const double shift_s = step_s - dates->ahead_s;
    if (has_stepped)
        dates->ahead_s = fmax(-shift_s, 0);
    dates->stamp = stamp;
    dates->latest_unix_s = fmax(dates->latest_unix_s, stamp.unix_s + dates->ahead_s);
    if (!has_stepped)
        return true;
    if (step_s < 0)
        return warn(place, "stepped back", -step_s,
                    "This session's dates go on from where they were, to stay in order.");
    if (resumed || shift_s < least_step_s)
        return warn(place, "stepped forward", step_s, "Durations are not affected.");
    return shift_start(place, shift_s) &&
           warn(place, "stepped forward", step_s, "This session's start is dated by the new time.");
}

bool dates_follow_sessions(sqlite3 *db, double *unix_s)
{
    double latest_unix_s = 0;
    const bool found = find_latest(db, 0, *unix_s, &latest_unix_s);
    *unix_s = fmax(*unix_s, latest_unix_s);
    return found;
}
