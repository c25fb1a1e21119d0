#include "db/export/number.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>

#include "core/base/decimal.h"

enum {
    MOST_PLACES = 9
};

static const double scales[MOST_PLACES + 1] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};
static const double most_digits = 1e15; // that a double is sure to hold

static size_t format_plainly(char *out, double value, unsigned places)
{
    size_t length = decimal_format(out, value, 1, places);
    for (; places > 0 && out[length - 1] == '0'; places--)
        length--;
    if (out[length - 1] == '.')
        length--;
    out[length] = '\0';
    return length;
}

size_t number_format_exactly(char out[NUMBER_SIZE], double value)
{
    const double digits = round(value * scales[MOST_PLACES]);
    if (fabs(digits) < most_digits && digits / scales[MOST_PLACES] == value)
        return format_plainly(out, value, MOST_PLACES);
    return (size_t)snprintf(out, NUMBER_SIZE, "%.17g", value);
}

size_t number_format(char out[NUMBER_SIZE], double value, unsigned places)
{
    const double size = fabs(value);
    if (size >= most_digits)
        return number_format_exactly(out, value);
    if (size == (double)(int64_t)size)
        return format_plainly(out, value, 0);
    while (size * scales[places] >= most_digits)
        places--;
    while (size * scales[places] < 1e5) {
        if (++places > MOST_PLACES)
            return (size_t)snprintf(out, NUMBER_SIZE, "%.6g", value);
    }
    return format_plainly(out, value, places);
}
