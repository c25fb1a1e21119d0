// A latch keeps a channel, or a whole station, from charging until an operator resets it. Each is a
// file in the control folder, and a file that cannot be read is latched.
#pragma once

#include <jansson.h>

#include "app/control/folder.h"
#include "core/interface/cause.h"

#define LATCH_UNREADABLE "unreadable"

struct latch {
    char code[32]; // empty while it is not latched
    char cause[MESSAGE_SIZE];
    char remedy[320];
    char latched_at[32];
};

struct latch latch_of_trip(const struct cause *cause);
// `cause` is a sentence.
struct latch latch_of_estop(const char *cause);
// Why an operator's emergency stop ends a charge.
#define ESTOP_BY_COMMAND "an emergency stop was commanded."

static inline bool latch_is_set(const struct latch *latch)
{
    return latch->code[0] != '\0';
}

// Null while it is not latched.
json_t *latch_json(const struct latch *latch);
// Words it as the reason for a refusal. Returns false.
bool latch_explain(const struct latch *latch, struct problem *problem);

// The same for the emergency stop.
bool latch_explain_estop(const struct latch *latch, struct problem *problem);

// These block. `channel` is NULL for the emergency stop, which holds the whole station.
struct latch latch_load(const struct control_folder *folder, const char *channel);
// Durably. One that is not set is removed.
bool latch_store(const struct control_folder *folder, const char *channel,
                 const struct latch *latch, struct problem *problem);
// Removes the emergency stop's, and the channel's, or with NULL every channel's. It counts them.
bool latch_remove(const struct control_folder *folder, const char *channel, size_t *count,
                  struct problem *problem);
