#include "drivers/sim/wire/smbus.h"

#include <stdbool.h>
#include <string.h>

#include "drivers/port/port.h"
#include "drivers/sim/unit/crc8.h"

enum {
    ADDRESS,
    FLAGS,
    READ_COUNT
};

static bool reads(const uint8_t *request)
{
    return request[READ_COUNT] > 0 || (request[FLAGS] & I2C_BLOCK_READ);
}

static uint8_t code_of_phase(uint8_t code, const uint8_t *request, bool reading,
                             const uint8_t *bytes, size_t length)
{
    const uint8_t address = (uint8_t)(request[ADDRESS] << 1 | reading);
    return crc8_add(crc8_add(code, &address, 1), bytes, length);
}

static uint8_t code_of_write(const uint8_t *request, size_t length)
{
    if (length == I2C_HEADER_SIZE && reads(request))
        return 0;
    return code_of_phase(0, request, false, request + I2C_HEADER_SIZE, length - I2C_HEADER_SIZE);
}

size_t smbus_seal(uint8_t *request, size_t length)
{
    if (!(request[FLAGS] & I2C_WITH_PEC) || reads(request))
        return length;
    request[length] = code_of_write(request, length);
    return length + 1;
}

size_t smbus_unseal(const uint8_t *request, size_t request_length, uint8_t *reply, size_t length)
{
    if (reply[0] != I2C_STATUS_DONE || !reads(request))
        return 1;
    // Where the unit has no more to say, the pull-up resistors speak.
    if (length < SMBUS_REPLY_SIZE)
        memset(reply + length, 0xFF, SMBUS_REPLY_SIZE - length);
    const uint8_t *data = reply + 1;
    const size_t count = request[FLAGS] & I2C_BLOCK_READ ? 1U + data[0] : request[READ_COUNT];
    const uint8_t written = code_of_write(request, request_length);
    if ((request[FLAGS] & I2C_WITH_PEC) &&
        data[count] != code_of_phase(written, request, true, data, count)) {
        reply[0] = I2C_STATUS_CORRUPT;
        return 1;
    }
    return 1 + count;
}
