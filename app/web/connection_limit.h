// Keeps room for the next connection, which may bring an emergency stop. When there are too many,
// the oldest that has never shown the token is closed. For any thread.
#pragma once

#include <stdbool.h>

enum {
    CROWD_LIMIT = 64,
    CROWD_ROOM = 2 * CROWD_LIMIT // with those that have been told to go, and have not gone yet
};

struct crowd;
struct guest;

struct crowd *crowd_new(void);
void crowd_free(struct crowd *crowd);

// The socket stays open until the guest has left.
struct guest *crowd_enter(struct crowd *crowd, int socket);
void crowd_trust(struct crowd *crowd, struct guest *guest);
void crowd_leave(struct crowd *crowd, struct guest *guest);
