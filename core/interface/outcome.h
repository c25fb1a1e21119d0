// How a session ends. The values up to OUTCOME_STOPPED are the program's exit codes.
#pragma once

enum outcome {
    OUTCOME_COMPLETED = 0,
    OUTCOME_FAILED = 1,
    OUTCOME_REFUSED = 2,
    OUTCOME_TRIPPED = 3,
    OUTCOME_STOPPED = 4,
    OUTCOME_INTERRUPTED
};

static inline const char *outcome_name(enum outcome outcome)
{
    static const char *const names[] = {"completed", "failed",  "refused",
                                        "tripped",   "stopped", "interrupted"};
    return names[outcome];
}
