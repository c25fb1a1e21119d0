// The options that the review commands and the HTTP API both take.
#pragma once

#include "db/export/export.h"

// The start of a day or an ISO 8601 time, which is local unless it has a zone. NaN for NULL.
bool parse_date(const char *option, const char *text, double *unix_s, struct problem *problem);
// The index of `text` in `choices`, which end with NULL.
bool parse_choice(const char *option, const char *text, const char *const *choices, int *index,
                  struct problem *problem);
// Of a filter, so it may be NULL or "running".
bool check_outcome(const char *option, const char *outcome, struct problem *problem);

struct export_choice {
    enum export_format format;
    enum session_part part; // PART_COUNT for the readings
};

// A problem names the option, after `dashes`.
bool export_choose(const char *dashes, const char *format, const char *table,
                   struct export_choice *choice, struct problem *problem);
void export_write(FILE *out, struct log_reader *reader, const struct logged_session *session,
                  struct export_choice choice);
