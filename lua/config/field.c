#include "lua/config/field.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/text.h"

enum {
    FIELD_LIMIT = 32 // in one table
};

static bool store_text(const struct entry *entry, const char *text, char *out, size_t size)
{
    if (strlen(text) >= size)
        return entry_fail(entry, "is too long. Keep it within %zu bytes.", size - 1);
    text_format(out, size, "%s", text);
    return true;
}

// Takes a whole number too, since serial numbers and ids are often written so. Spaces around the
// text are dropped.
static bool read_text(const struct entry *entry, char *out, size_t size)
{
    const json_t *value = entry_value(entry);
    if (json_is_integer(value)) {
        char digits[24];
        TEXT_FORMAT(digits, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
        return store_text(entry, digits, out, size);
    }
    const char *text = entry_string(entry) + strspn(entry_string(entry), " \t");
    if (!text[0])
        return entry_fail_type(entry, "some text in quotes");
    if (!store_text(entry, text, out, size))
        return false;
    for (size_t end = strlen(out); strchr(" \t", out[end - 1]); end--)
        out[end - 1] = '\0';
    text_make_printable(out);
    if (strncmp(out, text, strlen(out)) != 0 || strpbrk(out, "\t\n"))
        return entry_fail(entry, "holds a control character. Take it out; a backslash is \\\\.");
    return true;
}

bool field_place_path(const struct entry *entry, char *path, size_t size)
{
    const char *file = entry->file->path;
    const char *slash = strrchr(file, '/');
    if (path[0] == '/' || !slash)
        return true;
    char placed[2 * PATH_SIZE];
    TEXT_FORMAT(placed, "%.*s/%s", (int)(slash - file), file, path);
    return store_text(entry, placed, path, size);
}

static bool read_word(const struct entry *entry, char *out, size_t size)
{
    if (!read_text(entry, out, size))
        return false;
    for (; *out; out++)
        *out = (char)tolower((unsigned char)*out);
    return true;
}

static bool is_among(const char *word, const char *const *names)
{
    while (*names && strcmp(*names, word) != 0)
        names++;
    return *names != NULL;
}

static bool read_choice(const struct entry *entry, const struct field *field, char *out)
{
    char word[NAME_SIZE];
    if (!read_word(entry, word, sizeof word))
        return false;
    return is_among(word, field->choices)
               ? store_text(entry, word, out, field->size)
               : entry_fail_unknown(entry, word, "choice", field->choices);
}

static bool read_flag(const struct entry *entry, bool *out)
{
    *out = json_is_true(entry_value(entry));
    return json_is_boolean(entry_value(entry)) ||
           entry_fail_type(entry, "true or false, without quotes");
}

// Also from text, such as "06" or "0xBE".
static bool read_integer(const struct entry *entry, const struct field *field, int *out)
{
    double number = json_number_value(entry_value(entry));
    if (!entry_is_number(entry)) {
        const char *text = entry_string(entry);
        char *end = NULL;
        number = (double)strtol(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);
        if (end == text || end[strspn(end, " ")])
            number = NAN;
    }
    if (number == floor(number) && number >= field->lowest && number <= field->highest) {
        *out = (int)number;
        return true;
    }
    char wanted[64];
    TEXT_FORMAT(wanted, "a whole number from %.0f to %.0f", field->lowest, field->highest);
    return entry_fail_type(entry, wanted);
}

static bool read_number(const struct entry *entry, double *out)
{
    *out = json_number_value(entry_value(entry));
    return entry_is_number(entry) || entry_fail_type(entry, "a number, without quotes");
}

static bool read_quantity(const struct entry *entry, const struct field *field, double *out)
{
    const enum quantity kind = field->type == FIELD_SPAN ? QUANTITY_TIME : field->quantity;
    const char *unit = quantity_unit(kind);
    struct problem cause;
    if (entry_is_number(entry)) {
        *out = json_number_value(entry_value(entry));
    } else if (!json_is_string(entry_value(entry))) {
        TEXT_FORMAT(cause.text, "a number in %s, or one with its unit in quotes", unit);
        return entry_fail_type(entry, cause.text);
    } else if (!quantity_parse(entry_string(entry), kind, entry->file->basis, out, &cause)) {
        return entry_fail(entry, "%s", cause.text);
    }
    if ((field->lowest == 0 && field->highest == 0) ||
        (*out >= field->lowest && *out <= field->highest))
        return true;
    return entry_fail(entry, "%g %s is out of range. Use %g to %g %s%s.", *out, unit, field->lowest,
                      field->highest, unit,
                      entry_is_number(entry) ? ", or write another unit with it in quotes" : "");
}

static bool read_span(const struct entry *entry, const struct field *field, nanos *out)
{
    double seconds = 0;
    if (!read_quantity(entry, field, &seconds))
        return false;
    *out = nanos_from_seconds(seconds);
    return true;
}

bool field_read(const struct entry *entry, const struct field *field, void *target)
{
    if (!entry->node)
        return !field->required || entry_fail(entry, "is missing. Add it, such as %s = %s.",
                                              field->key, field->required);
    void *out = (char *)target + field->offset;
    switch (field->type) {
    case FIELD_TEXT:
        return read_text(entry, out, field->size);
    case FIELD_WORD:
        return read_word(entry, out, field->size);
    case FIELD_PATH:
        return read_text(entry, out, field->size) && field_place_path(entry, out, field->size);
    case FIELD_CHOICE:
        return read_choice(entry, field, out);
    case FIELD_FLAG:
        return read_flag(entry, out);
    case FIELD_INTEGER:
        return read_integer(entry, field, out);
    case FIELD_NUMBER:
        return read_number(entry, out);
    case FIELD_QUANTITY:
        return read_quantity(entry, field, out);
    case FIELD_SPAN:
        return read_span(entry, field, out);
    case FIELD_OTHER:
        break;
    }
    return true;
}

bool fields_check_keys(const struct entry *table, const struct field *fields,
                       const struct field *more_fields)
{
    const char *known[FIELD_LIMIT + 1] = {0};
    size_t count = 0;
    for (; fields->key && count < FIELD_LIMIT; fields++)
        known[count++] = fields->key;
    for (; more_fields && more_fields->key && count < FIELD_LIMIT; more_fields++)
        known[count++] = more_fields->key;

    const char **keys = entry_keys(table, &count);
    const char **key = keys;
    while (*key && is_among(*key, known))
        key++;
    const char *unknown = *key;
    free(keys);
    if (!unknown)
        return true;
    struct entry place = *table;
    place.line = entry_field(table, unknown).line;
    return entry_fail_unknown(&place, unknown, "key", known);
}

bool fields_store(const struct entry *table, const struct field *fields, void *target)
{
    for (const struct field *field = fields; field->key; field++) {
        const struct entry entry = entry_field(table, field->key);
        if (!field_read(&entry, field, target))
            return false;
    }
    return true;
}

bool fields_read(const struct entry *table, const struct field *fields, void *target)
{
    return entry_expect_keyed(table) && fields_check_keys(table, fields, NULL) &&
           fields_store(table, fields, target);
}
