// The keys of a pack file that make up its limits: their defaults, and the rules between them.
#pragma once

#include "core/config/limit_fields.h"
#include "lua/config/chemistry.h"
#include "lua/config/field.h"

// The fields of a `struct limits`. A table's other keys are the caller's to check.
struct limit_keys {
    struct field fields[LIMIT_FIELD_COUNT + 2];
};
struct limit_keys pack_limit_keys(void);

// For a battery, whose cell count and capacity are the file's basis.
bool pack_limits_read(const struct entry *table, const struct chemistry *chemistry,
                      struct limits *limits);
// For a load that is no battery.
bool pack_limits_read_non_battery(const struct entry *table, struct limits *limits);
