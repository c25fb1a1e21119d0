// Reads what the log has of a session that is to be resumed.
#pragma once

#include "core/interface/log.h"
#include "db/read/log_reader.h"

struct resumable {
    struct resumption resumption;
    char channel[NAME_SIZE];
    char profile[PATH_SIZE];
    bool simulated;
    double simulated_soc; // 0 for a real pack
    char *snapshot;
};

// `id` is a number, or "last": the latest that was not refused. `channel` may be NULL. The reader
// fails unless the session can be resumed. It is to be freed either way.
bool resumable_find(struct log_reader *reader, const char *id, const char *channel,
                    struct resumable *resumable);
void resumable_free(struct resumable *resumable);

// Tells its story again in brief: its profile and modules, its first reading at rest, each step
// with one reading of its peaks, its measurements, and a reading with its totals.
void resumable_retell(struct log_reader *reader, const struct resumable *resumable,
                      void (*take)(void *context, const struct log_entry *entry), void *context);
