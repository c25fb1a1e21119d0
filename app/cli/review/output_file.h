// A file that a review writes. It appears whole or not at all, and never in place of a database.
#pragma once

#include <stdio.h>

#include "db/read/log_reader.h"

struct output_file {
    FILE *stream;
    char draft[PATH_MAX]; // the stream's file until it is whole; empty for a pipe or a device
    char target[PATH_MAX];
    const char *name; // as the user gave it
};

// `path` is NULL or "-" for standard output. A problem with either of these fails the review.
bool output_file_open(struct output_file *output, const char *path, struct log_reader *reader);
// If the review has failed, what was there before is kept.
bool output_file_close(struct output_file *output, struct log_reader *reader);
