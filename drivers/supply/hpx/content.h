// A register's content as a number in real units, and as text for people. `exponent` is the unit's,
// from VOUT_MODE.
#pragma once

#include "drivers/supply/hpx/registers.h"

// Up to four bytes, the least significant first.
uint32_t hpx_unpack(const uint8_t *bytes, size_t size);
void hpx_pack(uint32_t value, uint8_t *bytes, size_t size);
// Reads all of `text` as pairs of hexadecimal digits. Gives the count of bytes, or -1.
int hpx_parse_hex(const char *text, uint8_t *bytes, size_t size);

// NaN for a register that holds no single number.
double hpx_decode(const struct hpx_register *target, const uint8_t *content, int exponent);
// Rounds toward zero. False if the register cannot hold the value.
bool hpx_encode(const struct hpx_register *target, double value, int exponent, uint8_t *content);

// A number is given without its unit, except within a record.
void hpx_describe(const struct hpx_register *target, const uint8_t *content, int exponent,
                  char *text, size_t size);
// Reads a number, with or without its unit; flags by name; bytes; or line settings.
bool hpx_parse(const struct hpx_register *target, const char *text, int exponent, uint8_t *content,
               struct problem *problem);
