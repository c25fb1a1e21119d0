// What reading a pack or station file gives beside its values.
#pragma once

#include <stddef.h>

#include "core/base/problem.h"

enum {
    FILE_WARNING_LIMIT = 8
};

// A reader fills all of it in. After a failure it is empty.
struct file_notes {
    char *text;                                  // the file, decoded, for the log
    struct problem warnings[FILE_WARNING_LIMIT]; // each starts with its place
    size_t warning_count;
};

void file_notes_free(struct file_notes *notes);
