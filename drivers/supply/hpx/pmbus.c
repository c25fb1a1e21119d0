// PMBus (manual 3), as SMBus byte, word and block transfers with packet error checking.
#include <string.h>

#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/operations.h"

static bool is_block(const struct hpx_register *target)
{
    return target->size > 2;
}

static void encode(const struct job *job, const struct hpx_transfer *transfer,
                   struct request *request)
{
    const struct hpx_register *target = transfer->target;
    const uint8_t block_flag = transfer->write ? I2C_BLOCK_WRITE : I2C_BLOCK_READ;
    const uint8_t read_count = transfer->write ? 0 : (uint8_t)(target->size + is_block(target));
    struct frame *frame = &request->frame;
    frame->bytes[frame->length++] = hpx_node(job, transfer);
    frame->bytes[frame->length++] = I2C_WITH_PEC | (is_block(target) ? block_flag : 0);
    frame->bytes[frame->length++] = read_count;
    frame->bytes[frame->length++] = target->command;
    if (transfer->write) {
        if (is_block(target))
            frame->bytes[frame->length++] = target->size;
        memcpy(frame->bytes + frame->length, transfer->content, target->size);
        frame->length += target->size;
    }
    request->reply_length = 1U + read_count;
}

static enum reply_status decode(struct job *job, struct hpx_transfer *transfer,
                                const struct frame *reply)
{
    (void)job;
    // No acknowledgement is this bus's silence, but may also be how a locked unit declines a write.
    if (reply->length > 0 && reply->bytes[0] == I2C_STATUS_NO_ACK)
        return transfer->write && !transfer->receipt ? REPLY_REJECTED : REPLY_UNRELATED;
    if (reply->length == 0 || reply->bytes[0] != I2C_STATUS_DONE)
        return REPLY_CORRUPT;
    if (transfer->write)
        return REPLY_NEXT;
    const uint8_t *data = reply->bytes + 1;
    size_t length = reply->length - 1;
    if (is_block(transfer->target)) {
        if (length == 0 || data[0] != length - 1)
            return REPLY_CORRUPT;
        data++;
        length--;
    }
    if (!hpx_is_whole(transfer->target, length))
        return REPLY_CORRUPT;
    memcpy(transfer->content, data, length);
    return REPLY_NEXT;
}

const struct hpx_transport hpx_pmbus_transport = {.encode = encode, .decode = decode};

static const unsigned clock_rates[] = {100000, 400000, 0};

const struct protocol hpx_pmbus = {
    HPX_PROTOCOL,
    .name = "pmbus",
    .medium = MEDIUM_I2C,
    .bauds = clock_rates,
    .parity = 'n',
    .turnaround = MICROSECONDS(300),
    .reply_timeout = MILLISECONDS(100),
    .poll_exchanges = 4,
    .poll_bytes = 38,
};
