#include "drivers/bus/receiver.h"

#include <string.h>

void receiver_sent(struct receiver *receiver, const struct request *request)
{
    if (request->mirrored && !receiver->line_echoes)
        return;
    // Requests that get no reply follow each other closely, so their echoes can queue up.
    struct frame *echo = &receiver->echo;
    if (!receiver->line_echoes || echo->length + request->frame.length > FRAME_SIZE)
        echo->length = 0;
    memcpy(echo->bytes + echo->length, request->frame.bytes, request->frame.length);
    echo->length += request->frame.length;
}

size_t receiver_add(struct receiver *receiver, const uint8_t *bytes, size_t length)
{
    if (receiver->length == sizeof receiver->bytes)
        receiver_clear(receiver); // no reply is this long
    const size_t room = sizeof receiver->bytes - receiver->length;
    const size_t taken = length < room ? length : room;
    memcpy(receiver->bytes + receiver->length, bytes, taken);
    receiver->length += taken;
    return taken;
}

static void drop(struct receiver *receiver, size_t count)
{
    receiver->length -= count;
    memmove(receiver->bytes, receiver->bytes + count, receiver->length);
}

// False while what has arrived could still turn out to be the echo.
static bool pass_echo(struct receiver *receiver)
{
    const struct frame *echo = &receiver->echo;
    if (echo->length == 0)
        return true;
    const size_t compared = receiver->length < echo->length ? receiver->length : echo->length;
    if (memcmp(receiver->bytes, echo->bytes, compared) != 0)
        return true;
    if (compared < echo->length)
        return false;
    drop(receiver, echo->length);
    receiver->echo.length = 0;
    receiver->line_echoes = true;
    return true;
}

bool receiver_next(struct receiver *receiver, const struct protocol *protocol,
                   struct framing *framing)
{
    if (!pass_echo(receiver) || receiver->length == 0)
        return false;
    framing->used = 0;
    framing->reply.length = 0;
    framing->attention = 0;
    protocol->framer(receiver->bytes, receiver->length, framing);
    framing->reply.bytes[framing->reply.length] = '\0';
    drop(receiver, framing->used);
    return framing->used > 0;
}

void receiver_clear(struct receiver *receiver)
{
    receiver->length = 0;
    receiver->echo.length = 0;
}
