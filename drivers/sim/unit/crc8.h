// CRC-8 with the polynomial 0x07, as SMBus and Advanced Energy use it. A sum starts at 0.
#pragma once

#include <stddef.h>
#include <stdint.h>

static inline uint8_t crc8_add(uint8_t crc, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        // Eight shifts multiply by x^8, which is x^2 + x + 1 here. Twice leaves no overflow.
        const unsigned mixed = crc ^ bytes[i];
        const unsigned product = mixed ^ mixed << 1 ^ mixed << 2;
        const unsigned overflow = product >> 8;
        crc = (uint8_t)(product ^ overflow ^ overflow << 1 ^ overflow << 2);
    }
    return crc;
}
