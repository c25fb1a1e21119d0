// Modbus RTU (manual, chapter 5).
#include <string.h>

#include "drivers/supply/hpx/emulator/unit.h"

// The 3.5 characters of silence before a frame, at 19200 baud.
#define REPLY_DELAY MILLISECONDS(2)

enum function {
    READ_HOLDING = 0x03,
    READ_INPUT = 0x04,
    WRITE_SINGLE = 0x06,
    WRITE_MULTIPLE = 0x10,
    EXCEPTION_FLAG = 0x80
};

enum outcome {
    NORMAL,
    ILLEGAL_FUNCTION, // the exception codes
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    DEVICE_FAILURE,
    SILENCE
};

enum {
    HEADER_SIZE = 6, // address, function, register, and a quantity or a value
    CRC_SIZE = 2,
    SHORTEST_FRAME = 4,
    MOST_REGISTERS = 0x7B
};

struct response {
    uint8_t bytes[HEADER_SIZE + LARGEST_BLOCK + CRC_SIZE];
    size_t length;
};

// A frame with its CRC after it gives zero.
static unsigned crc16(const uint8_t *bytes, size_t length)
{
    unsigned crc = 0xFFFF;
    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xA001 : 0);
    }
    return crc;
}

static unsigned get_big(const uint8_t *bytes)
{
    return (unsigned)bytes[0] << 8 | bytes[1];
}

static unsigned registers_in(unsigned code)
{
    const unsigned size = hpx_unit_commands[code].size;
    return size <= WORD_SIZE ? 1 : (size + 1) / 2;
}

static enum outcome serve_read(struct hpx_unit *unit, const uint8_t *frame,
                               struct response *response)
{
    const unsigned code = get_big(frame + 2);
    const unsigned quantity = get_big(frame + 4);
    if (quantity == 0 || quantity > MOST_REGISTERS)
        return ILLEGAL_VALUE;
    if (hpx_unit_check(unit, code, READABLE) != ACCEPTED || quantity != registers_in(code))
        return ILLEGAL_ADDRESS;
    const uint8_t *data = unit->live.registers.data[code];
    const size_t size = (size_t)WORD_SIZE * quantity;
    // A word goes high byte first, and a block in PMBus order.
    memcpy(response->bytes + 3, quantity == 1 ? (const uint8_t[]){data[1], data[0]} : data, size);
    response->bytes[2] = (uint8_t)size;
    response->length = 3 + size;
    return NORMAL;
}

static enum outcome serve_write(struct hpx_unit *unit, unsigned code, const uint8_t *values,
                                unsigned quantity)
{
    if (hpx_unit_check(unit, code, WRITABLE) != ACCEPTED || quantity != registers_in(code))
        return ILLEGAL_ADDRESS;
    const uint8_t word[] = {values[1], values[0]};
    const size_t size = hpx_unit_commands[code].size;
    if (size < WORD_SIZE && values[0] != 0)
        return ILLEGAL_VALUE;
    if (hpx_unit_write(unit, code, quantity == 1 ? word : values, size) == ACCEPTED ||
        unit->quirks->refusal == REFUSAL_HIDDEN)
        return NORMAL;
    return unit->quirks->refusal == REFUSAL_REPORTED ? DEVICE_FAILURE : SILENCE;
}

static enum outcome dispatch(struct hpx_unit *unit, const uint8_t *frame, struct response *response)
{
    switch (frame[1]) {
    case READ_HOLDING:
    case READ_INPUT:
        return serve_read(unit, frame, response);
    case WRITE_SINGLE:
        return serve_write(unit, get_big(frame + 2), frame + 4, 1);
    case WRITE_MULTIPLE:
        if (frame[HEADER_SIZE] == 0 || frame[HEADER_SIZE] != WORD_SIZE * get_big(frame + 4))
            return ILLEGAL_VALUE;
        return serve_write(unit, get_big(frame + 2), frame + HEADER_SIZE + 1, get_big(frame + 4));
    default:
        return ILLEGAL_FUNCTION;
    }
}

static void serve(struct hpx_unit *unit, const uint8_t *frame, size_t length)
{
    const bool broadcast = frame[0] == 0;
    if (!broadcast && frame[0] != hpx_unit_address(unit))
        return;
    struct response response = {.length = HEADER_SIZE}; // a write's is the start of its request
    memcpy(response.bytes, frame, length < HEADER_SIZE ? length : HEADER_SIZE);
    const enum outcome outcome = dispatch(unit, frame, &response);
    if (broadcast || outcome == SILENCE)
        return;
    if (outcome != NORMAL) {
        response.bytes[1] |= EXCEPTION_FLAG;
        response.bytes[2] = (uint8_t)outcome;
        response.length = 3;
    }
    put_little(response.bytes + response.length, CRC_SIZE, crc16(response.bytes, response.length));
    unit->setup.send(unit->setup.context, response.bytes, response.length + CRC_SIZE, REPLY_DELAY);
}

// A function that the unit lacks has no known length, so it counts only straight after a frame.
static bool is_frame(const uint8_t *bytes, size_t length, bool follows_frame)
{
    bool whole = follows_frame;
    if (bytes[1] == READ_HOLDING || bytes[1] == READ_INPUT || bytes[1] == WRITE_SINGLE)
        whole = length == HEADER_SIZE + CRC_SIZE;
    else if (bytes[1] == WRITE_MULTIPLE)
        whole = length > HEADER_SIZE && length == HEADER_SIZE + 1U + bytes[HEADER_SIZE] + CRC_SIZE;
    return whole && crc16(bytes, length) == 0;
}

// A pty or a TCP stream does not keep the silences that part frames on a real line. So each byte is
// tried as the end of a frame, and whatever came before that frame is noise.
void hpx_unit_modbus(struct hpx_unit *unit, uint8_t byte)
{
    struct modbus_state *state = &unit->live.modbus;
    if (state->length == sizeof state->bytes)
        memmove(state->bytes, state->bytes + 1, --state->length);
    state->bytes[state->length++] = byte;
    for (size_t start = 0; start + SHORTEST_FRAME <= state->length; start++) {
        const size_t length = state->length - start;
        if (is_frame(state->bytes + start, length, start == 0)) {
            state->length = 0;
            serve(unit, state->bytes + start, length);
            return;
        }
    }
}
