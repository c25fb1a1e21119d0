// Carries out one of port.h's I²C requests. It blocks.
//
// An adapter that has plain I²C transfers, such as a Raspberry Pi's, gets those, with our own
// packet error code (PEC). On one that has only SMBus transfers, the kernel adds and checks PEC
// where the adapter can. One that cannot goes without, as with Linux's own PMBus drivers.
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
