// Streams a session for other programs, in constant memory. It stops early if the stream fails,
// which the caller checks.
#pragma once

#include <stdio.h>

#include "db/read/sessions.h"

enum export_format {
    EXPORT_CSV,
    EXPORT_JSON,
    EXPORT_BDF // the Battery Data Format, which is for readings only
};

void export_readings(FILE *out, struct log_reader *reader, const struct logged_session *session,
                     enum export_format format);
// As CSV. Text that a spreadsheet would take for a formula gets an apostrophe in front.
void export_rows(FILE *out, struct rows rows);
