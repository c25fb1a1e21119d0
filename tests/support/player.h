// A whole session, with its real supervisor, steps, totals and script process, in virtual time, on
// a supply and a sensor that play a curve. The curve's time runs while the output is on.
#pragma once

#include "core/record/session_summary.h"
#include "tests/support/curves.h"

struct performance {
    struct curve curve;  // between samples it is straight, and past its end, level
    const char *pack;    // the keys of a pack file
    const char *profile; // a stock name, or else Lua
    const char *settings[4];
    double rated_v;
    double rated_a;
    nanos on_queues_for;  // before the command reaches the supply
    nanos on_shows_after; // that, in its status
    nanos stuck_on_until; // from before the session

    // What came of it.
    struct session_summary summary; // the caller's to free
    struct log_reading at_last_row; // the last reading within the curve
    double on_s;                    // in the session's time
    char events[2048];
};

// It needs a scratch folder (scratch_file.h).
void player_run(struct performance *performance);
