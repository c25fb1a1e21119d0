#include "drivers/supply/hpx/linear.h"

#include <math.h>

enum {
    EXPONENT_BITS = 5,
    LOWEST_EXPONENT = -16,
    HIGHEST_EXPONENT = 15,
    MANTISSA_BITS = 11,
    LOWEST_MANTISSA = -1024,
    HIGHEST_MANTISSA = 1023
};

static unsigned low_bits(unsigned value, unsigned count)
{
    return value & ((1U << count) - 1);
}

static int signed_bits(unsigned value, unsigned count)
{
    const unsigned sign = 1U << (count - 1);
    return (int)(low_bits(value, count) ^ sign) - (int)sign;
}

static int exponent_of(uint16_t word)
{
    return signed_bits((unsigned)word >> MANTISSA_BITS, EXPONENT_BITS);
}

double linear11_decode(uint16_t word)
{
    return ldexp(signed_bits(word, MANTISSA_BITS), exponent_of(word));
}

bool linear11_encode(double value, uint16_t *word)
{
    for (int exponent = LOWEST_EXPONENT; exponent <= HIGHEST_EXPONENT; exponent++) {
        const double mantissa = trunc(ldexp(value, -exponent));
        if (mantissa >= LOWEST_MANTISSA && mantissa <= HIGHEST_MANTISSA) {
            *word = (uint16_t)(low_bits((unsigned)exponent, EXPONENT_BITS) << MANTISSA_BITS |
                               low_bits((unsigned)(int)mantissa, MANTISSA_BITS));
            return true;
        }
    }
    return false;
}

double linear11_step(double value)
{
    uint16_t word;
    return linear11_encode(value, &word) ? ldexp(1, exponent_of(word)) : NAN;
}

bool linear16_exponent(uint8_t vout_mode, int *exponent)
{
    *exponent = signed_bits(vout_mode, EXPONENT_BITS);
    return vout_mode >> EXPONENT_BITS == 0;
}

double linear16_decode(uint16_t word, int exponent)
{
    return ldexp(word, exponent);
}

bool linear16_encode(double value, int exponent, uint16_t *word)
{
    const double mantissa = trunc(ldexp(value, -exponent));
    const bool fits = value >= 0 && mantissa <= UINT16_MAX;
    if (fits)
        *word = (uint16_t)mantissa;
    return fits;
}
