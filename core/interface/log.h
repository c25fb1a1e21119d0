// The record of one session, as core/ writes it. db/ implements this.
//
// Writing copies the entry, text included, and never waits for the disk. Values carry their real
// sign. What is not known is NaN, or NULL for text.
#pragma once

#include <stddef.h>

#include "core/base/problem.h"
#include "core/interface/outcome.h"
#include "core/interface/resumption.h"
#include "core/interface/supply.h"
#include "core/safety/limits.h"

enum log_kind {
    LOG_BEGIN, // the first entry
    LOG_SNAPSHOT,
    LOG_RESUME, // a session that LOG_BEGIN named has passed its checks, and carries on
    LOG_SOURCE,
    LOG_PARAMETERS,
    LOG_IDENTITY,
    LOG_STEP_BEGIN,
    LOG_STEP_END,
    LOG_READING,
    LOG_SETPOINT,
    LOG_SIGNAL,
    LOG_EVENT,
    LOG_MEASUREMENT,
    LOG_JOURNAL,      // nothing but the entry's frame
    LOG_END,          // the last
    LOG_CHANNEL_EVENT // of no session
};

struct log_begin {
    const char *channel;
    const struct pack *pack; // its id, chemistry, series and limits
    const char *profile;     // as the user named it
    bool simulated;
    double poll_s; // the time expected between readings
    // The stored session to carry on with, or NULL. Until LOG_RESUME, its outcome, totals and
    // readings stay as they are.
    const struct resumption *resumption;
};

struct log_source {
    const char *role; // "profile", "module", "pack" or "station"
    const char *name;
    const char *text;
};

struct log_step {
    unsigned number;  // from 1
    const char *kind; // "cc", "cv", "cp", "ramp" or "rest"
    const char *name; // the script's, or NULL
    int line;         // of the call in the script; the same each time round a loop
    bool resumed;     // it had begun before the session was resumed
    // At its end, or so far.
    const char *ended_by;
    double charge_ah;
    double energy_wh;
};

struct log_reading {
    unsigned step; // 0 outside any
    double voltage_v;
    double current_a;
    double temperature_c;
    enum mode mode;
    // The session's so far, which are what is left of its totals if it is interrupted.
    double charge_ah;
    double energy_wh;
    // For resuming it.
    double active_s;
    double trusted_v;     // the pack's latest voltage that was beyond doubt
    double simulated_soc; // 0 for a real pack
};

struct log_setpoint {
    const char *name; // an auxiliary output's is "OUTPUT.voltage"; a line's is its own
    double value;
    const char *origin; // "supervisor", "script", "step", "operator" or "guardian"
    const char *result; // "ok", "refused: ...", "unanswered" or "overtaken"
    unsigned retries;
};

struct log_signal {
    const char *name;
    double value;
};

struct log_event {
    // "info", "warning", "note" (the script's), "limit", "trip", "off", "action" or "guardian"
    const char *kind;
    const char *message;
};

// An event between sessions. It is added to the channel's last one.
struct log_channel_event {
    const char *channel;
    bool simulated;
    struct log_event event;
};

struct log_measurement {
    const char *name;
    double value;
    double lowest; // infinite where there is no limit
    double highest;
    const char *unit;
    bool passed;
};

struct log_end {
    enum outcome outcome;
    const char *reason;  // the whole message; a trip's starts with its code
    const char *trip;    // the code, or NULL
    const char *verdict; // "pass", "fail", or NULL without measurements
    double charge_ah;
    double energy_wh;
    double cause_s;          // when the end was detected or asked for
    double off_s;            // when off was confirmed
    unsigned long exchanges; // requests sent to the supplies
    unsigned long retries;
};

// A piece of the session's journal (core/record/journal.h).
struct log_journal {
    const uint8_t *bytes;
    size_t size;
    size_t position;
};

struct log_entry {
    enum log_kind kind;
    double t_s;
    // Any entry may have one. The two are stored together, or neither is, so that a resumed script
    // neither repeats nor skips what it has logged.
    struct log_journal journal;
    union {
        struct log_begin begin;
        struct log_source source;
        const char *parameters; // a JSON object
        const char *snapshot;   // what else app/ needs to resume the session
        const struct supply_identity *identity;
        struct log_step step;
        struct log_reading reading;
        struct log_setpoint setpoint;
        struct log_signal signal;
        struct log_event event;
        struct log_channel_event channel_event;
        struct log_measurement measurement;
        struct log_end end;
    };
};

struct log {
    void (*write)(struct log *log, const struct log_entry *entry);
    // True, with the cause, once entries cannot be stored and the queue is full. Room is kept past
    // that point for the entries that end a session. Cheap enough to ask with every reading.
    bool (*is_full)(struct log *log, struct problem *problem);
};
