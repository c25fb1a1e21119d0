// Modbus RTU (manual 5).
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/operations.h"

enum {
    READ_HOLDING = 0x03,
    READ_INPUT = 0x04, // reads the same registers; we keep it for the resync
    WRITE_SINGLE = 0x06,
    WRITE_MULTIPLE = 0x10,
    EXCEPTION = 0x80
};

enum {
    CRC_SIZE = 2,
    REPLY_HEADER_SIZE = 3,   // address, function, and a count of bytes or an exception code
    REQUEST_HEADER_SIZE = 6, // address, function, register, and a count or a value
    CRC_POLYNOMIAL = 0xA001
};

// No reply tells when the units have carried out a broadcast.
#define BROADCAST_PAUSE MILLISECONDS(10)

static uint16_t crc_of(const uint8_t *bytes, size_t length)
{
    uint16_t crc = UINT16_MAX;
    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (uint16_t)(crc >> 1 ^ (crc & 1 ? CRC_POLYNOMIAL : 0));
    }
    return crc;
}

static bool is_intact(const struct frame *frame)
{
    return frame->length >= REPLY_HEADER_SIZE + CRC_SIZE && !crc_of(frame->bytes, frame->length);
}

static uint8_t padded_size(const struct hpx_register *target)
{
    return (uint8_t)(target->size + target->size % 2);
}

static void build(struct frame *frame, const struct job *job, const struct hpx_transfer *transfer,
                  uint8_t function)
{
    const uint8_t size = padded_size(transfer->target);
    const bool single = function == WRITE_SINGLE;
    const uint8_t header[REQUEST_HEADER_SIZE] = {
        transfer->broadcast ? 0 : (uint8_t)job->config->address,
        function,
        0,
        transfer->target->command,
        single ? transfer->content[1] : 0,
        single ? transfer->content[0] : size / 2,
    };
    memcpy(frame->bytes, header, sizeof header);
    frame->length = sizeof header;
    if (function == WRITE_MULTIPLE) {
        frame->bytes[frame->length++] = size;
        memcpy(frame->bytes + frame->length, transfer->content, size);
        frame->length += size;
    }
    hpx_pack(crc_of(frame->bytes, frame->length), frame->bytes + frame->length, CRC_SIZE);
    frame->length += CRC_SIZE;
}

static uint8_t function_of(const struct hpx_transfer *transfer)
{
    if (!transfer->write)
        return READ_HOLDING;
    return transfer->target->size > 2 ? WRITE_MULTIPLE : WRITE_SINGLE;
}

static size_t read_reply_length(const struct hpx_register *target)
{
    return REPLY_HEADER_SIZE + (size_t)padded_size(target) + CRC_SIZE;
}

static void encode(const struct job *job, const struct hpx_transfer *transfer,
                   struct request *request)
{
    build(&request->frame, job, transfer, function_of(transfer));
    if (transfer->broadcast) {
        request->pause = BROADCAST_PAUSE;
        return;
    }
    request->reply_length =
        transfer->write ? REQUEST_HEADER_SIZE + CRC_SIZE : read_reply_length(transfer->target);
    request->mirrored = function_of(transfer) == WRITE_SINGLE;
}

static enum reply_status decode_exception(struct job *job, uint8_t code)
{
    static const char *const names[] = {"unknown", "illegal function", "illegal data address",
                                        "illegal data value", "device failure"};
    problem_set(&job->answer.problem, "Modbus exception %u, %s", code,
                names[code < COUNT_OF(names) ? code : 0]);
    return REPLY_REFUSED;
}

// A word comes most significant byte first, and a block in PMBus order.
static enum reply_status decode_content(struct hpx_transfer *transfer, const struct frame *reply)
{
    const struct hpx_register *target = transfer->target;
    if (reply->length != read_reply_length(target))
        return REPLY_UNRELATED;
    const uint8_t *data = reply->bytes + REPLY_HEADER_SIZE;
    if (target->size == 1 && data[0] != 0)
        return REPLY_CORRUPT;
    memcpy(transfer->content, target->size > 2 ? data : (uint8_t[]){data[1], data[0]},
           target->size);
    return REPLY_NEXT;
}

static enum reply_status decode(struct job *job, struct hpx_transfer *transfer,
                                const struct frame *reply)
{
    if (transfer->broadcast)
        return REPLY_NEXT;
    if (!is_intact(reply))
        return REPLY_CORRUPT;
    const uint8_t function = function_of(transfer);
    if (reply->bytes[0] != job->config->address || (reply->bytes[1] & ~EXCEPTION) != function)
        return REPLY_UNRELATED;
    if (reply->bytes[1] & EXCEPTION)
        return decode_exception(job, reply->bytes[2]);
    if (!transfer->write)
        return decode_content(transfer, reply);
    struct frame request;
    build(&request, job, transfer, function);
    return memcmp(reply->bytes, request.bytes, REQUEST_HEADER_SIZE) == 0 ? REPLY_NEXT
                                                                         : REPLY_UNRELATED;
}

const struct hpx_transport hpx_modbus_transport = {.encode = encode, .decode = decode};

// 0 if no reply starts with this header.
static size_t length_from(const uint8_t header[REPLY_HEADER_SIZE])
{
    const unsigned function = header[1] & ~(unsigned)EXCEPTION;
    const bool reads = function == READ_HOLDING || function == READ_INPUT;
    if (!reads && function != WRITE_SINGLE && function != WRITE_MULTIPLE)
        return 0;
    if (header[1] & EXCEPTION)
        return REPLY_HEADER_SIZE + CRC_SIZE;
    if (!reads)
        return header[2] == 0 ? REQUEST_HEADER_SIZE + CRC_SIZE : 0;
    const size_t count = header[2];
    return count > 0 && count <= HPX_REGISTER_SIZE ? REPLY_HEADER_SIZE + count + CRC_SIZE : 0;
}

// Frames are found by their lengths, since adapters and TCP do not keep the silences between them.
static void frame_reply(const uint8_t *bytes, size_t length, struct framing *framing)
{
    if (length < REPLY_HEADER_SIZE)
        return;
    const size_t needed = length_from(bytes);
    if (length < needed)
        return;
    memcpy(framing->reply.bytes, bytes, needed);
    framing->reply.length = needed;
    // What is damaged may be noise that has swallowed the start of a good frame.
    framing->used = is_intact(&framing->reply) ? needed : 1;
}

// A read's reply names no register, so these differ in length.
static const struct hpx_register *resync_register(const struct job *job)
{
    static const uint8_t commands[] = {HPX_VOUT_MODE, HPX_MFR_REVISION, HPX_MFR_DATE,
                                       HPX_READ_CONDITION};
    return hpx_register_of(commands[job->resyncs % COUNT_OF(commands)]);
}

static enum encode encode_resync(struct job *job, struct request *request)
{
    const struct hpx_transfer transfer = {.target = resync_register(job)};
    build(&request->frame, job, &transfer, READ_INPUT);
    request->reply_length = read_reply_length(transfer.target);
    return ENCODE_SEND;
}

static enum reply_status decode_resync(struct job *job, const struct frame *reply)
{
    const bool ours = is_intact(reply) && reply->bytes[0] == job->config->address &&
                      reply->bytes[1] == READ_INPUT &&
                      reply->length == read_reply_length(resync_register(job));
    return ours ? REPLY_NEXT : REPLY_UNRELATED;
}

static const struct exchange resync[] = {{.encode = encode_resync, .decode = decode_resync}, {0}};

const struct protocol hpx_modbus = {
    HPX_PROTOCOL,
    .name = "modbus",
    .medium = MEDIUM_SERIAL,
    .bauds = hpx_serial_bauds,
    .parity = 'e',
    .turnaround = MILLISECONDS(3),
    .reply_timeout = MILLISECONDS(100),
    .silence_tenths = 35,
    .least_silence = MICROSECONDS(1750),
    .poll_exchanges = 4,
    .poll_bytes = 68,
    .framer = frame_reply,
    .resync = resync,
};
