// PMBus's two number formats (manual 3.11 and 3.12). Encoding rounds toward zero, so that a
// setpoint is never more than was asked for, and fails on what the format cannot hold.
#pragma once

#include <stdbool.h>
#include <stdint.h>

// A signed 5-bit exponent above a signed 11-bit mantissa.
double linear11_decode(uint16_t word);
bool linear11_encode(double value, uint16_t *word);
// The distance between neighbouring values of about this size.
double linear11_step(double value);

// An unsigned mantissa, whose exponent is in the unit's VOUT_MODE.
bool linear16_exponent(uint8_t vout_mode, int *exponent);
double linear16_decode(uint16_t word, int exponent);
bool linear16_encode(double value, int exponent, uint16_t *word);
