// The process that writes a session, named so that no later process can be mistaken for it.
#pragma once

#include "db/sql.h"

struct owner {
    int64_t pid;
    int64_t start; // in clock ticks since boot
    int64_t pid_namespace;
    char boot[40];
};

struct owner owner_self(void);

// A condition on a row of `sessions`: it is open, and its owner is gone.
#define OWNER_IS_GONE                                                                         \
    "(outcome IS NULL AND owner_is_gone(owner_pid, owner_start, owner_boot, owner_namespace," \
    " " SQL_UNIX("updated_at") "))"
// Lets a connection use that.
bool owner_define_function(sqlite3 *db);

// The reason of a session whose controller is gone, where no guardian has given a better one.
#define OWNER_GONE_REASON "the controller died or lost power, and no switch-off is on record."
