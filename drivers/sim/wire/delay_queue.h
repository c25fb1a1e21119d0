// The messages on their way along a wire in one direction, in the order of their arrival. It holds
// a fixed number, and keeps one timer, for the first.
#pragma once

#include "drivers/sim/wire/wire.h"

enum {
    TRANSIT_LIMIT = 48
};

struct delay_queue_message {
    struct delay_queue_message *next;
    nanos start; // it occupies the wire from `start` to `end`
    nanos end;
    nanos due;
    enum spoil spoil;
    enum spoil reply_spoil; // of a request: what will befall its replies
    bool echo;
    size_t length;
    size_t delivered;
    uint8_t bytes[WIRE_MESSAGE_SIZE];
};

struct delay_queue {
    struct timer timer;
    struct delay_queue_message *first;
    struct delay_queue_message *spare;
    struct delay_queue_message messages[TRANSIT_LIMIT];
};

// `arrived` is called when the first message is due, and must drop or delay it.
void delay_queue_init(struct delay_queue *queue, struct clock *clock,
                      void (*arrived)(void *context), void *context);
// Copies at most WIRE_MESSAGE_SIZE bytes into an unspoiled message. NULL when there is no room.
struct delay_queue_message *delay_queue_add(struct delay_queue *queue, const uint8_t *bytes,
                                            size_t length, nanos due);
// Both apply to the first message. What is delayed holds up those behind it.
void delay_queue_drop(struct delay_queue *queue);
void delay_queue_delay(struct delay_queue *queue, nanos span);
