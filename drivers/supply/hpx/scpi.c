// SCPI (manual 8). Registers go through its :PMBUs command, exactly as on the other interfaces.
//
// A unit powers up in broadcast, where it obeys and answers what is meant for its neighbours. So a
// line starts by selecting its unit, on top of the selection that the bus has confirmed.
#include <string.h>
#include <strings.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/operations.h"

enum {
    LINE_LIMIT = 128,
    SHORT_REPLY_LENGTH = 16
};

// Queries with constant replies, unlike any register's.
static const struct {
    const char *query;
    const char *reply;
} resyncs[] = {
    {":SYSTEM:VERSION?", "1999.0"},
    {":SYSTEM:CAPABILITY?", "DCPSUPPLY"},
};

static const char *text_of(const struct frame *reply)
{
    const char *text = (const char *)reply->bytes;
    return strlen(text) == reply->length ? text : "";
}

static void put_line(struct request *request, const char *selection, const char *commands)
{
    char *line = (char *)request->frame.bytes;
    text_format(line, FRAME_SIZE, "%s%s\r\n", selection, commands);
    request->frame.length = strlen(line);
}

static void put_selected(struct request *request, int address, const char *commands)
{
    char selection[32];
    TEXT_FORMAT(selection, ":INSTRUMENT:SEL %d;", address);
    put_line(request, selection, commands);
}

static void append_write(const struct hpx_transfer *transfer, char commands[LINE_LIMIT])
{
    const struct hpx_register *target = transfer->target;
    // In words, since one flipped bit would turn the "00" of off into the "80" of on.
    if (target->command == HPX_OPERATION) {
        text_append(commands, LINE_LIMIT, ":OUTP:STAT %s",
                    transfer->content[0] == HPX_OPERATION_ON ? "ON" : "OFF");
        return;
    }
    text_append(commands, LINE_LIMIT, ":PMBUS %u", target->command);
    if (target->size > 0)
        text_append(commands, LINE_LIMIT, ",%u,#H", target->size);
    for (size_t i = 0; i < target->size; i++)
        text_append(commands, LINE_LIMIT, "%02X", transfer->content[i]);
}

static void encode_write(const struct job *job, const struct hpx_transfer *transfer,
                         struct request *request)
{
    char commands[LINE_LIMIT];
    // Preparing empties the error queue too, lest a receipt whose *CLS is damaged give an old
    // error.
    const bool clears = transfer->receipt || job->request.operation == SUPPLY_PREPARE;
    TEXT_COPY(commands, clears ? "*CLS;" : "");
    append_write(transfer, commands);
    if (transfer->receipt) {
        TEXT_APPEND(commands, ";:SYSTEM:ERROR?");
        request->reply_length = SHORT_REPLY_LENGTH;
    }
    put_selected(request, transfer->broadcast ? 0 : job->config->address, commands);
}

static void encode(const struct job *job, const struct hpx_transfer *transfer,
                   struct request *request)
{
    if (transfer->write) {
        encode_write(job, transfer, request);
        return;
    }
    const struct hpx_register *target = transfer->target;
    char query[16];
    TEXT_FORMAT(query, ":PMBUS? %u", target->command);
    // A poll saves time by selecting only for the first of its reads.
    if (job->request.operation == SUPPLY_POLL && target->command != HPX_STATUS_INTERNAL &&
        target->command != HPX_VOUT_MODE)
        put_line(request, "", query);
    else
        put_selected(request, job->config->address, query);
    request->reply_length = strlen("#H\r\n") + 2 * (size_t)target->size;
}

static bool is_resync_reply(const char *text)
{
    for (size_t i = 0; i < COUNT_OF(resyncs); i++)
        if (strcasecmp(text, resyncs[i].reply) == 0)
            return true;
    return false;
}

static enum reply_status decode_receipt(struct job *job, const char *text)
{
    const char *rest = text;
    double code;
    if (!decimal_parse(&rest, &code) || (rest[0] && rest[0] != ','))
        return REPLY_CORRUPT;
    if (code == 0)
        return REPLY_NEXT;
    if (code > 0 || !rest[0])
        return REPLY_CORRUPT; // a damaged zero: an error is negative, and has a text
    // A command error. We send only what every unit knows, so part of the line was damaged.
    if (code <= -100 && code > -200)
        return REPLY_CORRUPT;
    problem_set(&job->answer.problem, "SCPI error %s", text);
    text_make_printable(job->answer.problem.text);
    return REPLY_REFUSED;
}

static enum reply_status decode_content(struct hpx_transfer *transfer, const char *text)
{
    uint8_t content[HPX_REGISTER_SIZE] = {0};
    if (strncasecmp(text, "#H", 2) != 0)
        return REPLY_CORRUPT;
    int length = hpx_parse_hex(text + 2, content, sizeof content);
    if (transfer->target->size == 1 && length == 2 && content[1] == 0)
        length = 1; // the manual leaves open whether a byte comes as a word
    if (length < 0 || !hpx_is_whole(transfer->target, (size_t)length))
        return REPLY_CORRUPT;
    memcpy(transfer->content, content, sizeof content);
    return REPLY_NEXT;
}

static enum reply_status decode(struct job *job, struct hpx_transfer *transfer,
                                const struct frame *reply)
{
    if (transfer->write && !transfer->receipt)
        return REPLY_NEXT;
    const char *text = text_of(reply);
    if (is_resync_reply(text))
        return REPLY_UNRELATED;
    return transfer->write ? decode_receipt(job, text) : decode_content(transfer, text);
}

const struct hpx_transport hpx_scpi_transport = {
    .unchecked = true, .encode = encode, .decode = decode};

static void frame_line(const uint8_t *bytes, size_t length, struct framing *framing)
{
    size_t end = 0;
    while (end < length && end < LINE_LIMIT && bytes[end] != '\r' && bytes[end] != '\n')
        end++;
    if (end == length)
        return;
    // The reply is not over, nor the line free, until its line feed has come.
    const bool has_return = bytes[end] == '\r';
    if (has_return && end + 1 == length)
        return;
    memcpy(framing->reply.bytes, bytes, end);
    framing->reply.length = end;
    framing->used = end + 1 + (has_return && bytes[end + 1] == '\n');
}

static enum encode encode_select(struct job *job, struct request *request)
{
    put_selected(request, job->config->address, job->row->text);
    request->reply_length = SHORT_REPLY_LENGTH;
    return ENCODE_SEND;
}

static enum reply_status decode_select(struct job *job, const struct frame *reply)
{
    char decimal[8];
    char hexadecimal[8];
    TEXT_FORMAT(decimal, "%d", job->config->address);
    TEXT_FORMAT(hexadecimal, "#H%02X", (unsigned)job->config->address);
    const char *text = text_of(reply);
    return strcmp(text, decimal) == 0 || strcasecmp(text, hexadecimal) == 0 ? REPLY_NEXT
                                                                            : REPLY_UNRELATED;
}

static enum encode encode_resync(struct job *job, struct request *request)
{
    put_selected(request, job->config->address, resyncs[job->resyncs % COUNT_OF(resyncs)].query);
    request->reply_length = SHORT_REPLY_LENGTH;
    return ENCODE_SEND;
}

static enum reply_status decode_resync(struct job *job, const struct frame *reply)
{
    const char *expected = resyncs[job->resyncs % COUNT_OF(resyncs)].reply;
    return strcasecmp(text_of(reply), expected) == 0 ? REPLY_NEXT : REPLY_UNRELATED;
}

static const struct exchange selection[] = {{encode_select, decode_select, ":INSTRUMENT:SEL?", 0},
                                            {0}};
static const struct exchange resync[] = {{.encode = encode_resync, .decode = decode_resync}, {0}};

const struct protocol hpx_scpi = {
    HPX_PROTOCOL,
    .name = "scpi",
    .medium = MEDIUM_SERIAL,
    .bauds = hpx_serial_bauds,
    .parity = 'e',
    .turnaround = MILLISECONDS(3),
    .reply_timeout = MILLISECONDS(100),
    .poll_exchanges = 4,
    .poll_bytes = 118,
    .select_bytes = 43,
    .framer = frame_line,
    .select = selection,
    .resync = resync,
};
