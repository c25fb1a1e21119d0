// Reads a pack file, and fills in its chemistry's defaults. docs/files.md gives the keys.
#pragma once

#include "core/config/pack.h"
#include "lua/config/file_notes.h"

// Waits for a child process, so it is for use before the loop runs.
bool pack_file_read(const char *path, struct pack *pack, struct file_notes *notes,
                    struct problem *problem);
