// Streams the results of queries as JSON, which is also safe on a terminal and inside an HTML
// <script>. The caller checks the stream for errors.
#pragma once

#include <stdio.h>

#include "db/read/sessions.h"

void json_write_text(FILE *out, const char *text);
// An array of objects. Their keys are the columns' names.
void json_write_rows(FILE *out, struct rows rows);
// The members of an object: the session's columns, and an array for each part of its description.
// Unless `most_rows` is 0, long arrays are abridged, and `NAME_left_out` says by how many.
void json_write_session(FILE *out, struct log_reader *reader, const struct logged_session *session,
                        int64_t most_rows);
