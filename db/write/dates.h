// Keeps the log's dates in order while the system clock is stepped, as by NTP on a computer without
// a real-time clock. A session's dates follow a step forward. After a step back they go on from
// where they were, and so are ahead of the clock. Either leaves a warning in the session.
#pragma once

#include "core/safety/nanos.h"
#include "db/sql.h"

// SQL for the latest date of a row of `sessions`, in seconds since 1970.
#define DATES_LATEST \
    "coalesce(" SQL_UNIX("max(started_at, updated_at, coalesce(ended_at, ''))") ", 0)"
// How each of those warnings begins.
#define DATES_WARNING "The system clock "

// One moment, by the system clock and by the monotonic one.
struct stamp {
    double unix_s;
    nanos real;
};

struct stamp stamp_now(void);

// A session's. All zeros before its first entry.
struct dates {
    struct stamp stamp; // of its latest entry
    double ahead_s;     // of the system clock; never negative
    double latest_unix_s;
};

// Where a warning goes.
struct dates_place {
    sqlite3 *db;
    int64_t session;
    double t_s;
};

// These run within their caller's transaction.

// For a new session, whose row has been made: it starts no earlier than those before it.
bool dates_begin(struct dates *dates, struct dates_place place, struct stamp stamp);
// For a stored session that is being resumed: it goes on from its own latest date.
bool dates_resume(struct dates *dates, struct dates_place place, struct stamp stamp);
// For each later entry. A step forward moves started_at too, if this process has set that.
bool dates_advance(struct dates *dates, struct dates_place place, struct stamp stamp, bool resumed);
// For a session that begins and ends at `*unix_s`: moves that up, as dates_begin() would.
bool dates_follow_sessions(sqlite3 *db, double *unix_s);
