// The messages on their way along a wire in one direction, in the order of their arrival. It holds
// a fixed number, and keeps one timer, for the first.
#pragma once

#include "drivers/sim/wire/wire.h"

enum {
    TRANSIT_LIMIT = 48
};

struct transit_message {
    struct transit_message *next;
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

struct transit {
    struct timer timer;
    struct transit_message *first;
    struct transit_message *spare;
    struct transit_message messages[TRANSIT_LIMIT];
};

// `arrived` is called when the first message is due, and must drop or delay it.
void transit_init(struct transit *transit, struct clock *clock, void (*arrived)(void *context),
                  void *context);
// Copies at most WIRE_MESSAGE_SIZE bytes into an unspoiled message. NULL when there is no room.
struct transit_message *transit_add(struct transit *transit, const uint8_t *bytes, size_t length,
                                    nanos due);
// Both apply to the first message. What is delayed holds up those behind it.
void transit_drop(struct transit *transit);
void transit_delay(struct transit *transit, nanos span);
