#include "core/base/decimal.h"

#include <math.h>
#include <stdint.h>

enum {
    MOST_DIGITS = 18
};

static const double powers_of_ten[MOST_DIGITS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,
                                                      1e7,  1e8,  1e9,  1e10, 1e11, 1e12, 1e13,
                                                      1e14, 1e15, 1e16, 1e17, 1e18};

bool decimal_parse(const char **text, double *value)
{
    const char *at = *text;
    const bool negative = *at == '-';
    if (negative || *at == '+')
        at++;
    int64_t digits = 0;
    unsigned count = 0;
    unsigned places = 0;
    for (bool fraction = false;; at++) {
        if (*at == '.' && !fraction) {
            fraction = true;
            continue;
        }
        if (*at < '0' || *at > '9')
            break;
        if (++count > MOST_DIGITS)
            return false;
        digits = digits * 10 + (*at - '0');
        places += fraction;
    }
    if (count == 0)
        return false;
    *value = (double)(negative ? -digits : digits) / powers_of_ten[places];
    *text = at;
    return true;
}

size_t decimal_format(char out[DECIMAL_SIZE], double value, unsigned whole_digits, unsigned places)
{
    uint64_t digits = (uint64_t)(fabs(value) * powers_of_ten[places] + 0.5);
    size_t length = 0;
    if (value < 0 && digits > 0)
        out[length++] = '-';
    char reversed[DECIMAL_SIZE];
    size_t count = 0;
    do {
        reversed[count++] = (char)('0' + digits % 10);
        digits /= 10;
    } while (digits > 0 || count < whole_digits + places);
    while (count > 0) {
        if (count == places)
            out[length++] = '.';
        out[length++] = reversed[--count];
    }
    out[length] = '\0';
    return length;
}
