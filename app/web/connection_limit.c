#include "app/web/connection_limit.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/socket.h>

#include "core/base/memory.h"

struct guest {
    TAILQ_ENTRY(guest) link;
    int socket;
    bool trusted;
    bool dismissed; // and so no longer in the list
};

struct crowd {
    pthread_mutex_t lock;
    TAILQ_HEAD(, guest) guests; // oldest first
    size_t count;
};

struct crowd *crowd_new(void)
{
    struct crowd *crowd = memory_new(1, sizeof *crowd);
    pthread_mutex_init(&crowd->lock, NULL);
    TAILQ_INIT(&crowd->guests);
    return crowd;
}

void crowd_free(struct crowd *crowd)
{
    pthread_mutex_destroy(&crowd->lock);
    free(crowd);
}

static void strike_off(struct crowd *crowd, struct guest *guest)
{
    TAILQ_REMOVE(&crowd->guests, guest, link);
    crowd->count--;
    guest->dismissed = true;
}

static void make_room(struct crowd *crowd)
{
    struct guest *chosen = TAILQ_FIRST(&crowd->guests);
    for (struct guest *guest = TAILQ_NEXT(chosen, link); guest; guest = TAILQ_NEXT(guest, link)) {
        if (chosen->trusted && !guest->trusted)
            chosen = guest;
    }
    shutdown(chosen->socket, SHUT_RDWR); // which wakes its thread
    strike_off(crowd, chosen);
}

struct guest *crowd_enter(struct crowd *crowd, int socket)
{
    struct guest *guest = memory_new(1, sizeof *guest);
    guest->socket = socket;
    pthread_mutex_lock(&crowd->lock);
    if (crowd->count == CROWD_LIMIT)
        make_room(crowd);
    TAILQ_INSERT_TAIL(&crowd->guests, guest, link);
    crowd->count++;
    pthread_mutex_unlock(&crowd->lock);
    return guest;
}

void crowd_trust(struct crowd *crowd, struct guest *guest)
{
    pthread_mutex_lock(&crowd->lock);
    guest->trusted = true;
    pthread_mutex_unlock(&crowd->lock);
}

void crowd_leave(struct crowd *crowd, struct guest *guest)
{
    pthread_mutex_lock(&crowd->lock);
    if (!guest->dismissed)
        strike_off(crowd, guest);
    pthread_mutex_unlock(&crowd->lock);
    free(guest);
}
