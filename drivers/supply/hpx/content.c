#include "drivers/supply/hpx/content.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/decimal.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/linear.h"

// SERIAL_COMM_CONFIG (manual 4.23).
enum {
    LINE_BAUD_SIZE = 4,
    LINE_STOP_BITS = 4,
    LINE_PARITY = 5,
    LINE_DATA_BITS = 6,
    LOWEST_BAUD = 300,
    HIGHEST_BAUD = 921600
};

static const char parities[] = "N?EO";

uint32_t hpx_unpack(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    while (size > 0)
        value = value << 8 | bytes[--size];
    return value;
}

void hpx_pack(uint32_t value, uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++, value >>= 8)
        bytes[i] = (uint8_t)value;
}

int hpx_parse_hex(const char *text, uint8_t *bytes, size_t size)
{
    size_t count = 0;
    for (; text[0]; text += 2) {
        if (count == size || !isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]))
            return -1;
        bytes[count++] = (uint8_t)strtoul((char[]){text[0], text[1], '\0'}, NULL, 16);
    }
    return (int)count;
}

double hpx_decode(const struct hpx_register *target, const uint8_t *content, int exponent)
{
    switch (target->format) {
    case HPX_LINEAR11:
        return linear11_decode((uint16_t)hpx_unpack(content, 2));
    case HPX_LINEAR16:
        return linear16_decode((uint16_t)hpx_unpack(content, 2), exponent);
    case HPX_COUNT:
    case HPX_CODE:
    case HPX_FLAGS:
    case HPX_CHOICE:
    case HPX_RESPONSE:
        return hpx_unpack(content, target->size);
    default:
        return NAN;
    }
}

bool hpx_encode(const struct hpx_register *target, double value, int exponent, uint8_t *content)
{
    uint16_t word = 0;
    if (target->format == HPX_LINEAR11 || target->format == HPX_LINEAR16) {
        const bool fits = target->format == HPX_LINEAR11 ? linear11_encode(value, &word)
                                                         : linear16_encode(value, exponent, &word);
        hpx_pack(word, content, 2);
        return fits && value >= 0; // nothing that can be written is negative
    }
    const bool fits = value >= 0 && value < ldexp(1, 8 * target->size) && value == trunc(value);
    if (fits)
        hpx_pack((uint32_t)value, content, target->size);
    return fits;
}

static void describe_flags(const struct hpx_register *target, uint32_t flags, char *text,
                           size_t size)
{
    for (unsigned bit = 8U * target->size; bit-- > 0;)
        if (flags >> bit & 1 && target->names[bit])
            text_append(text, size, " %s", target->names[bit]);
}

static void describe_choice(const struct hpx_register *target, uint32_t value, char *text,
                            size_t size)
{
    for (uint32_t i = 0; target->names[i]; i++)
        if (i == value)
            text_append(text, size, " (%s)", target->names[i]);
}

static void describe_response(const struct hpx_register *target, uint32_t value, char *text,
                              size_t size)
{
    static const unsigned retries[] = {0, 1, 2, 3, 4, 5, 6, 20};
    text_append(text, size, " (%s; retries %u; delay %u)", target->names[value >> 6],
                retries[value >> 3 & 7], value & 7);
}

static void describe_code(const struct hpx_register *target, uint32_t value, char *text,
                          size_t size)
{
    text_append(text, size, "0x%0*X", 2 * target->size, value);
    if (target->format == HPX_FLAGS)
        describe_flags(target, value, text, size);
    else if (target->format == HPX_CHOICE)
        describe_choice(target, value, text, size);
    else if (target->format == HPX_RESPONSE)
        describe_response(target, value, text, size);
}

// Units pad their texts with spaces, zeros or erased memory.
static void describe_text(const uint8_t *content, size_t length, char *text, size_t size)
{
    length = strnlen((const char *)content, length);
    while (length > 0 && (content[length - 1] == ' ' || content[length - 1] == 0xFF))
        length--;
    for (size_t i = 0; i < length; i++)
        text_append(text, size, "%c", content[i] >= ' ' && content[i] <= '~' ? content[i] : '?');
}

static void describe_field(const struct hpx_register *field, const uint8_t *content, int exponent,
                           char *text, size_t size)
{
    switch (field->format) {
    case HPX_NO_DATA:
        break;
    case HPX_LINEAR11:
    case HPX_LINEAR16:
        text_append(text, size, "%.6g", hpx_decode(field, content, exponent));
        break;
    case HPX_COUNT:
        text_append(text, size, "%u", hpx_unpack(content, field->size));
        break;
    case HPX_TEXT:
        describe_text(content, field->size, text, size);
        break;
    case HPX_BYTES:
        for (size_t i = 0; i < field->size; i++)
            text_append(text, size, "%02X", content[i]);
        break;
    case HPX_LINE_SETTINGS:
        text_append(text, size, "%u %d%c%d", hpx_unpack(content, LINE_BAUD_SIZE),
                    8 + content[LINE_DATA_BITS],
                    content[LINE_PARITY] < strlen(parities) ? parities[content[LINE_PARITY]] : '?',
                    1 + content[LINE_STOP_BITS]);
        break;
    default:
        describe_code(field, hpx_unpack(content, field->size), text, size);
    }
}

void hpx_describe(const struct hpx_register *target, const uint8_t *content, int exponent,
                  char *text, size_t size)
{
    text[0] = '\0';
    if (target->format != HPX_RECORD) {
        describe_field(target, content, exponent, text, size);
        return;
    }
    const struct hpx_register *field = target->fields;
    for (size_t offset = 0; offset < target->size; offset += field++->size) {
        text_append(text, size, "%s%s ", offset ? ", " : "", field->info.name);
        describe_field(field, content + offset, exponent, text, size);
        if (field->info.unit[0])
            text_append(text, size, " %s", field->info.unit);
    }
}

// A quantity is never hexadecimal: whoever writes that means the raw word.
static bool parse_number(const struct hpx_register *target, const char *text, double *value)
{
    if (!target->info.unit[0] && strncasecmp(text, "0x", 2) == 0) {
        char *end;
        *value = (double)strtoull(text, &end, 16);
        return !end[0];
    }
    if (!decimal_parse(&text, value))
        return false;
    text += strspn(text, " ");
    return !text[0] || strcmp(text, target->info.unit) == 0;
}

static bool parse_flags(const struct hpx_register *target, const char *text, double *value)
{
    static const char separators[] = " ,|+";
    uint32_t flags = 0;
    do {
        const size_t length = strcspn(text, separators);
        unsigned bit = 0;
        while (!target->names[bit] || strlen(target->names[bit]) != length ||
               strncasecmp(target->names[bit], text, length) != 0)
            if (++bit == 8U * target->size)
                return false;
        flags |= 1U << bit;
        text += length + strspn(text + length, separators);
    } while (text[0]);
    *value = flags;
    return true;
}

static bool parse_line_settings(const char *text, uint8_t *content)
{
    double baud;
    if (!decimal_parse(&text, &baud) || baud < LOWEST_BAUD || baud > HIGHEST_BAUD ||
        baud != trunc(baud) || strlen(text) != strlen(" 8E1") || strncmp(text, " 8", 2) != 0)
        return false;
    const char *parity = strchr(parities, toupper((unsigned char)text[2]));
    if (!parity || *parity == '?' || (text[3] != '1' && text[3] != '2'))
        return false;
    hpx_pack((uint32_t)baud, content, LINE_BAUD_SIZE);
    content[LINE_STOP_BITS] = (uint8_t)(text[3] - '1');
    content[LINE_PARITY] = (uint8_t)(parity - parities);
    return true;
}

bool hpx_parse(const struct hpx_register *target, const char *text, int exponent, uint8_t *content,
               struct problem *problem)
{
    const char *name = target->info.name;
    memset(content, 0, target->size);
    if (target->format == HPX_NO_DATA)
        return true;
    if (target->format == HPX_BYTES)
        return hpx_parse_hex(text, content, target->size) == target->size ||
               problem_set(problem, "%s cannot be \"%s\". Give %d hexadecimal digits.", name, text,
                           2 * target->size);
    if (target->format == HPX_LINE_SETTINGS)
        return parse_line_settings(text, content) ||
               problem_set(problem, "%s cannot be \"%s\". Write it as \"19200 8E1\".", name, text);
    const bool flags = target->format == HPX_FLAGS;
    double value;
    if (!parse_number(target, text, &value) && !(flags && parse_flags(target, text, &value)))
        return problem_set(problem, "%s cannot be \"%s\". Give a number%s%s%s.", name, text,
                           target->info.unit[0] ? " in " : "", target->info.unit,
                           flags ? ", or the names of all the flags to be set" : "");
    return hpx_encode(target, value, exponent, content) ||
           problem_set(problem, "%s cannot hold %s. See the manual for its range.", name, text);
}
