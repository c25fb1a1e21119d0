// Judges a trial from the emulator's side of the wire, and shares no rule with core/safety/:
//   - nothing unsafe ever stands in a live supply;
//   - each danger leads to off within its stated time, or once a dead link is back;
//   - nothing switches on after a trip, and no session ends with the output live;
//   - `completed` is true, and a charge that nothing harms is completed;
//   - the logged charge is the charge that the pack took.
#pragma once

#include "core/interface/log.h"
#include "tests/campaign/hazards.h"

#define GLANCE_INTERVAL MILLISECONDS(100)

// How a hazard was met, over one trial or many.
struct exposure {
    unsigned long count; // of trials in which it was there before the charge had tripped
    double longest_s;    // that the output stayed on with it, on a sound link
};

// It starts with checker_init(). Others may read `breach` and `exposures`.
struct checker {
    struct situation now;
    char breach[MESSAGE_SIZE]; // the first, or empty
    struct exposure exposures[HAZARD_LIMIT];

    nanos present_since[HAZARD_LIMIT]; // or NEVER
    nanos trip_due;                    // when the charge had to trip, or did; NEVER until then
    const char *trip_cause;
    nanos harmed_at; // by the first fault that is not harmless, or NEVER
    nanos deaf_at;   // when the link was last so; -NEVER if it has not been
    nanos troubled_at;
    nanos disconnected_at;
    nanos last_on_at;
    double last_on_a; // the current that was driven then
    nanos switched_at;
    nanos idle_at;  // when no current last flowed
    bool has_begun; // the controller has switched on
    bool lines_failed;
    bool reached_goal;
    bool has_only_probed;
    bool is_held;       // by the BMS
    double fullest_soc; // of its fullest cell, so far
    double load_ah;
    double peak_a;
    double off_failed_s; // when an end that was under way became a trip, or 0
};

void checker_init(struct checker *checker, const struct trial *trial);
// To be called at each change of the drive, at each start and end of a fault, and at each
// GLANCE_INTERVAL.
void checker_look(struct checker *checker, const struct scene *scene);
// A fault that is not harmless has begun.
void checker_note_harm(struct checker *checker, nanos time);
// Takes what the controller claims. The bench must have been looked at just before LOG_END.
void checker_take_entry(struct checker *checker, const struct log_entry *entry);
// The current that the pack would take at its goal's voltage.
double checker_appetite_a(const struct checker *checker);
