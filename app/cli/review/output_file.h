// A file that a review writes. It appears whole or not at all, and never in place of a database.
#pragma once

#include <stdio.h>

#include "db/read/log_reader.h"

struct output {
    FILE *stream;
    char draft[PATH_MAX]; // the stream's file until it is whole; empty for a pipe or a device
    char target[PATH_MAX];
    const char *name; // as the user gave it
};

// `path` is NULL or "-" for standard output. A problem with either of these fails the review.
bool output_open(struct output *output, const char *path, struct review *review);
// If the review has failed, what was there before is kept.
bool output_close(struct output *output, struct review *review);
