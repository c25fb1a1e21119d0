#include "drivers/sim/wire/delay_queue.h"

#include <string.h>

void delay_queue_init(struct delay_queue *queue, struct clock *clock,
                      void (*arrived)(void *context), void *context)
{
    timer_init(&queue->timer, clock, arrived, context);
    queue->first = NULL;
    queue->spare = NULL;
    for (size_t i = 0; i < TRANSIT_LIMIT; i++) {
        queue->messages[i].next = queue->spare;
        queue->spare = &queue->messages[i];
    }
}

struct delay_queue_message *delay_queue_add(struct delay_queue *queue, const uint8_t *bytes,
                                            size_t length, nanos due)
{
    struct delay_queue_message *message = queue->spare;
    if (!message)
        return NULL;
    queue->spare = message->next;
    memset(message, 0, offsetof(struct delay_queue_message, bytes));
    message->due = due;
    message->length = length < WIRE_MESSAGE_SIZE ? length : WIRE_MESSAGE_SIZE;
    memcpy(message->bytes, bytes, message->length);

    struct delay_queue_message **link = &queue->first;
    while (*link && ((*link)->due <= due || (*link)->delivered > 0))
        link = &(*link)->next;
    message->next = *link;
    *link = message;
    if (queue->first == message)
        timer_start_at(&queue->timer, due);
    return message;
}

void delay_queue_drop(struct delay_queue *queue)
{
    struct delay_queue_message *message = queue->first;
    queue->first = message->next;
    message->next = queue->spare;
    queue->spare = message;
    if (queue->first)
        timer_start_at(&queue->timer, queue->first->due);
}

void delay_queue_delay(struct delay_queue *queue, nanos span)
{
    timer_start(&queue->timer, span);
}
