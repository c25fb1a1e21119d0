#include "drivers/supply/genesys/codec.h"

#include <ctype.h>
#include <string.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"

enum {
    MULTIDROP_REQUEST = 0x80,
    ADDRESS_MASK = 0x1F,
    CHECKSUM_LENGTH = 3
};

static unsigned checksum(const uint8_t *bytes, size_t length)
{
    unsigned sum = 0;
    for (size_t i = 0; i < length; i++)
        sum += bytes[i];
    return sum & 0xFFU;
}

static void append(struct frame *frame, const char *text)
{
    while (*text && frame->length < FRAME_SIZE)
        frame->bytes[frame->length++] = (uint8_t)*text++;
}

enum encode genesys_encode(struct request *request, const char *command, const char *argument,
                           size_t reply_length)
{
    static const char digits[] = "0123456789ABCDEF";
    struct frame *frame = &request->frame;
    append(frame, command);
    if (argument) {
        append(frame, " ");
        append(frame, argument);
    }
    const unsigned sum = checksum(frame->bytes, frame->length);
    append(frame, (const char[]){'$', digits[sum >> 4], digits[sum & 0xFU], '\r', '\0'});
    request->reply_length = reply_length;
    return ENCODE_SEND;
}

enum encode genesys_encode_bytes(struct request *request, unsigned first, unsigned second,
                                 size_t reply_length)
{
    request->frame = (struct frame){{(uint8_t)first, (uint8_t)second}, 2};
    request->reply_length = reply_length;
    return ENCODE_SEND;
}

static bool is_multidrop_request(const uint8_t *bytes, size_t length)
{
    return length >= 2 && bytes[0] == bytes[1] && (bytes[0] & ~ADDRESS_MASK) == MULTIDROP_REQUEST;
}

// "!06" is a service request, and no reply.
static void take_service_request(struct framing *framing)
{
    const uint8_t *line = framing->reply.bytes;
    if (framing->reply.length < 3 || line[0] != '!' || !isdigit(line[1]) || !isdigit(line[2]))
        return;
    framing->attention |= 1U << ((unsigned)((line[1] - '0') * 10 + line[2] - '0') & ADDRESS_MASK);
    framing->reply.length = 0;
}

// The reply that gives the power-on time has no carriage return (table 7-4).
static bool is_power_on_time(const uint8_t *bytes, size_t length)
{
    static const char form[] = "########$##";
    for (size_t i = 0; i < length && i < strlen(form); i++)
        if (form[i] == '#' ? !isxdigit(bytes[i]) : bytes[i] != '$')
            return false;
    return length == strlen(form);
}

void genesys_framer(const uint8_t *bytes, size_t length, struct framing *framing)
{
    if (is_multidrop_request(bytes, length)) {
        framing->attention = 1U << (bytes[0] & ADDRESS_MASK);
        framing->used = 2;
        return;
    }
    const uint8_t *end = memchr(bytes, '\r', length);
    if (!end && !is_power_on_time(bytes, length))
        return;
    framing->used = end ? (size_t)(end - bytes) + 1 : length;
    end = end ? end : bytes + length;
    // A multi-drop request can fall anywhere in a line. Where such a byte is really a damaged
    // character, the line fails its checksum without it.
    for (const uint8_t *at = bytes; at < end; at++) {
        if ((*at & ~ADDRESS_MASK) == MULTIDROP_REQUEST)
            framing->attention |= 1U << (*at & ADDRESS_MASK);
        else if (*at != '\n' && framing->reply.length < FRAME_SIZE)
            framing->reply.bytes[framing->reply.length++] = *at;
    }
    take_service_request(framing);
}

bool genesys_parse_hex(const char *text, unsigned *value)
{
    *value = 0;
    for (int i = 0; i < 2; i++) {
        const int digit = toupper((unsigned char)text[i]);
        if (!isxdigit(digit))
            return false;
        *value = *value << 4 | (unsigned)(digit <= '9' ? digit - '0' : digit - 'A' + 10);
    }
    return true;
}

static enum reply_status explain_error(struct job *job, const char *text)
{
    static const struct {
        const char *code;
        const char *meaning;
    } errors[] = {
        {"E01", "the voltage is above its range, or above 95 % of the OVP"},
        {"E02", "the voltage is below the UVL"},
        {"E04", "the OVP is too close to the voltage, or below it"},
        {"E06", "the UVL is above the voltage"},
        {"E07", "a fault keeps the output off"},
        {"C01", "it does not know the command"},
        {"C02", "a value is missing"},
        {"C03", "the value is not one that it takes"},
        {"C05", "the value is out of range"},
    };
    if (strlen(text) != 3 || !strchr("CE", text[0]) || !isdigit((unsigned char)text[1]) ||
        !isdigit((unsigned char)text[2]))
        return REPLY_NEXT;
    if (strcmp(text, "C04") == 0)
        return REPLY_REJECTED;
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        if (strcmp(text, errors[i].code) == 0) {
            problem_set(&job->answer.problem, "the supply answered %s: %s.", text,
                        errors[i].meaning);
            return REPLY_REFUSED;
        }
    }
    problem_set(&job->answer.problem, "the supply answered %s. Look that error up in its manual.",
                text);
    return REPLY_REFUSED;
}

enum reply_status genesys_open_reply(struct job *job, const struct frame *reply,
                                     struct genesys_line *line)
{
    const char *text = (const char *)reply->bytes;
    if (strcmp(text, "C04") == 0)
        return REPLY_REJECTED; // a unit that could not read our checksum may not give its own
    if (reply->length < CHECKSUM_LENGTH || strlen(text) != reply->length)
        return REPLY_CORRUPT;
    const size_t length = reply->length - CHECKSUM_LENGTH;
    unsigned sum = 0;
    if (text[length] != '$' || !genesys_parse_hex(text + length + 1, &sum) ||
        sum != checksum(reply->bytes, length))
        return REPLY_CORRUPT;
    memcpy(line->text, text, length);
    line->text[length] = '\0';
    return explain_error(job, line->text);
}

enum reply_status genesys_decode_ok(struct job *job, const struct frame *reply)
{
    struct genesys_line line;
    const enum reply_status result = genesys_open_reply(job, reply, &line);
    return result != REPLY_NEXT || strcmp(line.text, "OK") == 0 ? result : REPLY_UNRELATED;
}

bool genesys_parse_number(const char *text, double *value)
{
    return decimal_parse(&text, value) && *text == '\0';
}

// Moves past `expected`, and any spaces before it.
static bool skip(const char **text, const char *expected)
{
    while (**text == ' ')
        ++*text;
    for (; *expected; expected++, ++*text)
        if (**text != *expected)
            return false;
    return true;
}

static bool number_field(const char **text, const char *opening, double *value)
{
    return skip(text, opening) && skip(text, "") && decimal_parse(text, value) && skip(text, ")") &&
           skip(text, ",");
}

// Two digits, or four from a later series with wider registers.
static bool hex_field(const char **text, const char *opening, unsigned *value)
{
    if (!skip(text, opening) || !genesys_parse_hex(*text, value))
        return false;
    *text += 2;
    unsigned low = 0;
    if (genesys_parse_hex(*text, &low)) {
        *value = *value << 8 | low;
        *text += 2;
    }
    return skip(text, ")");
}

bool genesys_parse_status(const char *text, struct genesys_status *status)
{
    return number_field(&text, "MV(", &status->voltage_v) &&
           number_field(&text, "PV(", &status->set_voltage_v) &&
           number_field(&text, "MC(", &status->current_a) &&
           number_field(&text, "PC(", &status->set_current_a) &&
           hex_field(&text, "SR(", &status->status) && skip(&text, ",") &&
           hex_field(&text, "FR(", &status->faults) && skip(&text, "") && *text == '\0';
}
