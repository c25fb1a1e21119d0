#include "drivers/sim/unit/line_buffer.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/decimal.h"

void line_add(struct line_buffer *line, const char *text)
{
    size_t length = line->length;
    while (*text && length < LINE_LIMIT)
        line->text[length++] = *text++;
    line->overflowed |= *text != '\0';
    line_truncate(line, length);
}

void line_add_decimal(struct line_buffer *line, double value, unsigned whole_digits,
                      unsigned places)
{
    char digits[DECIMAL_SIZE];
    decimal_format(digits, value, whole_digits, places);
    line_add(line, digits);
}

void line_add_hex(struct line_buffer *line, uint32_t value, unsigned digits)
{
    while (digits-- > 0)
        line_add_byte(line, (uint8_t) "0123456789ABCDEF"[value >> 4 * digits & 0xFU]);
}

void line_truncate(struct line_buffer *line, size_t length)
{
    line->length = length;
    line->text[length] = '\0';
}

bool line_take_check(struct line_buffer *line, const char *mark, uint8_t check)
{
    const size_t length = (size_t)(mark - line->text);
    uint32_t given = 0;
    const bool right = line->length == length + 3 && mark[2] != '\0' &&
                       line_parse_hex(mark + 1, &given) && given == check;
    line_truncate(line, length);
    return right;
}

void line_fold(struct line_buffer *line)
{
    for (size_t i = 0; i < line->length; i++) {
        char *letter = &line->text[i];
        if (*letter >= 'a' && *letter <= 'z')
            *letter = (char)(*letter - 'a' + 'A');
        else if (*letter == '\0')
            *letter = '\x7F';
    }
}

bool line_parse_decimal(const char *text, double *value)
{
    return decimal_parse(&text, value) && *text == '\0';
}

bool line_parse_hex(const char *text, uint32_t *value)
{
    const size_t length = strspn(text, "0123456789ABCDEFabcdef");
    if (length == 0 || length > 8 || text[length] != '\0')
        return false;
    *value = (uint32_t)strtoul(text, NULL, 16);
    return true;
}
