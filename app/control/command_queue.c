#include "app/control/command_queue.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

#include "app/control/reply.h"
#include "core/base/memory.h"

enum {
    QUEUE_LIMIT = 1024,
    TAKEN_IN_A_TURN = 16 // after which the loop sees to its supplies
};

struct desk {
    uv_async_t bell;
    void (*take)(void *context, struct ticket *ticket);
    void *context;
    pthread_mutex_t lock; // held only to move a pointer
    bool closed;
    struct ticket *first;
    struct ticket *last;
    size_t count;
};

// Called with the lock held.
static struct ticket *take_all(struct desk *desk)
{
    struct ticket *all = desk->first;
    desk->first = desk->last = NULL;
    desk->count = 0;
    return all;
}

static struct ticket *take_next(struct desk *desk)
{
    pthread_mutex_lock(&desk->lock);
    struct ticket *ticket = desk->first;
    if (ticket) {
        desk->first = ticket->next;
        desk->count--;
        ticket->next = NULL;
    }
    pthread_mutex_unlock(&desk->lock);
    return ticket;
}

static void bell_rang(uv_async_t *bell)
{
    struct desk *desk = bell->data;
    for (unsigned i = 0; i < TAKEN_IN_A_TURN; i++) {
        struct ticket *ticket = take_next(desk);
        if (!ticket)
            return;
        desk->take(desk->context, ticket);
    }
    if (!desk->closed)
        uv_async_send(bell);
}

// Called with the lock held.
static void append(struct desk *desk, struct ticket *ticket)
{
    ticket->next = NULL;
    *(desk->first ? &desk->last->next : &desk->first) = ticket;
    desk->last = ticket;
    desk->count++;
}

// Called with the lock held. What was asked before an emergency stop must not be done after it,
// least of all a reset, so that is returned to be refused.
static struct ticket *enqueue(struct desk *desk, struct ticket *ticket)
{
    struct ticket *overtaken = NULL;
    for (struct ticket *next = ticket->verb == VERB_ESTOP ? take_all(desk) : NULL; next;) {
        struct ticket *earlier = next;
        next = earlier->next;
        if (earlier->verb == VERB_ESTOP) {
            append(desk, earlier);
        } else {
            earlier->next = overtaken;
            overtaken = earlier;
        }
    }
    append(desk, ticket);
    uv_async_send(&desk->bell);
    return overtaken;
}

static void answer_closed(struct ticket *ticket)
{
    ticket_answer(ticket,
                  ticket->verb == VERB_ESTOP
                      ? answer_accept(NULL, "The controller has switched off, and is closing.")
                      : answer_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller is closing."));
}

void desk_submit(struct desk *desk, json_t *command,
                 void (*answered)(void *context, json_t *answer), void *context)
{
    struct ticket *ticket = ticket_new(command, answered, context);
    if (!ticket)
        return;
    pthread_mutex_lock(&desk->lock);
    const bool closed = desk->closed;
    const bool has_room = !closed && (desk->count < QUEUE_LIMIT || ticket->verb == VERB_ESTOP);
    struct ticket *overtaken = has_room ? enqueue(desk, ticket) : NULL;
    pthread_mutex_unlock(&desk->lock);
    if (closed)
        answer_closed(ticket);
    else if (!has_room)
        ticket_answer(
            ticket, answer_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller has too much to do."));
    if (overtaken)
        ticket_answer_all(&overtaken,
                          answer_refuse(NULL, REFUSAL_CONFLICT, "an emergency stop overtook it."));
}

struct wait {
    sem_t done;
    json_t *answer;
};

static void end_wait(void *context, json_t *answer)
{
    struct wait *wait = context;
    wait->answer = answer;
    sem_post(&wait->done);
}

json_t *desk_ask(struct desk *desk, json_t *command)
{
    struct wait wait = {0};
    sem_init(&wait.done, 0, 0);
    desk_submit(desk, command, end_wait, &wait);
    while (sem_wait(&wait.done) != 0)
        continue;
    sem_destroy(&wait.done);
    return wait.answer;
}

struct desk *desk_open(uv_loop_t *loop, void (*take)(void *context, struct ticket *ticket),
                       void *context)
{
    struct desk *desk = memory_new(1, sizeof *desk);
    desk->take = take;
    desk->context = context;
    pthread_mutex_init(&desk->lock, NULL);
    uv_async_init(loop, &desk->bell, bell_rang);
    desk->bell.data = desk;
    return desk;
}

void desk_close(struct desk *desk)
{
    pthread_mutex_lock(&desk->lock);
    desk->closed = true;
    pthread_mutex_unlock(&desk->lock);
    for (struct ticket *ticket; (ticket = take_next(desk));)
        answer_closed(ticket);
    uv_close((uv_handle_t *)&desk->bell, NULL);
}

void desk_free(struct desk *desk)
{
    pthread_mutex_destroy(&desk->lock);
    free(desk);
}
