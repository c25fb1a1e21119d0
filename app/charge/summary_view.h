// The result of `run` or `check`, for people or as JSON.
#pragma once

#include <jansson.h>
#include <stdint.h>
#include <stdio.h>

#include "core/record/session_summary.h"

// `channel` is NULL where it never came to one.
void summary_print(FILE *stream, const char *channel, const struct session_summary *summary);
// `session` is its id in the log, or 0.
json_t *summary_json(const struct session_summary *summary, int64_t session);
