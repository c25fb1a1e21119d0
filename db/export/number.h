// Finite numbers as CSV and JSON want them, several times faster than printf() in the usual cases.
#pragma once

#include <stddef.h>

enum {
    NUMBER_SIZE = 32
};

// Both return the length. This one is read back as the very same double.
size_t number_format_exactly(char out[NUMBER_SIZE], double value);
// To `places` (at most 9) after the point, or more where it takes more to keep six digits.
size_t number_format(char out[NUMBER_SIZE], double value, unsigned places);
