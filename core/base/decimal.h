// Plain decimal numbers, as they go over a wire: no locale, and fast enough for every reading.
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    DECIMAL_SIZE = 24
};

// Reads [+-]digits[.digits], of at most 18 digits, and moves `*text` past it.
bool decimal_parse(const char **text, double *value);
// Writes `value` rounded to `places` (0 to 9), padded with zeros to `whole_digits` (1 to 9) before
// the point. Returns the length. The value is finite, and has at most 18 digits in all.
size_t decimal_format(char out[DECIMAL_SIZE], double value, unsigned whole_digits, unsigned places);
