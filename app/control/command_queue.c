#include "app/control/command_queue.h"

#include <pthread.h>
#include <stdlib.h>

#include "app/control/reply.h"
#include "core/base/memory.h"

enum {
    QUEUE_LIMIT = 1024,
    TAKEN_IN_A_TURN = 16 // after which the loop sees to its supplies
};

struct command_queue {
    uv_async_t wake_up;
    void (*take)(void *context, struct command *command);
    void *context;
    pthread_mutex_t lock; // held only to move a pointer
    bool closed;
    bool is_off; // when it closed
    struct command *first;
    struct command *last;
    size_t count;
};

// Called with the lock held.
static struct command *take_all(struct command_queue *queue)
{
    struct command *all = queue->first;
    queue->first = queue->last = NULL;
    queue->count = 0;
    return all;
}

static struct command *take_next(struct command_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    struct command *command = queue->first;
    if (command) {
        queue->first = command->next;
        queue->count--;
        command->next = NULL;
    }
    pthread_mutex_unlock(&queue->lock);
    return command;
}

static void take_commands(uv_async_t *wake_up)
{
    struct command_queue *queue = wake_up->data;
    for (unsigned i = 0; i < TAKEN_IN_A_TURN; i++) {
        struct command *command = take_next(queue);
        if (!command)
            return;
        queue->take(queue->context, command);
    }
    if (!queue->closed)
        uv_async_send(wake_up);
}

// Called with the lock held.
static void append(struct command_queue *queue, struct command *command)
{
    command->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = command;
    queue->last = command;
    queue->count++;
}

// Called with the lock held. What was asked before an emergency stop must not be done after it,
// least of all a reset, so that is returned to be refused.
static struct command *enqueue(struct command_queue *queue, struct command *command)
{
    struct command *overtaken = NULL;
    for (struct command *next = command->kind == COMMAND_ESTOP ? take_all(queue) : NULL; next;) {
        struct command *earlier = next;
        next = earlier->next;
        if (earlier->kind == COMMAND_ESTOP) {
            append(queue, earlier);
        } else {
            earlier->next = overtaken;
            overtaken = earlier;
        }
    }
    append(queue, command);
    uv_async_send(&queue->wake_up);
    return overtaken;
}

static void reply_closed(const struct command_queue *queue, struct command *command)
{
    if (command->kind != COMMAND_ESTOP)
        command_reply(command,
                      reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller is closing."));
    else if (queue->is_off)
        command_reply(command,
                      reply_accept(NULL, "The controller has switched off, and is closing."));
    else
        command_reply(
            command,
            reply_refuse(
                NULL, REFUSAL_UNCONFIRMED,
                "OFF IS NOT CONFIRMED by a controller that is closing. Switch off by hand."));
}

void command_queue_submit(struct command_queue *queue, json_t *json,
                          void (*replied)(void *context, json_t *reply), void *context)
{
    struct command *command = command_new(json, replied, context);
    if (!command)
        return;
    pthread_mutex_lock(&queue->lock);
    const bool closed = queue->closed;
    const bool has_room = !closed && (queue->count < QUEUE_LIMIT || command->kind == COMMAND_ESTOP);
    struct command *overtaken = has_room ? enqueue(queue, command) : NULL;
    pthread_mutex_unlock(&queue->lock);
    if (closed)
        reply_closed(queue, command);
    else if (!has_room)
        command_reply(
            command, reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller has too much to do."));
    while (overtaken) {
        struct command *next = overtaken->next;
        command_reply(overtaken,
                      reply_refuse(NULL, REFUSAL_CONFLICT, "an emergency stop overtook it."));
        overtaken = next;
    }
}

static void end_wait(void *context, json_t *reply)
{
    struct pending_reply *pending = context;
    pending->reply = reply;
    sem_post(&pending->done);
}

void command_queue_send(struct command_queue *queue, json_t *json, struct pending_reply *pending)
{
    sem_init(&pending->done, 0, 0);
    command_queue_submit(queue, json, end_wait, pending);
}

json_t *command_queue_await(struct pending_reply *pending)
{
    while (sem_wait(&pending->done) != 0)
        continue;
    sem_destroy(&pending->done);
    return pending->reply;
}

json_t *command_queue_ask(struct command_queue *queue, json_t *json)
{
    struct pending_reply pending;
    command_queue_send(queue, json, &pending);
    return command_queue_await(&pending);
}

struct command_queue *command_queue_open(uv_loop_t *loop,
                                         void (*take)(void *context, struct command *command),
                                         void *context)
{
    struct command_queue *queue = memory_new(1, sizeof *queue);
    queue->take = take;
    queue->context = context;
    pthread_mutex_init(&queue->lock, NULL);
    uv_async_init(loop, &queue->wake_up, take_commands);
    queue->wake_up.data = queue;
    return queue;
}

void command_queue_close(struct command_queue *queue, bool is_off)
{
    pthread_mutex_lock(&queue->lock);
    queue->closed = true;
    queue->is_off = is_off;
    pthread_mutex_unlock(&queue->lock);
    for (struct command *command; (command = take_next(queue));)
        reply_closed(queue, command);
    uv_close((uv_handle_t *)&queue->wake_up, NULL);
}

void command_queue_free(struct command_queue *queue)
{
    pthread_mutex_destroy(&queue->lock);
    free(queue);
}
