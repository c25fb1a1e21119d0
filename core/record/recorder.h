// A session's time, its totals and its latest sample, and its way into the log.
#pragma once

#include "core/base/clock.h"
#include "core/interface/log.h"
#include "core/interface/script.h"
#include "core/record/coulomb_counter.h"
#include "core/record/journal.h"

// Embedded in its session. Others may read the fields, and set `step`, `trusted_v` and `journal`.
struct recorder {
    struct clock *clock;
    struct log *log;
    nanos began;
    nanos paused_at; // NEVER unless it is paused
    nanos paused_for;
    unsigned step; // that readings belong to; 0 for none
    struct sample sample;
    struct journal journal;
    double trusted_v; // the pack's latest voltage that was beyond doubt; NaN until there is one
    struct coulomb_counter counter;
    nanos counted_until; // the time of the latest reading
    nanos stepped_at;    // when the current has stepped since then; otherwise NEVER
};

void recorder_init(struct recorder *recorder, struct clock *clock, struct log *log);
// Takes over a stored session's time and totals, and leaves it paused.
void recorder_resume(struct recorder *recorder, const struct resumption *resumption);

double recorder_time_s(const struct recorder *recorder, nanos time);
// The time since the session began, less its pauses. Steps and the time limit run on this.
nanos recorder_active_time(const struct recorder *recorder);
// The same at a moment just past.
double recorder_active_s(const struct recorder *recorder, nanos time);
void recorder_pause(struct recorder *recorder, bool paused);

// Gives the entry the present time.
void recorder_write(struct recorder *recorder, struct log_entry *entry);
__attribute__((format(printf, 3, 4))) void
recorder_event(struct recorder *recorder, const char *kind, const char *format, ...);
// Logs the warning of the named supply, unless that is `*last`, which it then becomes.
void recorder_warning(struct recorder *recorder, const char *name, const struct reading *reading,
                      const char **last);
void recorder_setpoint(struct recorder *recorder, struct log_setpoint setpoint);
void recorder_signal(struct recorder *recorder, const char *name, double value);
// Adds `item` to the journal, rounding its numbers, and stores it with `entry` unless that is NULL.
void recorder_journal(struct recorder *recorder, struct journal_entry *item,
                      const struct log_entry *entry);
// The charging output was switched, or given a new setpoint, at `time`, so its current stepped.
void recorder_note_step(struct recorder *recorder, nanos time);
// Adds a reading of the charging output to the totals and the log, and makes it the latest sample.
// Its time and totals are filled in.
void recorder_reading(struct recorder *recorder, nanos time, const struct sample *sample);
