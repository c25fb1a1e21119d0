#include "db/export/json.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/number.h"

static void put(FILE *out, const char *text)
{
    (void)fputs_unlocked(text, out);
}

static bool is_plain(char byte)
{
    return byte >= ' ' && byte < 0x7F && byte != '<' && byte != '"' && byte != '\\';
}

// `text` is valid UTF-8. Text that is JSON already keeps its quotes and backslashes.
static void write_escaped(FILE *out, const char *text, bool is_json)
{
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        if (at[0] == 0xC2 && at[1] < 0xA0) // a C1 control
            (void)fprintf(out, "\\u%04x", *++at);
        else if (*at == '\n')
            put(out, "\\n");
        else if (*at < ' ' || *at == 0x7F || *at == '<')
            (void)fprintf(out, "\\u%04x", *at);
        else if (!is_json && (*at == '"' || *at == '\\'))
            (void)fprintf(out, "\\%c", *at);
        else
            putc_unlocked(*at, out);
    }
}

static void write_characters(FILE *out, const char *text, bool is_json)
{
    size_t plain = 0;
    while (is_plain(text[plain]))
        plain++;
    (void)fwrite_unlocked(text, 1, plain, out);
    if (!text[plain])
        return;
    char *rest = memory_copy_text(text + plain);
    text_make_valid(rest);
    write_escaped(out, rest, is_json);
    free(rest);
}

void json_write_text(FILE *out, const char *text)
{
    putc_unlocked('"', out);
    write_characters(out, text, false);
    putc_unlocked('"', out);
}

static bool is_boolean(const char *name)
{
    return strcmp(name, "simulated") == 0 || strcmp(name, "passed") == 0 ||
           strcmp(name, "comparable") == 0;
}

static void write_value(FILE *out, const char *name, sqlite3_value *value)
{
    const int type = sqlite3_value_type(value);
    const char *text =
        type == SQLITE_TEXT || type == SQLITE_BLOB ? (const char *)sqlite3_value_text(value) : NULL;
    const double real = text ? NAN : sql_value_real(value);
    char number[NUMBER_SIZE];
    if (text && strcmp(name, "parameters") == 0)
        write_characters(out, text, true);
    else if (text)
        json_write_text(out, text);
    else if (!isfinite(real))
        put(out, "null");
    else if (type == SQLITE_INTEGER && is_boolean(name))
        put(out, real != 0 ? "true" : "false");
    else
        (void)fwrite_unlocked(number, 1, number_format_exactly(number, real), out);
}

static void write_members(FILE *out, const struct rows *rows)
{
    for (int column = 0; column < sqlite3_column_count(rows->statement); column++) {
        const char *name = sqlite3_column_name(rows->statement, column);
        if (column > 0)
            putc_unlocked(',', out);
        json_write_text(out, name);
        putc_unlocked(':', out);
        write_value(out, name, sqlite3_column_value(rows->statement, column));
    }
}

void json_write_rows(FILE *out, struct rows rows)
{
    put(out, "[");
    while (!ferror_unlocked(out) && rows_next(&rows)) {
        put(out, rows.index > 1 ? ",\n{" : "\n{");
        write_members(out, &rows);
        put(out, "}");
    }
    rows_end(&rows);
    if (!rows.reader->failed) // so that no parser takes a part for the whole
        put(out, "]");
}

void json_write_session(FILE *out, struct log_reader *reader, const struct logged_session *session,
                        int64_t most_rows)
{
    for (struct rows summary = session_summary(reader, session); rows_next(&summary);)
        write_members(out, &summary);
    for (enum session_part part = 0; part < PART_SETPOINTS; part++) {
        struct rows rows = session_rows(reader, session, part);
        if (most_rows)
            rows_abridge(&rows, most_rows);
        if (rows.left_out)
            (void)fprintf(out, ",\n\"%s_left_out\":%" PRId64, session_part_name(part),
                          rows.left_out);
        (void)fprintf(out, ",\n\"%s\":", session_part_name(part));
        json_write_rows(out, rows);
    }
}
