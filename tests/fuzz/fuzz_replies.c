// Fuzzes every driver's reply parsers, through the real bus.
//
// The input picks a protocol, a model and a run of operations, and edits the emulator's replies on
// their way to the driver. Starting from true replies, and mending their checksums, takes it past
// identification and into every row. CHARGEHAND_FUZZ=DRIVER/PROTOCOL keeps it to one protocol.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/registry.h"
#include "drivers/sim/unit/crc8.h"
#include "tests/support/rig.h"

enum {
    OPERATION_LIMIT = 12,
    PROTOCOL_LIMIT = 32,
    REPLY_SIZE = 2 * FRAME_SIZE
};

// The bits of the input byte that each reply takes.
enum {
    EDIT_COUNT_MASK = 0x03,
    EDIT_UNSEALED = 0x04,
    EDIT_SPLIT = 0x08,
    EDIT_TWICE = 0x10
};

struct message {
    uint8_t bytes[REPLY_SIZE];
    size_t length;
};

struct fuzz {
    const uint8_t *input;
    size_t left;
    const struct protocol *protocol;
    struct port_listener bus;
};

// Zero once the input is used up, which leaves replies as they are.
static uint8_t take(struct fuzz *fuzz)
{
    if (fuzz->left == 0)
        return 0;
    fuzz->left--;
    return *fuzz->input++;
}

static void require(bool condition, const char *what)
{
    if (!condition) {
        (void)fprintf(stderr, "not so: %s\n", what);
        abort();
    }
}

static void seal_modbus(struct message *reply)
{
    if (reply->length < 2)
        return;
    unsigned crc = 0xFFFF;
    for (size_t i = 0; i < reply->length - 2; i++) {
        crc ^= reply->bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xA001 : 0);
    }
    reply->bytes[reply->length - 2] = (uint8_t)crc;
    reply->bytes[reply->length - 1] = (uint8_t)(crc >> 8);
}

// A Genesys line ends with "$" and its sum, and an Advanced Energy one with "#" and its CRC-8.
static void seal_line(struct message *reply, char mark)
{
    uint8_t *end = memrchr(reply->bytes, mark, reply->length);
    if (!end || end + 3 > reply->bytes + reply->length)
        return;
    uint8_t sum = 0;
    for (const uint8_t *at = reply->bytes; at < end; at++)
        sum = mark == '$' ? (uint8_t)(sum + *at) : crc8_add(sum, at, 1);
    char digits[3];
    TEXT_FORMAT(digits, "%02X", sum);
    memcpy(end + 1, digits, 2);
}

static void seal(const struct protocol *protocol, struct message *reply)
{
    if (strcmp(protocol->name, "modbus") == 0)
        seal_modbus(reply);
    else if (strcmp(protocol->driver, "genesys") == 0)
        seal_line(reply, '$');
    else if (strcmp(protocol->driver, "ae") == 0)
        seal_line(reply, '#');
}

// Replaces a run of the reply with a run of the input.
static void edit_run(struct fuzz *fuzz, struct message *reply)
{
    const size_t start = take(fuzz) % (reply->length + 1);
    const size_t removed = take(fuzz) % (reply->length - start + 1);
    const size_t added = take(fuzz) % (REPLY_SIZE - reply->length + removed + 1);
    memmove(reply->bytes + start + added, reply->bytes + start + removed,
            reply->length - start - removed);
    for (size_t i = 0; i < added; i++)
        reply->bytes[start + i] = take(fuzz);
    reply->length += added - removed;
}

static void received(void *context, const uint8_t *bytes, size_t length)
{
    struct fuzz *fuzz = context;
    struct message reply = {.length = length};
    memcpy(reply.bytes, bytes, length);
    const uint8_t edit = take(fuzz);
    for (int i = 0; i < (edit & EDIT_COUNT_MASK); i++)
        edit_run(fuzz, &reply);
    if (edit & EDIT_COUNT_MASK && !(edit & EDIT_UNSEALED))
        seal(fuzz->protocol, &reply);
    const size_t first = edit & EDIT_SPLIT ? take(fuzz) % (reply.length + 1) : 0;
    if (first > 0)
        fuzz->bus.received(fuzz->bus.context, reply.bytes, first);
    for (int i = 0; i < (edit & EDIT_TWICE ? 2 : 1) && first < reply.length; i++)
        fuzz->bus.received(fuzz->bus.context, reply.bytes + first, reply.length - first);
}

static const struct protocol *choose_protocol(struct fuzz *fuzz)
{
    const char *wanted = getenv("CHARGEHAND_FUZZ");
    const struct protocol *choices[PROTOCOL_LIMIT];
    size_t count = 0;
    const struct family *family;
    for (size_t i = 0; (family = registry_family_at(i)); i++) {
        for (const struct protocol *const *protocol = family->protocols; *protocol; protocol++) {
            char name[NAME_SIZE];
            TEXT_FORMAT(name, "%s/%s", family->driver, (*protocol)->name);
            if (!wanted || strncmp(name, wanted, strlen(wanted)) == 0)
                choices[count++] = *protocol;
        }
    }
    require(count > 0, "CHARGEHAND_FUZZ names a driver, or DRIVER/PROTOCOL");
    return choices[take(fuzz) % count];
}

static const char *choose_model(struct fuzz *fuzz, const struct emulator_family *emulator)
{
    const size_t wanted = take(fuzz);
    size_t index = 0;
    while (index < wanted && emulator->model_name(index + 1))
        index++;
    return emulator->model_name(index);
}

static const char *choose_register(struct fuzz *fuzz)
{
    size_t count = 0;
    while (fuzz->protocol->register_at(count))
        count++;
    return count ? fuzz->protocol->register_at(take(fuzz) % count)->name : "none";
}

static void check_answer(enum supply_operation operation, const struct supply_answer *answer)
{
    if (answer->status != SUPPLY_DONE) {
        require(answer->problem.text[0], "a failure is explained");
        return;
    }
    require(memchr(answer->text, 0, sizeof answer->text), "a register's text ends");
    if (operation == SUPPLY_POLL)
        require(isfinite(answer->reading.voltage_v) && !isinf(answer->reading.current_a),
                "a reading is a number");
    if (operation == SUPPLY_SET)
        require(isfinite(answer->value), "a setpoint reads back as a number");
    for (int i = 0; operation == SUPPLY_IDENTIFY && i < SETPOINT_COUNT; i++) {
        const struct setpoint_range *range = &answer->identity->ratings.ranges[i];
        require(!range->supported || (range->lowest <= range->highest && isfinite(range->step)),
                "a rating is a range");
    }
}

static void run_operation(struct fuzz *fuzz, struct rig *rig, enum supply_operation operation)
{
    struct supply_request request = {.operation = operation};
    char text[24] = "";
    if (operation == SUPPLY_POLL)
        request.thorough = take(fuzz) % 2;
    if (operation == SUPPLY_SET) {
        request.setpoint = take(fuzz) % SETPOINT_COUNT;
        request.value = take(fuzz) / 8.0;
    }
    if (operation == SUPPLY_GET || operation == SUPPLY_PUT)
        request.name = choose_register(fuzz);
    if (operation == SUPPLY_PUT) {
        for (size_t i = 0; i + 1 < sizeof text && (i == 0 || text[i - 1]); i++)
            text[i] = (char)take(fuzz);
        request.text = text;
    }
    check_answer(operation, rig_ask(rig, request));
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t length)
{
    struct fuzz fuzz = {.input = input, .left = length};
    fuzz.protocol = choose_protocol(&fuzz);
    const struct emulator_family *emulator = registry_family(fuzz.protocol->driver)->emulator;
    const struct supply_config config =
        rig_config(choose_model(&fuzz, emulator), fuzz.protocol->name);
    struct rig rig;
    rig_open(&rig, config, NULL, take(&fuzz) % emulator->variant_count);
    struct port *port = wire_port(rig.output->wire);
    fuzz.bus = port->listener;
    port->listener = (struct port_listener){.received = received, .context = &fuzz};

    run_operation(&fuzz, &rig, SUPPLY_IDENTIFY);
    const bool identified = rig.answer.status == SUPPLY_DONE;
    for (int i = 0; i < OPERATION_LIMIT && fuzz.left > 0; i++) {
        const enum supply_operation operation = take(&fuzz) % SUPPLY_OPERATION_COUNT;
        if (identified || operation == SUPPLY_OFF || operation == SUPPLY_POLL)
            run_operation(&fuzz, &rig, operation);
    }
    rig_close(&rig);
    return 0;
}
