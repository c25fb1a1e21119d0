// Looking after a log. All of these are safe during a charge.
#pragma once

#include "db/read/log_reader.h"

// Copies the reader's snapshot into the empty file `path`, and checks the copy. It needs no -wal
// file, so it can be read from anywhere.
bool upkeep_backup(struct log_reader *reader, const char *path, struct problem *problem);
bool upkeep_add_note(const char *path, int64_t session, const char *text, struct problem *problem);
// Deletes the sessions, and gives their room back. They go all at once; their rows go in short
// transactions, and any that are left by an interruption go with the next prune.
bool upkeep_prune(const char *path, const int64_t *sessions, size_t count, struct problem *problem);
