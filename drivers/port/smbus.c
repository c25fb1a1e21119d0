#include "drivers/port/smbus.h"

#include <errno.h>
#include <linux/i2c-dev.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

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
    if (ioctl(fd, I2C_SLAVE, (unsigned long)parts.address) != 0)
        return problem_set(problem,
                           "cannot use address 0x%02X: %s. If a kernel driver has it, unbind that.",
                           parts.address, strerror(errno));
    const bool pec = (parts.flags & I2C_WITH_PEC) && (functions & I2C_FUNC_SMBUS_PEC);
    ioctl(fd, I2C_PEC, (unsigned long)pec);

    union i2c_smbus_data data = {.block = {0}};
    const bool reading = is_read(&parts);
    struct i2c_smbus_ioctl_data transfer = {
        .read_write = reading ? I2C_SMBUS_READ : I2C_SMBUS_WRITE,
        .command = parts.command,
        .size = reading ? pack_read(&parts, functions, &data) : pack_write(&parts, &data),
        .data = &data};
    *reply = (struct smbus_message){.bytes = {I2C_STATUS_DONE}, .length = 1};
    if (ioctl(fd, I2C_SMBUS, &transfer) == 0) {
        if (reading)
            unpack_read(&parts, transfer.size, &data, reply);
        return true;
    }
    reply->bytes[0] = errno == EBADMSG || errno == EPROTO ? I2C_STATUS_CORRUPT : I2C_STATUS_NO_ACK;
    return !was_removed(fd) || problem_set(problem, "it was unplugged. Check the adapter.");
}
