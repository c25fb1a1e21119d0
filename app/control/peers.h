// The controllers on a log, as a client reaches them. All of this blocks.
#pragma once

#include <jansson.h>

#include "app/control/folder.h"
#include "core/config/pack.h"
#include "core/safety/nanos.h"

#define PEER_TIMEOUT SECONDS(15)

struct peer {
    char name[NAME_SIZE]; // of its socket
    int fd;               // while its reply is awaited, and otherwise -1
    bool is_gone;         // it has ended, or died
    json_t *reply;        // NULL if it gave none
};

// It starts with its first two fields, and the rest zeroed.
struct peers {
    const struct control_folder *folder;
    bool runs_only;
    struct peer *items;
    size_t count;
};

// Adds each controller that is not listed yet, and sends it the command.
void peers_find(struct peers *peers, const json_t *command);
void peers_send(const struct peers *peers, struct peer *peer, const json_t *command);
// Waits for the replies to what was sent.
void peers_await(struct peers *peers, nanos timeout);
void peers_free(struct peers *peers);

bool peer_is_serve(const struct peer *peer);
// Its reply, or else a refusal that says that it gave none. The caller owns it.
json_t *peer_reply(const struct peers *peers, const struct peer *peer);
// The refusal for a log that has no controller.
json_t *peers_explain_none(const struct control_folder *folder);
