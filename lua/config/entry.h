// The values of a pack or station file, each of which knows its place for messages.
#pragma once

#include <jansson.h>

#include "core/base/quantity.h"
#include "lua/config/file_notes.h"

enum {
    ENTRY_KEY_SIZE = 192
};

// What the entries of one file share.
struct entry_file {
    const char *path;
    struct quantity_basis basis;
    struct file_notes *notes;
    struct problem *problem;
};

struct entry {
    struct entry_file *file;
    json_t *node; // of lua/config/tree.h, borrowed; NULL where the file leaves the entry out
    int line;     // its own, or else its table's
    char key[ENTRY_KEY_SIZE]; // from the top, such as "supplies.psu.port"
};

struct entry entry_root(struct entry_file *file, json_t *tree);
struct entry entry_field(const struct entry *table, const char *key);
struct entry entry_item(const struct entry *table, size_t index);
size_t entry_item_count(const struct entry *table);
// The table's keys in order of name and then NULL, to be given to free(); the keys themselves are
// borrowed.
const char **entry_keys(const struct entry *table, size_t *count);

bool entry_has(const struct entry *table, const char *key);
bool entry_is_table(const struct entry *entry);
bool entry_is_number(const struct entry *entry);
// A string, a number or a boolean; otherwise NULL.
json_t *entry_value(const struct entry *entry);
// The text, or "" where the entry is anything else.
const char *entry_string(const struct entry *entry);

// These put "FILE:LINE: KEY: " in front. Those that fail return false.
__attribute__((format(printf, 2, 3))) bool entry_fail(const struct entry *entry, const char *format,
                                                      ...);
__attribute__((format(printf, 3, 4))) bool entry_fail_at(const struct entry *table, const char *key,
                                                         const char *format, ...);
__attribute__((format(printf, 2, 3))) void entry_warn(const struct entry *entry, const char *format,
                                                      ...);
// "unknown NOUN WORD", with the nearest of `names` (NULL ends them), or else a list of them.
bool entry_fail_unknown(const struct entry *entry, const char *word, const char *noun,
                        const char *const *names);
// "5 does not fit here. Write WANTED."
bool entry_fail_type(const struct entry *entry, const char *wanted);

// Both pass an entry that is left out.
bool entry_expect_keyed(const struct entry *entry);
bool entry_expect_list(const struct entry *entry);
