// The control folder, LOG.control beside a log. It is its owner's alone, and holds a socket for
// each controller on that log, the latches and the live marks.
#pragma once

#include <jansson.h>
#include <limits.h>
#include <sys/un.h>

#include "core/base/problem.h"

#define SOCKET_SUFFIX ".sock"

struct control_folder {
    char log_path[PATH_MAX];
    char path[PATH_MAX + 16];
    int fd; // -1 where there is no such folder
};

// A folder that does not exist is no failure, unless it is to be made. It is closed either way.
bool control_folder_open(struct control_folder *folder, const char *log_path, bool make,
                         struct problem *problem);
void control_folder_close(struct control_folder *folder);
// Whether it is still there, under its name.
bool control_folder_is_in_place(const struct control_folder *folder);
// Makes this process the log's only `serve`, until the folder is closed.
bool control_folder_claim(const struct control_folder *folder, struct problem *problem);
// The address of a socket in it, which is short however long the folder's path is.
struct sockaddr_un control_folder_address(const struct control_folder *folder, const char *name);

bool control_folder_has(const struct control_folder *folder, const char *name);
// The names of its files that end so, sorted.
json_t *control_folder_list(const struct control_folder *folder, const char *suffix);
// Opens a file for reading and writing, and makes it if need be. Where the file system has no inode
// left, a spare file is renamed. -1, with errno.
int control_folder_create(const struct control_folder *folder, const char *name);
// Replaces the text of such a file, durably. It is done in place: one that is cut short, or empty
// on a full disk, still counts.
bool control_folder_write(const struct control_folder *folder, int fd, const json_t *content);
// Makes up to `count` empty files, for control_folder_create().
void control_folder_keep_spares(const struct control_folder *folder, size_t count);
// Unless a controller still has its socket there.
void control_folder_remove_spares(const struct control_folder *folder);
