// The log as a feed: its events and its finished sessions, in the order in which they were stored.
// A subscriber's place in it is kept in the log too. These block, for a second or two behind a
// writer.
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "core/base/problem.h"

// A subscriber that the log does not know starts after all that is there now.
bool event_feed_find_place(const char *path, const char *subscriber, int64_t *place,
                           struct problem *problem);
bool event_feed_keep_place(const char *path, const char *subscriber, int64_t place,
                           struct problem *problem);

// Up to `most` items after `*place`, which is moved past them; or NULL, with the problem. An item
// is {"event": {...}} or {"session": {...}}, and each of those has a `channel` and a `message_id`.
// The end of a session that has been resumed since is left out.
json_t *event_feed_read(const char *path, int64_t *place, int64_t most, struct problem *problem);

// Adds an event of kind "warning" to a session that has ended.
bool event_feed_add_warning(const char *path, int64_t session, const char *message,
                            struct problem *problem);
