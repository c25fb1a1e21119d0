#include "drivers/port/smbus.h"

#include <errno.h>
#include <limits.h>
#include <linux/i2c-dev.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

enum {
    LONGEST_BLOCK = 1 + I2C_SMBUS_BLOCK_MAX, // with its count
    PEC_POLYNOMIAL = 0x07
};

struct smbus_request {
    uint8_t address;
    uint8_t flags;
    uint8_t read_count;
    uint8_t command;
    const uint8_t *data; // what follows the command
    size_t data_count;
};

static struct smbus_request parse(const uint8_t *bytes, size_t length)
{
    return (struct smbus_request){.address = bytes[0],
                                  .flags = bytes[1],
                                  .read_count = bytes[2],
                                  .command = bytes[I2C_HEADER_SIZE],
                                  .data = bytes + I2C_HEADER_SIZE + 1,
                                  .data_count = length - I2C_HEADER_SIZE - 1};
}

static bool is_read(const struct smbus_request *request)
{
    return request->read_count || (request->flags & I2C_BLOCK_READ);
}

bool smbus_can_carry(const uint8_t *request, size_t length)
{
    if (length <= I2C_HEADER_SIZE)
        return false;
    const struct smbus_request parts = parse(request, length);
    if (is_read(&parts))
        return parts.data_count == 0 &&
               (parts.read_count <= I2C_SMBUS_BLOCK_MAX || (parts.flags & I2C_BLOCK_READ));
    if (parts.flags & I2C_BLOCK_WRITE)
        return parts.data_count > 0 && parts.data[0] == parts.data_count - 1 &&
               parts.data[0] <= I2C_SMBUS_BLOCK_MAX;
    return parts.data_count <= I2C_SMBUS_BLOCK_MAX;
}

static uint32_t kind_for_count(size_t count)
{
    static const uint32_t kinds[] = {I2C_SMBUS_BYTE, I2C_SMBUS_BYTE_DATA, I2C_SMBUS_WORD_DATA};
    return count <= 2 ? kinds[count] : I2C_SMBUS_I2C_BLOCK_DATA;
}

static uint32_t pack_write(const struct smbus_request *request, union i2c_smbus_data *data)
{
    if (request->flags & I2C_BLOCK_WRITE) {
        memcpy(data->block, request->data, request->data_count);
        return I2C_SMBUS_BLOCK_DATA;
    }
    if (request->data_count == 1) {
        data->byte = request->data[0];
    } else if (request->data_count == 2) {
        data->word = (uint16_t)(request->data[0] | request->data[1] << 8);
    } else {
        data->block[0] = (uint8_t)request->data_count;
        memcpy(data->block + 1, request->data, request->data_count);
    }
    return kind_for_count(request->data_count);
}

static uint32_t pack_read(const struct smbus_request *request, unsigned long functions,
                          union i2c_smbus_data *data)
{
    const bool block = request->flags & I2C_BLOCK_READ;
    if (block && (functions & I2C_FUNC_SMBUS_READ_BLOCK_DATA))
        return I2C_SMBUS_BLOCK_DATA;
    const bool fits = request->read_count > 0 && request->read_count <= I2C_SMBUS_BLOCK_MAX;
    data->block[0] = fits ? request->read_count : I2C_SMBUS_BLOCK_MAX;
    return block ? I2C_SMBUS_I2C_BLOCK_DATA : kind_for_count(request->read_count);
}

static void unpack_read(const struct smbus_request *request, uint32_t kind,
                        const union i2c_smbus_data *data, struct smbus_message *reply)
{
    const uint8_t word[] = {(uint8_t)data->word, (uint8_t)(data->word >> 8)};
    const uint8_t *bytes = kind == I2C_SMBUS_WORD_DATA ? word : data->block;
    size_t available = I2C_SMBUS_BLOCK_MAX + 1;
    if (kind == I2C_SMBUS_I2C_BLOCK_DATA) { // which starts with the count that we asked for
        bytes++;
        available = data->block[0];
    }
    const size_t count = (request->flags & I2C_BLOCK_READ) ? 1U + bytes[0] : request->read_count;
    if (count > available) {
        reply->bytes[0] = I2C_STATUS_CORRUPT;
        return;
    }
    memcpy(reply->bytes + 1, bytes, count);
    reply->length += count;
}

// This and transfer_plainly() fail with errno, and otherwise complete the reply.
static bool transfer_by_smbus(int fd, unsigned long functions, const struct smbus_request *request,
                              struct smbus_message *reply)
{
    const bool pec = (request->flags & I2C_WITH_PEC) && (functions & I2C_FUNC_SMBUS_PEC);
    ioctl(fd, I2C_PEC, (unsigned long)pec);

    union i2c_smbus_data data = {.block = {0}};
    const bool reading = is_read(request);
    struct i2c_smbus_ioctl_data transfer = {
        .read_write = reading ? I2C_SMBUS_READ : I2C_SMBUS_WRITE,
        .command = request->command,
        .size = reading ? pack_read(request, functions, &data) : pack_write(request, &data),
        .data = &data};
    if (ioctl(fd, I2C_SMBUS, &transfer) != 0)
        return false;
    if (reading)
        unpack_read(request, transfer.size, &data, reply);
    return true;
}

static uint8_t pec_add_byte(uint8_t pec, uint8_t byte)
{
    pec ^= byte;
    for (int bit = 0; bit < CHAR_BIT; bit++)
        pec = (uint8_t)(pec << 1 ^ (pec & 0x80 ? PEC_POLYNOMIAL : 0));
    return pec;
}

// The code covers a message's address byte, and then its first `count` bytes.
static uint8_t pec_add(uint8_t pec, const struct i2c_msg *message, size_t count)
{
    pec = pec_add_byte(pec, (uint8_t)(message->addr << 1 | (message->flags & I2C_M_RD)));
    for (size_t i = 0; i < count; i++)
        pec = pec_add_byte(pec, message->buf[i]);
    return pec;
}

// Not every adapter lets the unit give a block's length. So the longest that is expected is read,
// and a shorter block has its PEC earlier.
static bool transfer_plainly(int fd, const struct smbus_request *request,
                             struct smbus_message *reply)
{
    const bool has_pec = request->flags & I2C_WITH_PEC;
    const bool is_block = request->flags & I2C_BLOCK_READ;
    const bool fits = request->read_count > 0 && request->read_count <= LONGEST_BLOCK;
    const size_t most = fits ? request->read_count : LONGEST_BLOCK;
    uint8_t sent[1 + LONGEST_BLOCK + 1] = {request->command};
    uint8_t received[LONGEST_BLOCK + 1] = {0};
    memcpy(sent + 1, request->data, request->data_count);
    struct i2c_msg messages[] = {
        {request->address, 0, (uint16_t)(1 + request->data_count), sent},
        {request->address, I2C_M_RD, (uint16_t)(most + has_pec), received}};
    const uint8_t pec = pec_add(0, &messages[0], messages[0].len);
    if (has_pec && !is_read(request))
        sent[messages[0].len++] = pec;

    struct i2c_rdwr_ioctl_data transfer = {messages, is_read(request) ? 2 : 1};
    errno = EIO; // for one that ends early
    if (ioctl(fd, I2C_RDWR, &transfer) != (int)transfer.nmsgs)
        return false;
    if (!is_read(request))
        return true;
    const size_t count = is_block ? 1U + received[0] : most;
    if (count > most || (has_pec && received[count] != pec_add(pec, &messages[1], count))) {
        reply->bytes[0] = I2C_STATUS_CORRUPT;
        return true;
    }
    memcpy(reply->bytes + 1, received, count);
    reply->length += count;
    return true;
}

// Adapters disagree on the errno for a silent unit, so the adapter's own fate is told by its file.
static bool was_removed(int fd)
{
    struct stat status;
    return fstat(fd, &status) != 0 || status.st_nlink == 0;
}

bool smbus_transfer(int fd, unsigned long functions, const struct smbus_message *request,
                    struct smbus_message *reply, struct problem *problem)
{
    const struct smbus_request parts = parse(request->bytes, request->length);
    // I2C_RDWR has no need of this, and would talk across a kernel driver.
    if (ioctl(fd, I2C_SLAVE, (unsigned long)parts.address) != 0)
        return problem_set(problem,
                           "cannot use address 0x%02X: %s. If a kernel driver has it, unbind that.",
                           parts.address, strerror(errno));
    *reply = (struct smbus_message){.bytes = {I2C_STATUS_DONE}, .length = 1};
    const bool has_plain = functions & I2C_FUNC_I2C;
    if (has_plain && transfer_plainly(fd, &parts, reply))
        return true;
    // An adapter may have plain transfers, but not of this length, or with no repeated start.
    if ((!has_plain || errno == EOPNOTSUPP) && transfer_by_smbus(fd, functions, &parts, reply))
        return true;
    reply->bytes[0] = errno == EBADMSG || errno == EPROTO ? I2C_STATUS_CORRUPT : I2C_STATUS_NO_ACK;
    return !was_removed(fd) || problem_set(problem, "it was unplugged. Check the adapter.");
}
