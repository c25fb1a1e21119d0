// Frames to and from a CAN port, which it opens, and opens again whenever it is lost.
#pragma once

#include "core/base/clock.h"
#include "core/config/bms_config.h"
#include "drivers/port/port.h"

struct can_link;

// It takes the port, and has tried to open it when it returns. `heard` gets each data frame.
struct can_link *can_link_new(struct clock *clock, struct port *port,
                              void (*heard)(void *context, const struct can_message *message),
                              void *context);
void can_link_free(struct can_link *link);
// While the port is closed, the frame is dropped.
void can_link_send(struct can_link *link, const struct can_message *message);
// Why the port is closed; NULL while it is open.
const struct problem *can_link_problem(const struct can_link *link);

// Between a frame and the message that port.h describes. Unpacking fails on what is no data frame.
size_t can_message_pack(const struct can_message *message,
                        uint8_t bytes[CAN_HEADER_SIZE + CAN_DATA_LIMIT]);
bool can_message_unpack(const uint8_t *bytes, size_t length, struct can_message *message);
