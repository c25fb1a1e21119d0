// CANopen SDO transfers, expedited and segmented (manual 7).
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/operations.h"

enum {
    REQUEST_ID = 0x600, // plus the node
    RESPONSE_ID = 0x580,
    REGISTER_INDEX = 0x2000, // plus the command
    SDO_SIZE = 8,
    MESSAGE_LENGTH = CAN_HEADER_SIZE + SDO_SIZE,
    INDEX_AT = 1, // with the subindex, which is always 0
    INDEX_SIZE = 3,
    DATA_AT = 4,
    EXPEDITED_SIZE = 4,
    SEGMENT_SIZE = 7
};

// The first byte of an SDO.
enum {
    KIND_MASK = 0xE0,
    DOWNLOAD_SEGMENT = 0x00,
    DOWNLOAD = 0x20,
    UPLOAD = 0x40, // and its response
    UPLOAD_SEGMENT = 0x60,
    ABORT = 0x80,
    SEGMENT_UPLOADED = 0x00,
    SEGMENT_DOWNLOADED = 0x20,
    DOWNLOADED = 0x60,
    TOGGLE = 0x10,
    EXPEDITED = 0x02,
    SIZE_GIVEN = 0x01,
    LAST_SEGMENT = 0x01
};

enum {
    ABORT_TIMEOUT = 0x05040000,
    ABORT_CLASS_PROTOCOL = 0x05 // the top byte of codes that blame the transfer, not its content
};

static const struct {
    uint32_t code;
    const char *name;
} aborts[] = {
    {0x06010000, "unsupported access"},
    {0x06010001, "write only"},
    {0x06010002, "read only"},
    {0x06020000, "no such object"},
    {0x06040043, "incompatible parameter"},
    {0x06040047, "incompatible with the device"},
    {0x06060000, "hardware error"},
    {0x06070010, "wrong length"},
    {0x06070012, "too long"},
    {0x06070013, "too short"},
    {0x06090011, "no such subindex"},
    {0x06090030, "invalid value"},
    {0x06090031, "value too high"},
    {0x06090032, "value too low"},
    {0x06090036, "maximum below minimum"},
    {0x060A0023, "no resource"},
    {0x08000020, "cannot be stored"},
    {0x08000021, "under local control"},
    {0x08000022, "not in the present state"},
    {0x08000023, "no object dictionary"},
    {0x08000024, "no data"},
};

static uint8_t *begin_sdo(const struct job *job, const struct hpx_transfer *transfer,
                          struct request *request)
{
    const unsigned identifier = REQUEST_ID + hpx_node(job, transfer);
    request->frame.bytes[2] = (uint8_t)(identifier >> 8);
    request->frame.bytes[3] = (uint8_t)identifier;
    request->frame.length = MESSAGE_LENGTH;
    return request->frame.bytes + CAN_HEADER_SIZE;
}

// NULL unless the message is an SDO from this unit.
static const uint8_t *sdo_of(const struct job *job, const struct hpx_transfer *transfer,
                             const struct frame *reply)
{
    const unsigned identifier = RESPONSE_ID + hpx_node(job, transfer);
    const uint8_t header[CAN_HEADER_SIZE] = {0, 0, (uint8_t)(identifier >> 8), (uint8_t)identifier};
    const bool ours =
        reply->length == MESSAGE_LENGTH && memcmp(reply->bytes, header, sizeof header) == 0;
    return ours ? reply->bytes + CAN_HEADER_SIZE : NULL;
}

static uint32_t index_of(const struct hpx_transfer *transfer)
{
    return REGISTER_INDEX + transfer->target->command;
}

static unsigned toggle_of(const struct hpx_transfer *transfer)
{
    return transfer->segment % 2 ? 0 : TOGGLE;
}

static size_t next_segment_size(const struct hpx_transfer *transfer)
{
    const size_t left = transfer->target->size - transfer->moved;
    return left < SEGMENT_SIZE ? left : SEGMENT_SIZE;
}

static void put_initiation(const struct hpx_transfer *transfer, uint8_t *sdo)
{
    const uint8_t size = transfer->target->size;
    hpx_pack(index_of(transfer), sdo + INDEX_AT, INDEX_SIZE);
    if (!transfer->write) {
        sdo[0] = UPLOAD;
    } else if (size == 0) {
        sdo[0] = DOWNLOAD | EXPEDITED;
    } else if (size <= EXPEDITED_SIZE) {
        sdo[0] = (uint8_t)(DOWNLOAD | (EXPEDITED_SIZE - size) << 2 | EXPEDITED | SIZE_GIVEN);
        memcpy(sdo + DATA_AT, transfer->content, size);
    } else {
        sdo[0] = DOWNLOAD | SIZE_GIVEN;
        sdo[DATA_AT] = size;
    }
}

static void put_segment(const struct hpx_transfer *transfer, uint8_t *sdo)
{
    if (!transfer->write) {
        sdo[0] = (uint8_t)(UPLOAD_SEGMENT | toggle_of(transfer));
        return;
    }
    const size_t size = next_segment_size(transfer);
    const bool last = transfer->moved + size == transfer->target->size;
    sdo[0] = (uint8_t)(DOWNLOAD_SEGMENT | toggle_of(transfer) | (SEGMENT_SIZE - size) << 1 |
                       (last ? LAST_SEGMENT : 0));
    memcpy(sdo + 1, transfer->content + transfer->moved, size);
}

static void encode(const struct job *job, const struct hpx_transfer *transfer,
                   struct request *request)
{
    uint8_t *sdo = begin_sdo(job, transfer, request);
    if (transfer->segment == 0)
        put_initiation(transfer, sdo);
    else
        put_segment(transfer, sdo);
    request->restart = transfer->segment > 0;
    request->reply_length = transfer->broadcast ? 0 : MESSAGE_LENGTH;
}

static enum reply_status decode_abort(struct job *job, const struct hpx_transfer *transfer,
                                      const uint8_t *sdo)
{
    const uint32_t code = hpx_unpack(sdo + DATA_AT, sizeof code);
    // This may name another object, whose unfinished transfer our request ran into.
    if (code >> 24 == ABORT_CLASS_PROTOCOL)
        return REPLY_CORRUPT;
    if (hpx_unpack(sdo + INDEX_AT, INDEX_SIZE) != index_of(transfer))
        return REPLY_UNRELATED;
    const char *name = "general error";
    for (size_t i = 0; i < COUNT_OF(aborts); i++)
        if (aborts[i].code == code)
            name = aborts[i].name;
    problem_set(&job->answer.problem, "SDO abort 0x%08X, %s", code, name);
    return REPLY_REFUSED;
}

static enum reply_status next_segment(struct hpx_transfer *transfer)
{
    transfer->segment++;
    return REPLY_AGAIN;
}

static enum reply_status decode_initiation(struct hpx_transfer *transfer, const uint8_t *sdo)
{
    const struct hpx_register *target = transfer->target;
    if ((sdo[0] & KIND_MASK) != (transfer->write ? DOWNLOADED : UPLOAD) ||
        hpx_unpack(sdo + INDEX_AT, INDEX_SIZE) != index_of(transfer))
        return REPLY_UNRELATED;
    if (transfer->write)
        return target->size <= EXPEDITED_SIZE ? REPLY_NEXT : next_segment(transfer);
    if (!(sdo[0] & EXPEDITED))
        return next_segment(transfer);
    size_t size = target->size < EXPEDITED_SIZE ? target->size : EXPEDITED_SIZE;
    if (sdo[0] & SIZE_GIVEN)
        size = EXPEDITED_SIZE - (sdo[0] >> 2 & 3U);
    if (!hpx_is_whole(target, size))
        return REPLY_CORRUPT;
    memcpy(transfer->content, sdo + DATA_AT, size);
    return REPLY_NEXT;
}

static enum reply_status decode_segment(struct hpx_transfer *transfer, const uint8_t *sdo)
{
    const unsigned kind = transfer->write ? SEGMENT_DOWNLOADED : SEGMENT_UPLOADED;
    if ((sdo[0] & (KIND_MASK | TOGGLE)) != (kind | toggle_of(transfer)))
        return REPLY_UNRELATED;
    if (transfer->write) {
        transfer->moved += next_segment_size(transfer);
        return transfer->moved == transfer->target->size ? REPLY_NEXT : next_segment(transfer);
    }
    const size_t size = SEGMENT_SIZE - (sdo[0] >> 1 & 7U);
    const bool last = sdo[0] & LAST_SEGMENT;
    if (size > next_segment_size(transfer) ||
        (last ? !hpx_is_whole(transfer->target, transfer->moved + size) : size == 0))
        return REPLY_CORRUPT;
    memcpy(transfer->content + transfer->moved, sdo + 1, size);
    transfer->moved += size;
    return last ? REPLY_NEXT : next_segment(transfer);
}

static enum reply_status decode(struct job *job, struct hpx_transfer *transfer,
                                const struct frame *reply)
{
    if (transfer->broadcast)
        return REPLY_NEXT;
    const uint8_t *sdo = sdo_of(job, transfer, reply);
    if (!sdo)
        return REPLY_UNRELATED;
    if (sdo[0] == ABORT)
        return decode_abort(job, transfer, sdo);
    return transfer->segment == 0 ? decode_initiation(transfer, sdo)
                                  : decode_segment(transfer, sdo);
}

const struct hpx_transport hpx_canopen_transport = {.encode = encode, .decode = decode};

// Tells the unit that we have given up a segmented transfer.
static enum encode encode_abort(struct job *job, struct request *request)
{
    const struct hpx_transfer *transfer = &((const struct hpx_unit *)job->state)->transfer;
    if (!transfer->target || transfer->target->size <= EXPEDITED_SIZE)
        return ENCODE_SKIP;
    uint8_t *sdo = begin_sdo(job, transfer, request);
    sdo[0] = ABORT;
    hpx_pack(index_of(transfer), sdo + INDEX_AT, INDEX_SIZE);
    hpx_pack(ABORT_TIMEOUT, sdo + DATA_AT, sizeof(uint32_t));
    return ENCODE_SEND;
}

// Constants, which no charge asks for.
static struct hpx_transfer resync_transfer(const struct job *job)
{
    static const uint8_t commands[] = {HPX_MFR_VIN_MIN, HPX_MFR_VIN_MAX, HPX_MFR_IIN_MAX,
                                       HPX_MFR_PIN_MAX};
    return (struct hpx_transfer){.target =
                                     hpx_register_of(commands[job->resyncs % COUNT_OF(commands)])};
}

static enum encode encode_resync(struct job *job, struct request *request)
{
    const struct hpx_transfer transfer = resync_transfer(job);
    encode(job, &transfer, request);
    return ENCODE_SEND;
}

static enum reply_status decode_resync(struct job *job, const struct frame *reply)
{
    struct hpx_transfer transfer = resync_transfer(job);
    const uint8_t *sdo = sdo_of(job, &transfer, reply);
    return sdo && decode_initiation(&transfer, sdo) == REPLY_NEXT ? REPLY_NEXT : REPLY_UNRELATED;
}

static const struct exchange resync[] = {
    {.encode = encode_abort},
    {.encode = encode_resync, .decode = decode_resync},
    {0},
};

static const unsigned bit_rates[] = {125000, 10000,  20000,   50000, 250000,
                                     500000, 800000, 1000000, 0};

const struct protocol hpx_canopen = {
    HPX_PROTOCOL,
    .name = "canopen",
    .medium = MEDIUM_CAN,
    .bauds = bit_rates,
    .parity = 'n',
    .turnaround = MILLISECONDS(1),
    .reply_timeout = MILLISECONDS(100),
    .poll_exchanges = 6,
    .poll_bytes = 12 * MESSAGE_LENGTH,
    .resync = resync,
};
