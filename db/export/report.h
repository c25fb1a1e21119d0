// Reports: one HTML file that needs nothing else. It holds its data as JSON, and the scripts in
// db/report/ lay that out. The caller checks the stream for errors.
#pragma once

#include <stdio.h>

#include "db/read/sessions.h"

// One session in full, or several overlaid.
void report_sessions(FILE *out, struct log_reader *reader, const struct logged_session *sessions,
                     size_t count);
void report_history(FILE *out, struct log_reader *reader, const char *pack);

// For a page that lays a report out itself: the scripts, and the JSON that they take.
extern const struct embedded report_files[];
void report_write_data(FILE *out, struct log_reader *reader, const struct logged_session *sessions,
                       size_t count);
// An object of curves by name, each an array of [t_s, charge_ah, value]. See db/read/curves.h.
void report_write_curves(FILE *out, struct log_reader *reader, const struct logged_session *session,
                         unsigned slices);
