#include "drivers/sim/wire/delay_queue.h"

#include <string.h>

void transit_init(struct transit *transit, struct clock *clock, void (*arrived)(void *context),
                  void *context)
{
    timer_init(&transit->timer, clock, arrived, context);
    transit->first = NULL;
    transit->spare = NULL;
    for (size_t i = 0; i < TRANSIT_LIMIT; i++) {
        transit->messages[i].next = transit->spare;
        transit->spare = &transit->messages[i];
    }
}

struct transit_message *transit_add(struct transit *transit, const uint8_t *bytes, size_t length,
                                    nanos due)
{
    struct transit_message *message = transit->spare;
    if (!message)
        return NULL;
    transit->spare = message->next;
    memset(message, 0, offsetof(struct transit_message, bytes));
    message->due = due;
    message->length = length < WIRE_MESSAGE_SIZE ? length : WIRE_MESSAGE_SIZE;
    memcpy(message->bytes, bytes, message->length);

    struct transit_message **link = &transit->first;
    while (*link && ((*link)->due <= due || (*link)->delivered > 0))
        link = &(*link)->next;
    message->next = *link;
    *link = message;
    if (transit->first == message)
        timer_start_at(&transit->timer, due);
    return message;
}

void transit_drop(struct transit *transit)
{
    struct transit_message *message = transit->first;
    transit->first = message->next;
    message->next = transit->spare;
    transit->spare = message;
    if (transit->first)
        timer_start_at(&transit->timer, transit->first->due);
}

void transit_delay(struct transit *transit, nanos span)
{
    timer_start(&transit->timer, span);
}
