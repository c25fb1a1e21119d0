// Puts what happens to an output into words: log entries, and the causes of trips.
#pragma once

#include "core/output/output_state.h"

// A request that has been submitted to the supply.
struct submission {
    struct supply_request request;
    const char *origin;
    nanos time;
};

// Logs a request that changes the supply. Without an answer, it was overtaken by an off.
void output_report_request(const struct output_state *state, const struct submission *submission,
                           const struct supply_answer *answer);

// The cap that was logged last. It starts with `logged_at` at -NEVER.
struct cap_report {
    const char *name;
    nanos logged_at;
};

// Logs when something other than the pack begins to hold the output below what is requested.
void output_report_cap(const struct output_state *state, bool is_on, struct cap_report *last);

// `name` is the supply's, and `detail` its own words for the problem, or NULL.
struct cause output_report_trip(const struct output_state *state, struct finding finding,
                                const char *name, const char *detail);
// The ammeter's offset, if it is large enough to matter.
void output_report_zero(const struct output_state *state);
// That the output stays off, since the pack is above the voltage setpoint.
void output_report_pack_is_higher(const struct output_state *state);
