#include "app/web/connection_limit.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/socket.h>

#include "core/base/memory.h"

struct connection_slot {
    TAILQ_ENTRY(connection_slot) link;
    int socket;
    bool trusted;
    bool closed; // and so no longer in the list
};

struct connection_limit {
    pthread_mutex_t lock;
    TAILQ_HEAD(, connection_slot) slots; // oldest first
    size_t count;
};

struct connection_limit *connection_limit_new(void)
{
    struct connection_limit *limit = memory_new(1, sizeof *limit);
    pthread_mutex_init(&limit->lock, NULL);
    TAILQ_INIT(&limit->slots);
    return limit;
}

void connection_limit_free(struct connection_limit *limit)
{
    pthread_mutex_destroy(&limit->lock);
    free(limit);
}

static void remove_slot(struct connection_limit *limit, struct connection_slot *slot)
{
    TAILQ_REMOVE(&limit->slots, slot, link);
    limit->count--;
    slot->closed = true;
}

static void make_room(struct connection_limit *limit)
{
    struct connection_slot *chosen = TAILQ_FIRST(&limit->slots);
    for (struct connection_slot *slot = TAILQ_NEXT(chosen, link); slot;
         slot = TAILQ_NEXT(slot, link)) {
        if (chosen->trusted && !slot->trusted)
            chosen = slot;
    }
    shutdown(chosen->socket, SHUT_RDWR); // which wakes its thread
    remove_slot(limit, chosen);
}

struct connection_slot *connection_limit_enter(struct connection_limit *limit, int socket)
{
    struct connection_slot *slot = memory_new(1, sizeof *slot);
    slot->socket = socket;
    pthread_mutex_lock(&limit->lock);
    if (limit->count == MOST_CONNECTIONS)
        make_room(limit);
    TAILQ_INSERT_TAIL(&limit->slots, slot, link);
    limit->count++;
    pthread_mutex_unlock(&limit->lock);
    return slot;
}

void connection_limit_trust(struct connection_limit *limit, struct connection_slot *slot)
{
    pthread_mutex_lock(&limit->lock);
    slot->trusted = true;
    pthread_mutex_unlock(&limit->lock);
}

void connection_limit_leave(struct connection_limit *limit, struct connection_slot *slot)
{
    pthread_mutex_lock(&limit->lock);
    if (!slot->closed)
        remove_slot(limit, slot);
    pthread_mutex_unlock(&limit->lock);
    free(slot);
}
