// The one table of the numbers in `struct limits`, for all that reads, shows or stores them.
#pragma once

#include <stddef.h>

#include "core/base/quantity.h"
#include "core/safety/limits.h"

enum limit_use {
    LIMIT_IN_FILE = 1,   // a pack file may set it; the others follow from those
    LIMIT_IN_SCRIPT = 2, // a field of `pack`
    LIMIT_IN_LOG = 4,    // a row of `limits`
    LIMIT_MAY_CHANGE = 8 // between a session and its resume
};

struct limit_field {
    const char *key;    // in pack files and scripts
    const char *member; // of the struct, and its name in the log
    size_t offset;
    enum quantity quantity;
    unsigned uses;
};

enum {
    LIMIT_FIELD_COUNT = 15
};

// A limit comes before those that are worked out from it.
extern const struct limit_field limit_fields[LIMIT_FIELD_COUNT];

// Limits that nothing breaks.
extern const struct limits limits_none;

static inline double limit_value(const struct limits *limits, const struct limit_field *field)
{
    return *(const double *)((const char *)limits + field->offset);
}
