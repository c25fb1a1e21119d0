// What all parts of one station trial share: its time, its checker, its story and its result.
#pragma once

#include "core/base/clock.h"
#include "tests/campaign/station/checker.h"

struct channel_result {
    unsigned sessions; // that have ended
    // Of the last of them.
    enum outcome outcome;
    char trip[32];
    char reason[MESSAGE_SIZE];
    bool is_latched;       // by a trip, at the end
    double may_be_live_s;  // when that was first shown
    double guardian_off_s; // when the guardian confirmed off
};

struct unit_result {
    double off_s;  // when it last stopped running
    double zero_s; // when it was last limited to 0 A while it was running
};

// Times count as the scenario's events do, and are NaN for what has not happened.
struct station_result {
    char breach[MESSAGE_SIZE]; // empty if all was well
    double duration_s;
    double worst_share[OFF_CASE_COUNT];
    struct channel_result channels[SCENARIO_CHANNEL_LIMIT];
    struct unit_result units[SCENARIO_UNIT_LIMIT];
    char estop_reply[MESSAGE_SIZE]; // the last
    double estop_reply_s;
};

struct observer {
    const struct scenario *scenario;
    struct clock *clock;
    struct stage *stages[SCENARIO_UNIT_LIMIT];
    bool is_hidden[SCENARIO_UNIT_LIMIT]; // for an instant, while an off that it ignores is undone
    FILE *story;                         // or NULL
    nanos origin;                        // of the events' times; NEVER until it has come
    struct station_checker checker;
    struct station_result result;
};

// The stages are left to whoever makes them.
void observer_init(struct observer *observer, const struct scenario *scenario, struct clock *clock,
                   nanos link_timeout, FILE *story);
// Shows the checker the present time and every output, and returns it.
struct station_checker *observer_look(struct observer *observer);
// The same, when a unit's drive has just changed.
void observer_note_drive(struct observer *observer, size_t unit, enum drive_cause cause);
// NaN before the origin.
double observer_time_s(const struct observer *observer);
// Adds a line to the story.
__attribute__((format(printf, 2, 3))) void observer_tell(const struct observer *observer,
                                                         const char *format, ...);
