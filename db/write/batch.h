// Log entries on their way to the disk, each copied with all that it points to. A batch has no
// lock, never moves or grows, and touches only the memory that it uses.
#pragma once

#include "core/interface/log.h"
#include "db/write/dates.h"

struct record {
    struct log *log;
    struct stamp stamp; // when it was written
    size_t size;        // with the copies that follow it
    struct log_entry entry;
};

struct batch {
    char *bytes;
    size_t capacity;
    size_t used;
    size_t count;
    nanos started; // when its first record was added
};

void batch_init(struct batch *batch, size_t capacity);
void batch_free(struct batch *batch);
// False if that would take it past `limit` bytes, which is at most its capacity. Text is made valid
// UTF-8, except that of a source.
bool batch_add(struct batch *batch, size_t limit, struct log *log, const struct log_entry *entry);
// The first record if `record` is NULL; NULL after the last.
const struct record *batch_next(const struct batch *batch, const struct record *record);
void batch_clear(struct batch *batch);
