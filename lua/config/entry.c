#include "lua/config/entry.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/text.h"

static json_t *part(const struct entry *entry, const char *name)
{
    return json_object_get(entry->node, name);
}

static struct entry child(const struct entry *table, json_t *node)
{
    struct entry entry = *table;
    entry.node = node;
    const int line = (int)json_integer_value(part(&entry, "line"));
    entry.line = line > 0 ? line : table->line;
    return entry;
}

struct entry entry_root(struct entry_file *file, json_t *tree)
{
    return child(&(struct entry){.file = file, .line = 1}, tree);
}

struct entry entry_field(const struct entry *table, const char *key)
{
    struct entry entry = child(table, json_object_get(part(table, "fields"), key));
    TEXT_APPEND(entry.key, "%s%s", table->key[0] ? "." : "", key);
    return entry;
}

struct entry entry_item(const struct entry *table, size_t index)
{
    return child(table, json_array_get(part(table, "items"), index));
}

size_t entry_item_count(const struct entry *table)
{
    return json_array_size(part(table, "items"));
}

static int compare_keys(const void *one, const void *other)
{
    return strcmp(*(const char *const *)one, *(const char *const *)other);
}

const char **entry_keys(const struct entry *table, size_t *count)
{
    json_t *fields = part(table, "fields");
    const char **keys = memory_new(json_object_size(fields) + 1, sizeof *keys);
    *count = 0;
    for (void *at = json_object_iter(fields); at; at = json_object_iter_next(fields, at))
        keys[(*count)++] = json_object_iter_key(at);
    qsort(keys, *count, sizeof *keys, compare_keys);
    return keys;
}

bool entry_has(const struct entry *table, const char *key)
{
    return json_object_get(part(table, "fields"), key) != NULL;
}

bool entry_is_table(const struct entry *entry)
{
    return part(entry, "fields") != NULL;
}

json_t *entry_value(const struct entry *entry)
{
    return part(entry, "value");
}

bool entry_is_number(const struct entry *entry)
{
    return json_is_number(entry_value(entry));
}

const char *entry_string(const struct entry *entry)
{
    return json_is_string(entry_value(entry)) ? json_string_value(entry_value(entry)) : "";
}

__attribute__((format(printf, 3, 0))) static void write_message(const struct entry *entry,
                                                                struct problem *message,
                                                                const char *format,
                                                                va_list arguments)
{
    char cause[MESSAGE_SIZE];
    text_vformat(cause, sizeof cause, format, arguments);
    problem_set(message, "%s:%d: %s%s%s", entry->file->path, entry->line, entry->key,
                entry->key[0] ? ": " : "", cause);
    text_make_printable(message->text);
}

bool entry_fail(const struct entry *entry, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_message(entry, entry->file->problem, format, arguments);
    va_end(arguments);
    return false;
}

bool entry_fail_at(const struct entry *table, const char *key, const char *format, ...)
{
    const struct entry entry = entry_field(table, key);
    va_list arguments;
    va_start(arguments, format);
    write_message(&entry, entry.file->problem, format, arguments);
    va_end(arguments);
    return false;
}

void entry_warn(const struct entry *entry, const char *format, ...)
{
    struct file_notes *notes = entry->file->notes;
    if (notes->warning_count == FILE_WARNING_LIMIT)
        return;
    va_list arguments;
    va_start(arguments, format);
    write_message(entry, &notes->warnings[notes->warning_count++], format, arguments);
    va_end(arguments);
}

bool entry_fail_unknown(const struct entry *entry, const char *word, const char *noun,
                        const char *const *names)
{
    struct nearest nearest = {.word = word};
    for (size_t i = 0; names[i]; i++)
        nearest_offer(&nearest, names[i]);
    entry_fail(entry, "unknown %s \"%.64s\".", noun, word);
    return nearest_suggest(&nearest, names[0] ? NULL : "The file defines none: add it.",
                           entry->file->problem);
}

bool entry_fail_type(const struct entry *entry, const char *wanted)
{
    char shown[96] = "a table";
    const json_t *value = entry_value(entry);
    if (json_is_string(value))
        TEXT_FORMAT(shown, "\"%.64s\"", json_string_value(value));
    else if (json_is_number(value))
        TEXT_FORMAT(shown, "%.15g", json_number_value(value));
    else if (json_is_boolean(value))
        TEXT_COPY(shown, json_is_true(value) ? "true" : "false");
    else if (json_is_string(part(entry, "other")))
        TEXT_COPY(shown, json_string_value(part(entry, "other")));
    return entry_fail(entry, "%s does not fit here. Write %s.", shown, wanted);
}

bool entry_expect_keyed(const struct entry *entry)
{
    if (entry->node && !entry_is_table(entry))
        return entry_fail_type(entry, "a table of keys, such as { key = value }");
    if (entry_item_count(entry) == 0)
        return true;
    const struct entry stray = entry_item(entry, 0);
    return entry_fail_type(&stray, entry_is_number(&stray)
                                       ? "key = value, and numbers without a comma, such as 2.5"
                                       : "a name before it, as name = value");
}

bool entry_expect_list(const struct entry *entry)
{
    if (entry->node && (!entry_is_table(entry) || json_object_size(part(entry, "fields")) > 0))
        return entry_fail_type(entry, "a list without keys, such as { \"one\", \"two\" }");
    return true;
}
