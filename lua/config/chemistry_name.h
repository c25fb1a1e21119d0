// The names of chemistries: which spellings are the same, and what to say of one without a preset.
#pragma once

#include "lua/config/entry.h"

// Letter case, spaces and hyphens do not count.
bool chemistry_same_name(const char *one, const char *other);
// Whether `word` is the preset's `name`, or one of its aliases.
bool chemistry_is_named(const struct entry *preset, const char *name, const char *word);
// Fails over an entry that names none of `presets`. A wrong chemistry has the wrong voltages, so it
// suggests one only for what is plainly a slip of the keys.
bool chemistry_fail_unknown(const struct entry *entry, const struct entry *presets);
