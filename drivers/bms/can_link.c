#include "drivers/bms/can_link.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"

#define REOPEN_AFTER MILLISECONDS(500)

struct can_link {
    struct port *port;
    void (*heard)(void *context, const struct can_message *message);
    void *context;
    struct timer reopen; // runs while the port is closed
    struct problem problem;
};

size_t can_message_pack(const struct can_message *message,
                        uint8_t bytes[CAN_HEADER_SIZE + CAN_DATA_LIMIT])
{
    const uint32_t header = htobe32(message->id | (message->extended ? CAN_ID_EXTENDED : 0));
    memcpy(bytes, &header, CAN_HEADER_SIZE);
    memcpy(bytes + CAN_HEADER_SIZE, message->data, message->length);
    return CAN_HEADER_SIZE + (size_t)message->length;
}

bool can_message_unpack(const uint8_t *bytes, size_t length, struct can_message *message)
{
    if (length < CAN_HEADER_SIZE || length > CAN_HEADER_SIZE + CAN_DATA_LIMIT)
        return false;
    uint32_t header;
    memcpy(&header, bytes, CAN_HEADER_SIZE);
    header = be32toh(header);
    *message = (struct can_message){.id = header & ~CAN_ID_EXTENDED,
                                    .extended = (header & CAN_ID_EXTENDED) != 0,
                                    .length = (uint8_t)(length - CAN_HEADER_SIZE)};
    memcpy(message->data, bytes + CAN_HEADER_SIZE, message->length);
    // The flags of remote and error frames lie above the identifier.
    return message->id <= (message->extended ? CAN_EXTENDED_ID_LIMIT : CAN_STANDARD_ID_LIMIT);
}

static void on_received(void *context, const uint8_t *bytes, size_t length)
{
    const struct can_link *link = context;
    struct can_message message;
    if (can_message_unpack(bytes, length, &message))
        link->heard(link->context, &message);
}

static void on_lost(void *context, const struct problem *problem)
{
    struct can_link *link = context;
    link->problem = *problem;
    timer_start(&link->reopen, REOPEN_AFTER);
}

static void open_port(void *context)
{
    struct can_link *link = context;
    if (!link->port->methods->open(link->port, &link->problem))
        timer_start(&link->reopen, REOPEN_AFTER);
}

struct can_link *can_link_new(struct clock *clock, struct port *port,
                              void (*heard)(void *context, const struct can_message *message),
                              void *context)
{
    struct can_link *link = memory_new(1, sizeof *link);
    *link = (struct can_link){.port = port, .heard = heard, .context = context};
    timer_init(&link->reopen, clock, open_port, link);
    port->listener = (struct port_listener){on_received, on_lost, link};
    open_port(link);
    return link;
}

void can_link_free(struct can_link *link)
{
    timer_stop(&link->reopen);
    link->port->methods->destroy(link->port);
    free(link);
}

void can_link_send(struct can_link *link, const struct can_message *message)
{
    uint8_t bytes[CAN_HEADER_SIZE + CAN_DATA_LIMIT];
    const size_t length = can_message_pack(message, bytes);
    if (!timer_is_running(&link->reopen) &&
        !link->port->methods->write(link->port, bytes, length, &link->problem))
        timer_start(&link->reopen, REOPEN_AFTER);
}

const struct problem *can_link_problem(const struct can_link *link)
{
    return timer_is_running(&link->reopen) ? &link->problem : NULL;
}
