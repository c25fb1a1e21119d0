#include "drivers/supply/cotek/codec.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/decimal.h"
#include "drivers/supply/cotek/state.h"

// Beyond any supply of the family, in volts, amps or degrees.
#define LARGEST_NUMBER 10000.0

enum encode cotek_encode(struct request *request, const char *command, const char *argument,
                         size_t reply_length)
{
    char *start = (char *)request->frame.bytes;
    char *end = stpcpy(start, command);
    if (argument)
        end = stpcpy(stpcpy(end, " "), argument);
    request->frame.length = (size_t)(stpcpy(end, "\r\n") - start);
    request->reply_length = reply_length;
    return ENCODE_SEND;
}

void cotek_framer(const uint8_t *bytes, size_t length, struct framing *framing)
{
    static const char ending[] = ">\r\n";
    const uint8_t *found = memmem(bytes, length, ending, sizeof ending - 1);
    if (!found)
        return;
    framing->used = (size_t)(found - bytes) + sizeof ending - 1;
    if (framing->used <= FRAME_SIZE)
        memcpy(framing->reply.bytes, bytes, framing->reply.length = framing->used);
}

static enum cotek_prompt prompt_of(uint8_t sign)
{
    return sign == '='   ? COTEK_DONE
           : sign == '?' ? COTEK_NOT_UNDERSTOOD
           : sign == '!' ? COTEK_FAILED
                         : COTEK_GARBLED;
}

void cotek_open_reply(const struct frame *frame, struct cotek_reply *reply)
{
    reply->prompt = COTEK_GARBLED;
    reply->text[0] = '\0';
    if (frame->length < COTEK_PROMPT_LENGTH || frame->length > sizeof reply->text)
        return;
    const uint8_t *sign = frame->bytes + frame->length - COTEK_PROMPT_LENGTH;
    if (*sign == ' ' && sign > frame->bytes)
        sign--; // the manual writes "= >"
    const uint8_t *start = frame->bytes;
    const uint8_t *end = sign;
    if (end > start && end[-1] != '\n')
        return;
    while (start < end && isspace(*start))
        start++;
    // Text may come with the padding of its register.
    while (end > start && (isspace(end[-1]) || end[-1] == 0 || end[-1] == 0xFF))
        end--;
    for (const uint8_t *at = start; at < end; at++)
        if (*at < ' ' || *at > '~')
            return;
    *(char *)mempcpy(reply->text, start, (size_t)(end - start)) = '\0';
    reply->prompt = prompt_of(*sign);
}

static bool take_value(const char **text, char unit, long *counts)
{
    double value = 0;
    if (!decimal_parse(text, &value) || fabs(value) >= LARGEST_NUMBER)
        return false;
    *counts = lround(value * COTEK_COUNTS_PER_UNIT);
    const char *after = *text + (**text == ' ');
    if (*after == unit)
        *text = after + 1;
    return true;
}

// With neither a point nor a unit, it could be a status byte.
bool cotek_parse_value(const char *text, char unit, long *counts)
{
    return (strchr(text, '.') || strchr(text, unit)) && take_value(&text, unit, counts) && !*text;
}

bool cotek_parse_ratings(const char *text, long *voltage_counts, long *current_counts)
{
    if (!take_value(&text, 'V', voltage_counts))
        return false;
    const size_t gap = strspn(text, " ,/");
    const bool is_apart = gap > 0 || text[-1] == 'V';
    text += gap;
    return is_apart && take_value(&text, 'A', current_counts) && !*text;
}

bool cotek_parse_bits(const char *text, long *bits)
{
    if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]) || text[2])
        return false;
    *bits = strtol(text, NULL, 16);
    return true;
}

bool cotek_parse_switch(const char *text, long *bits)
{
    if (text[0] < '0' || text[0] > '3' || text[1])
        return false;
    *bits = text[0] - '0';
    return true;
}

bool cotek_parse_whole(const char *text, long *number)
{
    long counts = 0;
    if (!take_value(&text, 'C', &counts) || *text)
        return false;
    *number = counts / COTEK_COUNTS_PER_UNIT;
    return true;
}
