// Keeps room for the next connection, which may bring an emergency stop. When there are too many,
// the oldest that has never shown the token is closed. For any thread.
#pragma once

#include <stdbool.h>

enum {
    MOST_CONNECTIONS = 64,
    CONNECTION_SLOTS =
        2 * MOST_CONNECTIONS // with those that have been told to go, and have not gone yet
};

struct connection_limit;
struct connection_slot;

struct connection_limit *connection_limit_new(void);
void connection_limit_free(struct connection_limit *limit);

// The socket stays open until the slot has left.
struct connection_slot *connection_limit_enter(struct connection_limit *limit, int socket);
void connection_limit_trust(struct connection_limit *limit, struct connection_slot *slot);
void connection_limit_leave(struct connection_limit *limit, struct connection_slot *slot);
