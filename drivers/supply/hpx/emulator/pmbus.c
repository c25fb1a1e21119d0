// PMBus over I²C (manual, chapter 3).
#include <string.h>

#include "drivers/sim/unit/crc8.h"
#include "drivers/supply/hpx/emulator/unit.h"

static void send_status(struct hpx_unit *unit, uint8_t status)
{
    unit->setup.send(unit->setup.context, &status, 1, 0);
}

// The unit gives its data and then its PEC, of which the host clocks out as much as it likes.
static void serve_read(struct hpx_unit *unit, const uint8_t *message)
{
    const uint8_t address = (uint8_t)(message[0] << 1);
    const uint8_t code = message[I2C_HEADER_SIZE];
    if (address == 0 || hpx_unit_check(unit, code, READABLE) != ACCEPTED) {
        send_status(unit, I2C_STATUS_NO_ACK);
        return;
    }
    uint8_t reply[1 + 1 + LARGEST_BLOCK + 1] = {I2C_STATUS_DONE};
    uint8_t *wire = reply + 1;
    const size_t size = hpx_unit_commands[code].size;
    const size_t start = size > WORD_SIZE;
    wire[0] = (uint8_t)size;
    memcpy(wire + start, unit->live.registers.data[code], size);
    const uint8_t head[] = {address, code, address | 1};
    wire[start + size] = crc8_add(crc8_add(0, head, sizeof head), wire, start + size);
    unit->setup.send(unit->setup.context, reply, 1 + start + size + 1, 0);
}

// Says whether the write is acknowledged.
static bool serve_write(struct hpx_unit *unit, const uint8_t *message, size_t length)
{
    const uint8_t address = (uint8_t)(message[0] << 1);
    const uint8_t *bytes = message + I2C_HEADER_SIZE;
    size_t size = length - I2C_HEADER_SIZE - 1;
    if (message[1] & I2C_WITH_PEC) {
        if (size == 0 || crc8_add(crc8_add(0, &address, 1), bytes, 1 + size) != 0) {
            latch_status(unit, STATUS_CML, CML_PEC_FAILED);
            return false;
        }
        size--;
    }
    if (hpx_unit_check(unit, bytes[0], WRITABLE) != ACCEPTED)
        return false;
    const bool block = hpx_unit_commands[bytes[0]].size > WORD_SIZE;
    if (block && (size == 0 || bytes[1] != size - 1)) {
        latch_status(unit, STATUS_CML, CML_INVALID_DATA);
        return false;
    }
    return hpx_unit_write(unit, bytes[0], bytes + 1 + block, size - block) == ACCEPTED ||
           unit->quirks->refusal == REFUSAL_HIDDEN;
}

void hpx_unit_pmbus(struct hpx_unit *unit, const uint8_t *message, size_t length)
{
    if (length < I2C_HEADER_SIZE || (message[0] != 0 && message[0] != hpx_unit_address(unit) / 2))
        return;
    const bool reads = message[2] > 0 || message[1] & I2C_BLOCK_READ;
    if (length == I2C_HEADER_SIZE)
        send_status(unit, reads ? I2C_STATUS_NO_ACK : I2C_STATUS_DONE);
    else if (reads)
        serve_read(unit, message);
    else
        send_status(unit, serve_write(unit, message, length) ? I2C_STATUS_DONE : I2C_STATUS_NO_ACK);
}
