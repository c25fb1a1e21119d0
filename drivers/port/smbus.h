// One of port.h's I²C requests, carried out as an SMBus transfer, which every adapter has. It
// blocks.
//
// The kernel adds and checks PEC where the adapter can. One that cannot goes without, as with
// Linux's own PMBus drivers. So does a block read on an adapter that cannot let the unit give the
// length, such as a Raspberry Pi's.
#pragma once

#include <linux/i2c.h>

#include "drivers/port/port.h"

// Holds a command, a count and a block, after the header.
struct smbus_message {
    uint8_t bytes[I2C_HEADER_SIZE + 2 + I2C_SMBUS_BLOCK_MAX];
    size_t length;
};

// Whether SMBus has a transfer for this request.
bool smbus_can_carry(const uint8_t *request, size_t length);
// `functions` is the adapter's I2C_FUNCS. Fails only when the adapter is of no further use: a unit
// that does not answer gives a reply that says so.
bool smbus_transfer(int fd, unsigned long functions, const struct smbus_message *request,
                    struct smbus_message *reply, struct problem *problem);
