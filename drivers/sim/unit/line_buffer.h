// A line of a text protocol, as an emulator collects a request or builds a reply. It is always
// terminated, and cheap enough for every reading.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LINE_LIMIT = 159
};

struct line_buffer {
    size_t length;
    bool overflowed; // something did not fit, and was dropped
    char text[LINE_LIMIT + 1];
};

static inline void line_clear(struct line_buffer *line)
{
    line->length = 0;
    line->overflowed = false;
    line->text[0] = '\0';
}

static inline void line_add_byte(struct line_buffer *line, uint8_t byte)
{
    if (line->length == LINE_LIMIT) {
        line->overflowed = true;
        return;
    }
    line->text[line->length++] = (char)byte;
    line->text[line->length] = '\0';
}

void line_add(struct line_buffer *line, const char *text);
// As decimal_format().
void line_add_decimal(struct line_buffer *line, double value, unsigned whole_digits,
                      unsigned places);
void line_add_hex(struct line_buffer *line, uint32_t value, unsigned digits);
// Keeps the first `length` bytes, which it must have.
void line_truncate(struct line_buffer *line, size_t length);
// Cuts off everything from `mark`, which points into it. True if that was the mark and `check`, in
// two hexadecimal digits.
bool line_take_check(struct line_buffer *line, const char *mark, uint8_t check);
// Makes it upper case, and turns any NUL that it received into a byte that no command holds.
void line_fold(struct line_buffer *line);

// Both read the whole of `text`: a plain decimal, or 1 to 8 hexadecimal digits.
bool line_parse_decimal(const char *text, double *value);
bool line_parse_hex(const char *text, uint32_t *value);
