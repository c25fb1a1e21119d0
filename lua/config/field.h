// Tables of keys, which check the entries of a pack or station file and store them in a struct.
#pragma once

#include "core/config/pack.h"
#include "core/safety/nanos.h"
#include "lua/config/entry.h"

enum field_type {
    FIELD_OTHER,    // a known key that the caller reads
    FIELD_TEXT,     // char[]
    FIELD_WORD,     // char[], in lower case
    FIELD_PATH,     // char[], made relative to the working folder
    FIELD_CHOICE,   // char[], one of `choices`
    FIELD_FLAG,     // bool
    FIELD_INTEGER,  // int or unsigned
    FIELD_NUMBER,   // double, without a unit
    FIELD_QUANTITY, // double
    FIELD_SPAN      // nanos
};

// A key of a table, and where its value goes. A list of them ends with a NULL key.
struct field {
    const char *key;
    enum field_type type;
    unsigned offset;
    unsigned size;
    enum quantity quantity;
    double lowest; // where both are 0, any number will do
    double highest;
    const char *const *choices; // NULL ends them
    const char *required;       // an example of the value, if the key must be there
};

#define MEMBER(type, member) .offset = offsetof(type, member), .size = sizeof(((type *)0)->member)

// Each leaves the target as it is where the file leaves the entry out.
bool field_read(const struct entry *entry, const struct field *field, void *target);
// Reads a table that has these keys and no others.
bool fields_read(const struct entry *table, const struct field *fields, void *target);
// Its two halves. `more_fields` may be NULL.
bool fields_check_keys(const struct entry *table, const struct field *fields,
                       const struct field *more_fields);
bool fields_store(const struct entry *table, const struct field *fields, void *target);

// Turns a path that is relative to the entry's file into one relative to the working folder.
bool field_place_path(const struct entry *entry, char *path, size_t size);
