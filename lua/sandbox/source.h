// The one place that reads users' text files, however they were saved: UTF-8 with or without a
// byte-order mark, UTF-16 with or without one, or Windows-1252; with LF, CRLF or CR line ends.
#pragma once

#include "core/base/problem.h"

enum {
    SOURCE_LIMIT = 1024 * 1024 // bytes in the file
};

// The file as valid UTF-8 with LF line ends, to be given to free(); or NULL, with a problem that
// starts with the path. It refuses what is not a regular file, and so never waits on a pipe.
char *source_read(const char *path, struct problem *problem);
