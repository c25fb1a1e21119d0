// Where the log is: --db, else $CHARGEHAND_DB, else chargehand/log.db in the XDG state folder.
#pragma once

#include <limits.h>

#include "core/base/problem.h"

// The row of a command's options that fills `const char *target`.
#define LOG_PATH_OPTION(target)                                                          \
    {                                                                                    \
        .name = "--db", .placeholder = "FILE", .value = &(target),                       \
        .help = "The log (default: $CHARGEHAND_DB, or ~/.local/state/chargehand/log.db)" \
    }

struct log_path {
    char text[PATH_MAX];
};

// `option` is the value of --db, or NULL.
bool log_path_find(const char *option, struct log_path *path, struct problem *problem);
// The same for a command that writes: it also makes the missing folders of the default path.
bool log_path_prepare(const char *option, struct log_path *path, struct problem *problem);
