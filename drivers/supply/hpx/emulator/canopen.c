// A CANopen SDO server (manual, chapter 7).
#include <string.h>

#include "drivers/supply/hpx/emulator/unit.h"

#define REPLY_DELAY MICROSECONDS(500)

enum {
    REQUEST_BASE = 0x600,
    RESPONSE_BASE = 0x580,
    OBJECT_BASE = 0x2000,
    SDO_SIZE = 8,
    EXPEDITED_SIZE = 4,
    SEGMENT_SIZE = 7
};

// The first byte of an SDO.
enum specifier {
    SPECIFIER_MASK = 0xE0,
    ASK_DOWNLOAD_SEGMENT = 0x00,
    ASK_DOWNLOAD = 0x20,
    ASK_UPLOAD = 0x40,
    ASK_UPLOAD_SEGMENT = 0x60,
    TOOK_SEGMENT = 0x20,
    GAVE_UPLOAD = 0x40,
    TOOK_DOWNLOAD = 0x60,
    ABORT = 0x80,
    TOGGLE = 0x10,
    EXPEDITED = 0x02,
    SIZED = 0x01,
    LAST_SEGMENT = 0x01
};

enum abort_code {
    ABORT_NONE = 0,
    ABORT_SILENTLY = 1, // no code of CANopen's: nothing is sent
    ABORT_TOGGLE_BIT = 0x05030000,
    ABORT_COMMAND = 0x05040001,
    ABORT_WRITE_ONLY = 0x06010001,
    ABORT_READ_ONLY = 0x06010002,
    ABORT_NOT_EXIST = 0x06020000,
    ABORT_DATA_LONG = 0x06070012,
    ABORT_DATA_SHORT = 0x06070013,
    ABORT_SUB_UNKNOWN = 0x06090011,
    ABORT_INVALID_VALUE = 0x06090030,
    ABORT_DEVICE_STATE = 0x08000022
};

static unsigned code_of(const struct sdo_state *sdo)
{
    return get_little(sdo->object, 2) - OBJECT_BASE;
}

static size_t size_of(const struct sdo_state *sdo)
{
    return hpx_unit_commands[code_of(sdo)].size;
}

static enum abort_code check_size(const struct sdo_state *sdo, size_t size)
{
    return size > size_of(sdo) ? ABORT_DATA_LONG : size < size_of(sdo) ? ABORT_DATA_SHORT : 0;
}

static enum abort_code open_object(struct hpx_unit *unit, const uint8_t *request, uint8_t *response,
                                   enum access direction)
{
    struct sdo_state *sdo = &unit->live.sdo;
    *sdo = (struct sdo_state){.object = {request[1], request[2], request[3]}};
    memcpy(response + 1, sdo->object, sizeof sdo->object);
    const enum verdict verdict = hpx_unit_check(unit, code_of(sdo), direction);
    if (verdict == WRONG_DIRECTION)
        return direction == READABLE ? ABORT_WRITE_ONLY : ABORT_READ_ONLY;
    if (verdict != ACCEPTED)
        return ABORT_NOT_EXIST;
    return sdo->object[2] == 0 ? ABORT_NONE : ABORT_SUB_UNKNOWN;
}

static enum abort_code commit(struct hpx_unit *unit, const uint8_t *data, size_t size)
{
    struct sdo_state *sdo = &unit->live.sdo;
    sdo->transfer = SDO_IDLE;
    if (size != size_of(sdo))
        return check_size(sdo, size);
    const enum verdict verdict = hpx_unit_write(unit, code_of(sdo), data, size);
    if (verdict == ACCEPTED || unit->quirks->refusal == REFUSAL_HIDDEN)
        return ABORT_NONE;
    if (unit->quirks->refusal == REFUSAL_UNANSWERED)
        return ABORT_SILENTLY;
    return verdict == PROTECTED ? ABORT_DEVICE_STATE : ABORT_INVALID_VALUE;
}

static enum abort_code download(struct hpx_unit *unit, const uint8_t *request, uint8_t *response)
{
    struct sdo_state *sdo = &unit->live.sdo;
    const enum abort_code code = open_object(unit, request, response, WRITABLE);
    if (code)
        return code;
    response[0] = TOOK_DOWNLOAD;
    if (!(request[0] & EXPEDITED)) {
        sdo->transfer = SDO_DOWNLOADING;
        return request[0] & SIZED ? check_size(sdo, get_little(request + 4, 4)) : ABORT_NONE;
    }
    if (request[0] & SIZED)
        return commit(unit, request + 4, EXPEDITED_SIZE - (request[0] >> 2 & 3U));
    return commit(unit, request + 4, size_of(sdo) < EXPEDITED_SIZE ? size_of(sdo) : EXPEDITED_SIZE);
}

static enum abort_code download_segment(struct hpx_unit *unit, const uint8_t *request,
                                        uint8_t *response)
{
    struct sdo_state *sdo = &unit->live.sdo;
    const size_t count = SEGMENT_SIZE - (request[0] >> 1 & 7U);
    if (sdo->done + count > size_of(sdo))
        return ABORT_DATA_LONG;
    memcpy(sdo->data + sdo->done, request + 1, count);
    sdo->done += count;
    response[0] = TOOK_SEGMENT | (request[0] & TOGGLE);
    return request[0] & LAST_SEGMENT ? commit(unit, sdo->data, sdo->done) : ABORT_NONE;
}

static enum abort_code upload(struct hpx_unit *unit, const uint8_t *request, uint8_t *response)
{
    struct sdo_state *sdo = &unit->live.sdo;
    const enum abort_code code = open_object(unit, request, response, READABLE);
    if (code)
        return code;
    const size_t size = size_of(sdo);
    memcpy(sdo->data, unit->live.registers.data[code_of(sdo)], size);
    if (size <= EXPEDITED_SIZE) {
        response[0] = (uint8_t)(GAVE_UPLOAD | (EXPEDITED_SIZE - size) << 2 | EXPEDITED | SIZED);
        memcpy(response + 4, sdo->data, size);
    } else {
        response[0] = GAVE_UPLOAD | SIZED;
        response[4] = (uint8_t)size;
        sdo->transfer = SDO_UPLOADING;
    }
    return ABORT_NONE;
}

static enum abort_code upload_segment(struct sdo_state *sdo, const uint8_t *request,
                                      uint8_t *response)
{
    const size_t left = size_of(sdo) - sdo->done;
    const size_t count = left < SEGMENT_SIZE ? left : SEGMENT_SIZE;
    memcpy(response + 1, sdo->data + sdo->done, count);
    sdo->done += count;
    response[0] = (uint8_t)((request[0] & TOGGLE) | (SEGMENT_SIZE - count) << 1);
    if (count == left) {
        response[0] |= LAST_SEGMENT;
        sdo->transfer = SDO_IDLE;
    }
    return ABORT_NONE;
}

static enum abort_code dispatch(struct hpx_unit *unit, const uint8_t *request, uint8_t *response)
{
    struct sdo_state *sdo = &unit->live.sdo;
    const unsigned specifier = request[0] & SPECIFIER_MASK;
    if (specifier == ASK_DOWNLOAD)
        return download(unit, request, response);
    if (specifier == ASK_UPLOAD)
        return upload(unit, request, response);
    if (specifier == ABORT)
        return ABORT_SILENTLY;
    const bool downloading = specifier == ASK_DOWNLOAD_SEGMENT && sdo->transfer == SDO_DOWNLOADING;
    const bool uploading = specifier == ASK_UPLOAD_SEGMENT && sdo->transfer == SDO_UPLOADING;
    if (!downloading && !uploading)
        return ABORT_COMMAND;
    if ((request[0] & TOGGLE) != sdo->toggle)
        return ABORT_TOGGLE_BIT;
    sdo->toggle ^= TOGGLE;
    return uploading ? upload_segment(sdo, request, response)
                     : download_segment(unit, request, response);
}

void hpx_unit_canopen(struct hpx_unit *unit, const uint8_t *message, size_t length)
{
    if (length != CAN_HEADER_SIZE + SDO_SIZE || message[0] != 0 || message[1] != 0)
        return;
    const unsigned node = hpx_unit_address(unit) / 2;
    const unsigned id = (unsigned)message[2] << 8 | message[3];
    if (id != REQUEST_BASE + node && id != REQUEST_BASE)
        return;
    uint8_t reply[CAN_HEADER_SIZE + SDO_SIZE] = {0, 0, RESPONSE_BASE >> 8,
                                                 (uint8_t)(RESPONSE_BASE + node)};
    uint8_t *response = reply + CAN_HEADER_SIZE;
    const enum abort_code code = dispatch(unit, message + CAN_HEADER_SIZE, response);
    if (code) {
        unit->live.sdo.transfer = SDO_IDLE;
        response[0] = ABORT;
        memcpy(response + 1, unit->live.sdo.object, sizeof unit->live.sdo.object);
        put_little(response + 4, 4, code);
    }
    if (id != REQUEST_BASE && code != ABORT_SILENTLY) // node 0 is every unit, and none answers
        unit->setup.send(unit->setup.context, reply, sizeof reply, REPLY_DELAY);
}
