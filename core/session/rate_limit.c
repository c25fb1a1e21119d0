#include "core/session/rate_limit.h"

#include <math.h>

enum {
    NOTE_BURST = 200,
    NOTES_PER_S = 20,
    CALL_BURST = 5000,
    CALLS_PER_S = 2000,
    MOST_CHANGES_IN_A_ROW = 50
};
static const double shortest_wait_s = 0.01;

bool rate_limit_spend(struct rate_limit *rate_limit, const struct script_call *call, nanos now,
                      struct problem *problem)
{
    const enum call_kind kind = call->kind;
    const double span_s = nanos_to_seconds(now - rate_limit->counted_at);
    const bool waits_for_reading = kind == CALL_READ || kind == CALL_CONTINUE;
    rate_limit->counted_at = now;
    rate_limit->notes = fmax(0, rate_limit->notes - span_s * NOTES_PER_S) + (kind == CALL_NOTE);
    rate_limit->calls = fmax(0, rate_limit->calls - span_s * CALLS_PER_S) + !waits_for_reading;
    rate_limit->changes += kind == CALL_SET || kind == CALL_OUTPUT || kind == CALL_LINE;
    if (waits_for_reading || kind == CALL_STEP ||
        (kind == CALL_WAIT && call->value >= shortest_wait_s))
        rate_limit->changes = 0;

    if (rate_limit->notes > NOTE_BURST)
        return problem_set(problem,
                           "the script logs too fast: the limit is %d lines at once, then %d a "
                           "second. Log less often, or use record().",
                           NOTE_BURST, NOTES_PER_S);
    if (rate_limit->changes > MOST_CHANGES_IN_A_ROW)
        return problem_set(problem,
                           "the script sends setpoints too fast: the limit is %d in a row. Put a "
                           "wait() or a read() between them.",
                           MOST_CHANGES_IN_A_ROW);
    if (rate_limit->calls > CALL_BURST)
        return problem_set(problem,
                           "the script calls too fast: the limit is %d calls at once, then %d a "
                           "second. Put a wait() or a read() in the loop.",
                           CALL_BURST, CALLS_PER_S);
    return true;
}
