// The control folder, LOG.control beside a log. It is its owner's alone, and holds a socket for
// each controller on that log, and the latches.
#pragma once

#include <limits.h>
#include <sys/un.h>

#include "core/base/problem.h"

#define SOCKET_SUFFIX ".sock"

struct control_folder {
    char path[PATH_MAX + 16];
    int fd; // -1 where there is no such folder
};

// A folder that does not exist is no failure, unless it is to be made. It is closed either way.
bool control_folder_open(struct control_folder *folder, const char *log_path, bool make,
                         struct problem *problem);
void control_folder_close(struct control_folder *folder);
// Makes this process the log's only `serve`, until the folder is closed.
bool control_folder_claim(const struct control_folder *folder, struct problem *problem);
// The address of a socket in it, which is short however long the folder's path is.
struct sockaddr_un control_folder_address(const struct control_folder *folder, const char *name);
