// The queries of a log. Columns are named as in it.
#pragma once

#include "db/read/log_reader.h"

// NULL, or NaN, matches all.
struct session_filter {
    const char *pack;
    const char *channel;
    const char *outcome; // or "running"
    double since_unix_s; // by when it started
    double before_unix_s;
    int64_t limit; // the most to give; 0 for all
};

// Newest first.
struct rows sessions_list(struct log_reader *reader, struct session_filter filter);
// A row for each of the pack's sessions, oldest first. The reader fails if there is none.
struct rows sessions_history(struct log_reader *reader, const char *pack);

struct logged_session {
    int64_t id;
    double started_unix_s;
    double duration_s;
    double gap_s;   // readings that are further apart than this have some missing between them
    double cause_s; // when it tripped, failed or was interrupted; otherwise NaN
};

// `id` is a number, or "last". The reader fails if there is no such session.
bool session_find(struct log_reader *reader, const char *id, struct logged_session *session);

enum session_part {
    PART_STEPS,
    PART_EVENTS,
    PART_MEASUREMENTS,
    PART_LIMITS,
    PART_SUPPLIES,
    PART_NOTES,
    PART_SOURCES,       // the profile first
    PART_TRIP_READINGS, // the few on either side of its `cause_s`
    PART_TRIP_SETPOINTS,
    // Those above make up its description. These may be long.
    PART_SETPOINTS,
    PART_SIGNALS,
    PART_COUNT
};

const char *session_part_name(enum session_part part);
struct rows session_rows(struct log_reader *reader, const struct logged_session *session,
                         enum session_part part);
// Its one row of `shown_sessions`.
struct rows session_summary(struct log_reader *reader, const struct logged_session *session);
