// Writes sessions to the log from a thread of its own, behind a bounded queue. It commits each
// entry within 350 ms, durably, and retries a commit that fails with nothing lost or doubled.
//
// Every call here, and on its logs, comes from one thread.
#pragma once

#include <stdint.h>

#include "core/interface/log.h"

// Zero means the default.
struct writer_settings {
    // For virtual time: write() waits for room in the queue, for as long as the bounds below allow.
    bool waits_for_room;
    size_t queue_bytes;  // 64 MB, of which only what is in use is touched
    nanos locked_bound;  // how long an entry may wait before the log is full: 60 s
    nanos failing_bound; // how long writes may fail outright before it is: 10 s
};

struct writer;

// Creates the log or checks it, without waiting for another writer's lock on one that exists.
// Sessions whose controller is gone are marked interrupted. Returns NULL with the problem.
struct writer *writer_open(const char *path, struct writer_settings settings,
                           struct problem *problem);

// The log of one session, which starts with its LOG_BEGIN. It lasts until it is released, or the
// writer is closed.
struct log *writer_new_log(struct writer *writer);
void writer_add_channel_event(struct writer *writer, struct log_channel_event event);
// These two take NULL for a session that is not logged. The id is 0 until the first commit.
int64_t writer_session_id(struct log *log);
// Whether its LOG_END is committed.
bool writer_has_ended(struct log *log);
// What was written to it is still stored.
void writer_release_log(struct log *log);

// Blocks for at most `timeout`. False if something is not yet committed, with why.
bool writer_catch_up(struct writer *writer, nanos timeout, struct problem *problem);
// Blocks until all that was written is committed, or the bounds run out. False if anything is not
// stored, with what and why.
bool writer_drain(struct writer *writer, struct problem *problem);
// Drains, with the same result, and frees the writer and its logs.
bool writer_close(struct writer *writer, struct problem *problem);
