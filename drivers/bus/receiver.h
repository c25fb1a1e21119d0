// Turns the bytes from a serial line into replies, dropping the echo of our own requests that a
// two-wire adapter gives back.
#pragma once

#include "drivers/bus/protocol.h"

struct receiver {
    uint8_t bytes[2 * FRAME_SIZE];
    size_t length;
    struct frame echo; // sent, and not heard back yet
    bool line_echoes;  // as an earlier request has shown
};

// Notes a request that has just been written.
void receiver_sent(struct receiver *receiver, const struct request *request);
// Returns how many of the bytes it had room for, which is at least one.
size_t receiver_add(struct receiver *receiver, const uint8_t *bytes, size_t length);
// Takes the next thing that has arrived whole. False when there is none.
bool receiver_next(struct receiver *receiver, const struct protocol *protocol,
                   struct framing *framing);
// Forgets a reply that has arrived in part, and any echo that is still expected.
void receiver_clear(struct receiver *receiver);
