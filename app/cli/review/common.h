// What the review commands share.
#pragma once

#include <stdio.h>

#include "app/common/log_path.h"
#include "app/common/options.h"
#include "app/common/review_options.h"
#include "db/read/sessions.h"

#define JSON_OPTION(target)                                          \
    {                                                                \
        .name = "--json", .flag = &(target), .help = "Print as JSON" \
    }
#define OUTPUT_OPTION(target, text)                                                   \
    {                                                                                 \
        .name = "--output", .alias = "-o", .placeholder = "FILE", .value = &(target), \
        .help = (text)                                                                \
    }

// Of the log that `db_option` picks.
struct log_reader begin_review(const char *db_option);
// Closes it, says what went wrong with it or with standard output, and returns the exit code.
int end_review(struct log_reader *reader);

// Users' text on standard output: nothing in it is obeyed, and it stays on its line.
void print_text(const char *text);
// Says that `path` was written: on standard output as JSON, or else on standard error.
void print_written(const char *path, bool json);
void print_json(struct rows rows);
