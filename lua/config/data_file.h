// Runs a Lua file that returns a table, such as a pack or station file, in a sandboxed child.
#pragma once

#include "lua/config/entry.h"

// Runs the file, and gives its table to `read`. The entries last until that returns.
bool data_file_read(const char *path, bool (*read)(const struct entry *root, void *target),
                    void *target, struct file_notes *notes, struct problem *problem);

#define DATA_FILE_COMMAND "internal-data-file"
// The hidden command that is the child.
int data_file_child(int argc, char **argv);
