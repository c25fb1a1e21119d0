#include "drivers/sim/unit/line_buffer.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/decimal.h"

void phrase_add(struct phrase *phrase, const char *text)
{
    size_t length = phrase->length;
    while (*text && length < PHRASE_LIMIT)
        phrase->text[length++] = *text++;
    phrase->overflowed |= *text != '\0';
    phrase_cut(phrase, length);
}

void phrase_add_decimal(struct phrase *phrase, double value, unsigned whole_digits, unsigned places)
{
    char digits[DECIMAL_SIZE];
    decimal_format(digits, value, whole_digits, places);
    phrase_add(phrase, digits);
}

void phrase_add_hex(struct phrase *phrase, uint32_t value, unsigned digits)
{
    while (digits-- > 0)
        phrase_add_byte(phrase, (uint8_t) "0123456789ABCDEF"[value >> 4 * digits & 0xFU]);
}

void phrase_cut(struct phrase *phrase, size_t length)
{
    phrase->length = length;
    phrase->text[length] = '\0';
}

bool phrase_cut_check(struct phrase *phrase, const char *mark, uint8_t check)
{
    const size_t length = (size_t)(mark - phrase->text);
    uint32_t given = 0;
    const bool right = phrase->length == length + 3 && mark[2] != '\0' &&
                       phrase_parse_hex(mark + 1, &given) && given == check;
    phrase_cut(phrase, length);
    return right;
}

void phrase_fold(struct phrase *phrase)
{
    for (size_t i = 0; i < phrase->length; i++) {
        char *letter = &phrase->text[i];
        if (*letter >= 'a' && *letter <= 'z')
            *letter = (char)(*letter - 'a' + 'A');
        else if (*letter == '\0')
            *letter = '\x7F';
    }
}

bool phrase_parse_decimal(const char *text, double *value)
{
    return decimal_parse(&text, value) && *text == '\0';
}

bool phrase_parse_hex(const char *text, uint32_t *value)
{
    const size_t length = strspn(text, "0123456789ABCDEFabcdef");
    if (length == 0 || length > 8 || text[length] != '\0')
        return false;
    *value = (uint32_t)strtoul(text, NULL, 16);
    return true;
}
