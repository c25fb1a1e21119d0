// What the kernel and its adapter do to an I²C transfer, for the simulated wire. The messages are
// those of drivers/port/port.h.
#pragma once

#include <stddef.h>
#include <stdint.h>

// Appends the packet error code to a request that only writes, if it asks for one. There must be
// room for it. Returns the new length.
size_t smbus_seal(uint8_t *request, size_t length);

// Turns what a unit offered, status first, into the reply that the host gets: as many bytes as
// the request reads, with the packet error code checked and removed. `reply` has room for
// SMBUS_REPLY_SIZE bytes. Returns the new length.
size_t smbus_unseal(const uint8_t *request, size_t request_length, uint8_t *reply, size_t length);

enum {
    SMBUS_REPLY_SIZE = 1 + 1 + UINT8_MAX + 1 // status, count, data and error code
};
