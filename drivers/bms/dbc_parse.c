// Reads the five kinds of DBC statement that bear on decoding, and steps over the others.
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bms/dbc.h"

// The message in which editors keep the signals that belong to none.
#define ORPHANAGE "VECTOR__INDEPENDENT_SIG_MSG"

struct parser {
    struct dbc *dbc;
    const char *at;
    int line;
    int stray_line; // since the last BO_, of a line that may be a mistyped one; otherwise 0
    bool has_no_closing_left; // so that the search for one is not repeated
};

// Each take_ function skips blanks, and then moves past what it names if that comes next.

static void skip_blanks(struct parser *parser)
{
    parser->at += strspn(parser->at, " \t\r");
}

static bool take_mark(struct parser *parser, char mark)
{
    skip_blanks(parser);
    if (*parser->at != mark)
        return false;
    parser->at++;
    return true;
}

static bool take_name(struct parser *parser, char name[DBC_NAME_SIZE])
{
    skip_blanks(parser);
    const size_t length = strcspn(parser->at, " \t\r\n:;\"");
    text_format(name, DBC_NAME_SIZE, "%.*s", (int)length, parser->at);
    text_make_printable(name);
    parser->at += length;
    return length > 0;
}

static bool take_count(struct parser *parser, uint64_t *count)
{
    skip_blanks(parser);
    if (!isdigit((unsigned char)*parser->at))
        return false;
    char *end = NULL;
    *count = strtoull(parser->at, &end, strncasecmp(parser->at, "0x", 2) == 0 ? 16 : 10);
    parser->at = end;
    return true;
}

static bool take_number(struct parser *parser, double *number)
{
    skip_blanks(parser);
    if (isspace((unsigned char)*parser->at))
        return false;
    const char *start = parser->at;
    char *end = NULL;
    *number = strtod(start, &end);
    parser->at = end;
    return end > start && !isnan(*number);
}

// A text in quotes, on one line.
static bool take_text(struct parser *parser, char *out, size_t size)
{
    if (!take_mark(parser, '"'))
        return false;
    const size_t length = strcspn(parser->at, "\"\n");
    text_format(out, size, "%.*s", (int)length, parser->at);
    parser->at += length;
    return take_mark(parser, '"');
}

static void note_flaw(const struct parser *parser, struct dbc_flaw *flaw, const char *cause)
{
    if (!flaw->cause)
        *flaw = (struct dbc_flaw){parser->line, cause};
}

// Room for one more item, in an array that doubles.
static void *grown(void *items, size_t count, size_t size)
{
    return (count & (count - 1)) == 0 ? memory_resize(items, count ? 2 * count : 1, size) : items;
}

static struct dbc_message *add_message(struct parser *parser)
{
    struct dbc *dbc = parser->dbc;
    dbc->messages = grown(dbc->messages, dbc->message_count, sizeof *dbc->messages);
    struct dbc_message *message = &dbc->messages[dbc->message_count++];
    *message = (struct dbc_message){.first_signal = dbc->signal_count};
    parser->stray_line = 0;
    return message;
}

// BO_ 1712 Cells: 8 Sender
static void read_message(struct parser *parser)
{
    struct dbc_message *message = add_message(parser);
    if (!take_count(parser, &message->number) || !take_name(parser, message->name) ||
        !take_mark(parser, ':') || !take_count(parser, &message->length))
        note_flaw(parser, &message->flaw,
                  "the message's line cannot be read. Write BO_ ID NAME: LENGTH SENDER.");
    else if ((message->number & ~DBC_EXTENDED) > CAN_EXTENDED_ID_LIMIT)
        note_flaw(parser, &message->flaw, "the identifier has more than 29 bits. Correct it.");
    else if (message->length > CAN_DATA_LIMIT)
        note_flaw(parser, &message->flaw,
                  "the message has more than 8 bytes, and CAN FD is not supported. Map signals "
                  "of classic frames.");
}

// M, m3 or m3M, if any, and then the colon.
static bool take_multiplexing(struct parser *parser, struct dbc_signal *signal)
{
    if (take_mark(parser, 'm')) {
        signal->is_multiplexed = take_count(parser, &signal->signal.first_page);
        signal->is_selector = !signal->is_multiplexed; // some editors write M so
        signal->signal.last_page = signal->signal.first_page;
    }
    if (take_mark(parser, 'M'))
        signal->is_selector = true;
    return take_mark(parser, ':');
}

// 7|16@0+
static bool take_bits(struct parser *parser, struct can_signal *signal)
{
    uint64_t start = 0;
    uint64_t length = 0;
    if (!take_count(parser, &start) || !take_mark(parser, '|') || !take_count(parser, &length) ||
        !take_mark(parser, '@') || start > UINT16_MAX || length > UINT16_MAX)
        return false;
    signal->bits = (struct can_bits){(unsigned)start, (unsigned)length, take_mark(parser, '0')};
    if (!signal->bits.big_endian && !take_mark(parser, '1'))
        return false;
    signal->encoding = take_mark(parser, '-') ? CAN_SIGNED : CAN_UNSIGNED;
    return signal->encoding == CAN_SIGNED || take_mark(parser, '+');
}

// `marks` are those before, between and after the numbers.
static bool take_pair(struct parser *parser, const char *marks, double *first, double *second)
{
    return take_mark(parser, marks[0]) && take_number(parser, first) &&
           take_mark(parser, marks[1]) && take_number(parser, second) &&
           take_mark(parser, marks[2]);
}

// SG_ Cell1 m0 : 7|16@0+ (1.0E-4,0) [0|5] "V" Receivers
// Returns what is wrong with it, or NULL.
static const char *take_signal(struct parser *parser, struct dbc_signal *signal)
{
    struct can_signal *coding = &signal->signal;
    if (!take_name(parser, signal->name) || !take_multiplexing(parser, signal))
        return "the signal's name cannot be read. Write SG_ NAME, perhaps M or m0, and a colon.";
    if (!take_bits(parser, coding))
        return "the signal's bits cannot be read. Write START|LENGTH@ORDER and a sign, such as "
               "8|16@1+.";
    if (!take_pair(parser, "(,)", &coding->factor, &coding->offset) || !isfinite(coding->factor) ||
        !isfinite(coding->offset))
        return "the signal's scale cannot be read. Write (FACTOR,OFFSET), such as (0.1,0).";
    if (!take_pair(parser, "[|]", &coding->lowest, &coding->highest))
        return "the signal's range cannot be read. Write [LOWEST|HIGHEST], or [0|0] for none.";
    if (!take_text(parser, signal->unit, sizeof signal->unit))
        return "the signal's unit cannot be read. Write it in quotes, or \"\" for none.";
    return NULL;
}

static void read_signal(struct parser *parser)
{
    struct dbc *dbc = parser->dbc;
    const struct dbc_flaw stray = {
        parser->stray_line,
        "this line is before the signal, and is no BO_ or SG_ line. Correct it."};
    if (stray.line)
        add_message(parser)->flaw = stray;
    if (dbc->message_count == 0)
        return;
    struct dbc_message *message = &dbc->messages[dbc->message_count - 1];
    if (strcmp(message->name, ORPHANAGE) == 0)
        return;
    dbc->signals = grown(dbc->signals, dbc->signal_count, sizeof *dbc->signals);
    struct dbc_signal *signal = &dbc->signals[dbc->signal_count++];
    *signal = (struct dbc_signal){.line = parser->line, .message = dbc->message_count - 1};
    message->signal_count++;
    // Such a line may be a cell that a pattern should have found, so it spoils its whole message.
    const char *cause = take_signal(parser, signal);
    if (cause)
        note_flaw(parser, &message->flaw, cause);
}

static bool means_unavailable(const char *text)
{
    static const char *const meanings[] = {
        "sna", "na", "notavailable", "signalnotavailable", "unavailable", "invalid", "notvalid"};
    char letters[DBC_NAME_SIZE];
    size_t length = 0;
    for (; *text; text++)
        if (isalnum((unsigned char)*text))
            letters[length++] = *text;
    letters[length] = '\0';
    for (size_t i = 0; i < COUNT_OF(meanings); i++)
        if (strcasecmp(letters, meanings[i]) == 0)
            return true;
    return false;
}

// VAL_ 1712 Cell1 65535 "Not available" ;
static void read_codes(struct parser *parser, struct dbc_signal *signal)
{
    struct can_signal *coding = &signal->signal;
    for (;;) {
        const bool negative = take_mark(parser, '-');
        uint64_t code = 0;
        char meaning[DBC_NAME_SIZE];
        if (!take_count(parser, &code) || !take_text(parser, meaning, sizeof meaning))
            return;
        if (!means_unavailable(meaning))
            continue;
        if (coding->unavailable_count < CAN_SIGNAL_CODE_LIMIT)
            coding->unavailable[coding->unavailable_count++] = negative ? -code : code;
        else
            note_flaw(parser, &signal->flaw,
                      "more than 8 of its codes mean \"not available\". Give it a range instead.");
    }
}

// SIG_VALTYPE_ 1712 Cell1 : 1;
static void read_type(struct parser *parser, struct dbc_signal *signal)
{
    uint64_t type = 0;
    take_mark(parser, ':');
    if (!take_count(parser, &type) || type > 2 || (type && signal->signal.bits.length != 32 * type))
        note_flaw(parser, &signal->flaw,
                  "its type does not suit it. Write 1 for a float of 32 bits, or 2 for one of 64.");
    else if (type)
        signal->signal.encoding = CAN_FLOAT;
}

// SG_MUL_VAL_ 1712 Cell1 Selector 0-3;
static void read_pages(struct parser *parser, struct dbc_signal *signal)
{
    char selector[DBC_NAME_SIZE];
    if (!take_name(parser, selector) || !take_count(parser, &signal->signal.first_page) ||
        !take_mark(parser, '-') || !take_count(parser, &signal->signal.last_page) ||
        take_mark(parser, ','))
        note_flaw(parser, &signal->flaw,
                  "only one range of its multiplexer is supported. Write one, such as 0-3.");
}

// Applies the rest of a statement to the signals that it names, which may be repeated.
static void annotate(struct parser *parser, void (*read)(struct parser *, struct dbc_signal *))
{
    const struct dbc *dbc = parser->dbc;
    uint64_t number = 0;
    char name[DBC_NAME_SIZE];
    if (!take_count(parser, &number) || !take_name(parser, name))
        return;
    const struct dbc_message *message = dbc->messages;
    for (size_t left = dbc->message_count; left > 0; left--, message++) {
        for (size_t i = 0; message->number == number && i < message->signal_count; i++) {
            struct dbc_signal *signal = &dbc->signals[message->first_signal + i];
            struct parser rest = *parser;
            if (strcmp(signal->name, name) == 0)
                read(&rest, signal);
        }
    }
}

// Whether the line's last marks are a quote and a semicolon.
static bool closes_text(const char *line)
{
    char last[2] = {0};
    for (; *line && *line != '\n'; line++) {
        if (!isspace((unsigned char)*line)) {
            last[0] = last[1];
            last[1] = *line;
        }
    }
    return last[0] == '"' && last[1] == ';';
}

// A comment may run over lines that look like statements. Stray quotes in one are common, so it is
// taken to end where a line ends as a comment does.
static void skip_comment(struct parser *parser)
{
    bool is_open = false;
    for (const char *at = parser->at; *at && *at != '\n'; at++)
        if (*at == '"' && at[-1] != '\\')
            is_open = !is_open;
    if (!is_open || parser->has_no_closing_left)
        return;
    struct parser ahead = *parser;
    while (!closes_text(ahead.at)) {
        ahead.at = strchr(ahead.at, '\n');
        if (!ahead.at) {
            parser->has_no_closing_left = true;
            return;
        }
        ahead.at++;
        ahead.line++;
    }
    *parser = ahead;
}

static void read_statement(struct parser *parser)
{
    char keyword[DBC_NAME_SIZE];
    take_name(parser, keyword);
    if (strcmp(keyword, "BO_") == 0)
        read_message(parser);
    else if (strcmp(keyword, "SG_") == 0)
        read_signal(parser);
    else if (strcmp(keyword, "VAL_") == 0)
        annotate(parser, read_codes);
    else if (strcmp(keyword, "SIG_VALTYPE_") == 0)
        annotate(parser, read_type);
    else if (strcmp(keyword, "SG_MUL_VAL_") == 0)
        annotate(parser, read_pages);
    else if (strcmp(keyword, "CM_") == 0)
        skip_comment(parser);
    else if (keyword[0] != '/' && parser->at[strcspn(parser->at, ":\n")] == ':')
        parser->stray_line = parser->line;
}

bool dbc_parse(const char *text, const char *path, struct dbc *dbc, struct problem *problem)
{
    *dbc = (struct dbc){0};
    for (struct parser parser = {.dbc = dbc, .at = text, .line = 1};; parser.line++) {
        read_statement(&parser);
        if (dbc->message_count > DBC_MESSAGE_LIMIT || dbc->signal_count > DBC_SIGNAL_LIMIT)
            return problem_set(problem,
                               "%s:%d: it has more than %d messages or %d signals. Keep only the "
                               "BMS's messages.",
                               path, parser.line, DBC_MESSAGE_LIMIT, DBC_SIGNAL_LIMIT);
        parser.at = strchr(parser.at, '\n');
        if (!parser.at)
            return true;
        parser.at++;
    }
}

void dbc_free(struct dbc *dbc)
{
    free(dbc->messages);
    free(dbc->signals);
    *dbc = (struct dbc){0};
}
