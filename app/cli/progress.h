// Shows a charge as it goes: on a terminal as one live line under the messages, and elsewhere as
// plain lines.
#pragma once

#include <stdio.h>

#include "app/charge/forecast.h"

// It starts with `stream`, `is_terminal`, `channel` and `forecast`.
struct progress {
    FILE *stream;
    bool is_terminal;
    const char *channel;
    const struct session_summary *summary;
    struct forecast forecast;
    nanos shown_at; // in real time
    double shown_s; // in the session's
    bool line_is_up;
};

// To be called after the summary has taken the entry.
void progress_take(struct progress *progress, const struct log_entry *entry);
