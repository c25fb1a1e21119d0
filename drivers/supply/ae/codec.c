#include "drivers/supply/ae/codec.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define HEX_DIGITS "0123456789ABCDEFabcdef"

enum {
    CHECK_LENGTH = 3, // "#D0"
    LONGEST_IDENTIFIER = 15
};

static uint8_t check_value(const uint8_t *bytes, size_t length)
{
    uint8_t crc = 0;
    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (uint8_t)(crc << 1 ^ (crc & 0x80 ? 0x07 : 0));
    }
    return crc;
}

void ae_write_request(struct frame *frame, const char *name, char kind, const char *value)
{
    char *start = (char *)frame->bytes;
    char *end = stpcpy(start, name);
    *end++ = kind;
    end = stpcpy(end, value);
    const uint8_t crc = check_value(frame->bytes, (size_t)(end - start));
    // Either of CR and LF ends a line, so with both, one may be lost.
    const char tail[] = {'#', HEX_DIGITS[crc >> 4], HEX_DIGITS[crc & 0x0F], '\r', '\n', '\0'};
    frame->length = (size_t)(stpcpy(end, tail) - start);
}

void ae_framer(const uint8_t *bytes, size_t length, struct framing *framing)
{
    size_t end = 0;
    while (end < length && bytes[end] != '\r' && bytes[end] != '\n')
        end++;
    if (end == length)
        return;
    framing->used = end + 1;
    if (end <= FRAME_SIZE && bytes[0] != ';') // a comment
        memcpy(framing->reply.bytes, bytes, framing->reply.length = end);
}

static bool is_intact(const struct frame *frame)
{
    if (frame->length <= CHECK_LENGTH)
        return false;
    for (size_t i = 0; i < frame->length; i++)
        if (frame->bytes[i] < ' ' || frame->bytes[i] > '~')
            return false;
    const size_t length = frame->length - CHECK_LENGTH;
    uint32_t check = 0;
    return frame->bytes[length] == '#' &&
           ae_parse_flags((const char *)frame->bytes + length + 1, &check) &&
           check == check_value(frame->bytes, length);
}

enum reply_status ae_read_response(const struct frame *frame, const char *name,
                                   struct ae_response *response)
{
    if (!is_intact(frame))
        return REPLY_CORRUPT;
    char *line = response->line;
    *(char *)mempcpy(line, frame->bytes, frame->length - CHECK_LENGTH) = '\0';
    char *mark = line + strcspn(line, ":$*?!=");
    response->kind = *mark;
    if (*mark != ':' && *mark != '$' && *mark != '*')
        return REPLY_UNRELATED;
    *mark = '\0';
    response->value = mark + 1;
    const char *dot = strchr(name, '.');
    const bool matches = strcasecmp(line, name) == 0 || (dot && strcasecmp(line, dot + 1) == 0);
    return matches ? REPLY_NEXT : REPLY_UNRELATED;
}

bool ae_parse_number(const char *text, double *value)
{
    if (text[strspn(text, "+-.0123456789Ee")])
        return false;
    char *end = NULL;
    *value = strtod(text, &end);
    return end > text && !*end && isfinite(*value);
}

bool ae_parse_flags(const char *text, uint32_t *flags)
{
    if (!text[0] || text[strspn(text, HEX_DIGITS)])
        return false;
    const unsigned long long value = strtoull(text, NULL, 16);
    *flags = (uint32_t)value;
    return value <= UINT32_MAX;
}

bool ae_is_identifier(const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (!isalnum((unsigned char)text[i]) && text[i] != '_')
            return false;
    return length > 0 && length <= LONGEST_IDENTIFIER && !isdigit((unsigned char)text[0]);
}
