// A Cotek on I²C (manual, sections 1 to 5), where it looks like an EEPROM: a byte to each transfer.
#include <string.h>

#include "core/base/text.h"
#include "drivers/supply/cotek/driver.h"
#include "drivers/supply/cotek/registers.h"
#include "drivers/supply/cotek/state.h"

#define UPDATE_PAUSE MILLISECONDS(10)

enum {
    BASE_ADDRESS = 0x50,
    WORD_SIZE = 2,
    LABEL_SIZE = 16,
    REVISION_SIZE = 4,
    MOST_UPDATE_READS = 50
};

enum control {
    CONTROL_POWER = 0x01,
    CONTROL_UPDATE = 0x04,
    CONTROL_ERROR = 0x08,
    CONTROL_REMOTE = 0x80
};

// A run of bytes, packed into a row's code.
#define SPAN(address, size) ((size) << 8 | (address))

static const unsigned item_spans[COTEK_ITEM_COUNT] = {
    [COTEK_SET_VOLTAGE] = SPAN(COTEK_AT_SET_VOLTAGE, WORD_SIZE),
    [COTEK_SET_CURRENT] = SPAN(COTEK_AT_SET_CURRENT, WORD_SIZE),
    [COTEK_VOLTAGE] = SPAN(COTEK_AT_VOLTAGE, WORD_SIZE),
    [COTEK_CURRENT] = SPAN(COTEK_AT_CURRENT, WORD_SIZE),
    [COTEK_FAULTS] = SPAN(COTEK_AT_FAULTS, 1),
    [COTEK_STATUS] = SPAN(COTEK_AT_STATUS, 1),
    [COTEK_SWITCH] = SPAN(COTEK_AT_CONTROL, 1),
};

static unsigned size_of(unsigned span)
{
    return span >> 8;
}

static enum encode encode_transfer(const struct job *job, struct request *request, unsigned address,
                                   unsigned read_count)
{
    const uint8_t bytes[] = {(uint8_t)(BASE_ADDRESS + job->config->address), 0, (uint8_t)read_count,
                             (uint8_t)address};
    memcpy(request->frame.bytes, bytes, request->frame.length = sizeof bytes);
    request->reply_length = 1 + read_count;
    return ENCODE_SEND;
}

static enum encode encode_write(const struct job *job, struct request *request, unsigned address,
                                unsigned value)
{
    encode_transfer(job, request, address, 0);
    request->frame.bytes[request->frame.length++] = (uint8_t)value;
    return ENCODE_SEND;
}

// A unit that does not acknowledge has not answered, and the bus words it so.
static enum reply_status check_transfer(const struct frame *reply, size_t read_count)
{
    if (reply->bytes[0] == I2C_STATUS_NO_ACK)
        return REPLY_UNRELATED;
    return reply->bytes[0] == I2C_STATUS_DONE && reply->length == 1 + read_count ? REPLY_NEXT
                                                                                 : REPLY_CORRUPT;
}

static enum reply_status decode_written(struct job *job, const struct frame *reply)
{
    (void)job;
    return check_transfer(reply, 0);
}

// A byte to each turn, lowest first, as section 4-1 asks. More turns read the span over again.
static enum encode encode_span(const struct job *job, struct request *request, unsigned span)
{
    return encode_transfer(job, request, (span & 0xFF) + job->turn % size_of(span), 1);
}

// REPLY_NEXT once all of it is in the state's `bytes`, with a zero after it.
static enum reply_status decode_span(struct job *job, const struct frame *reply, unsigned span)
{
    struct cotek *cotek = job->state;
    const enum reply_status status = check_transfer(reply, 1);
    const unsigned index = job->turn % size_of(span);
    if (status != REPLY_NEXT)
        return status;
    cotek->bytes[index] = reply->bytes[1];
    cotek->bytes[size_of(span)] = 0;
    return index + 1 < size_of(span) ? REPLY_AGAIN : REPLY_NEXT;
}

static long word_at(const struct job *job, size_t index)
{
    const struct cotek *cotek = job->state;
    return cotek->bytes[WORD_SIZE * index] | cotek->bytes[WORD_SIZE * index + 1] << 8;
}

// The text ends at the first byte that is not printable, since the padding is not documented.
static void copy_text(const struct job *job, char *out, size_t size)
{
    const struct cotek *cotek = job->state;
    int length = 0;
    while (cotek->bytes[length] >= ' ' && cotek->bytes[length] <= '~')
        length++;
    while (length > 0 && cotek->bytes[length - 1] == ' ')
        length--;
    text_format(out, size, "%.*s", length, (const char *)cotek->bytes);
}

// Identifying.

static enum encode encode_read(struct job *job, struct request *request)
{
    return encode_span(job, request, job->row->code);
}

static enum reply_status decode_label(struct job *job, const struct frame *reply)
{
    const enum reply_status status = decode_span(job, reply, job->row->code);
    const unsigned address = job->row->code & 0xFF;
    if (status == REPLY_NEXT)
        copy_text(job,
                  address == COTEK_AT_MODEL    ? job->identity.model
                  : address == COTEK_AT_SERIAL ? job->identity.serial
                                               : job->identity.firmware,
                  NAME_SIZE);
    return status;
}

// The range ends at the rating, as it does on the UART, which tells no more.
static enum reply_status decode_ratings(struct job *job, const struct frame *reply)
{
    const enum reply_status status = decode_span(job, reply, job->row->code);
    return status == REPLY_NEXT ? cotek_take_ratings(job, word_at(job, 0), word_at(job, 1))
                                : status;
}

// Items, by the row's code.

static enum encode encode_item(struct job *job, struct request *request)
{
    return cotek_is_due(job, job->row->code) ? encode_span(job, request, item_spans[job->row->code])
                                             : ENCODE_SKIP;
}

// The power bit counts only in remote mode (section 5-4).
static long switch_bits(long control)
{
    if (!(control & CONTROL_REMOTE))
        return 0;
    return COTEK_SWITCH_REMOTE | (control & CONTROL_POWER ? COTEK_SWITCH_ON : 0);
}

static enum reply_status decode_item(struct job *job, const struct frame *reply)
{
    const unsigned span = item_spans[job->row->code];
    const enum reply_status status = decode_span(job, reply, span);
    if (status != REPLY_NEXT)
        return status;
    const long word = word_at(job, 0);
    return cotek_take(job, job->row->code,
                      job->row->code == COTEK_SWITCH ? switch_bits(word) : word,
                      job->turn / size_of(span));
}

// The row's code says whether it switches on.
static enum encode encode_switch(struct job *job, struct request *request)
{
    cotek_note_switch(job, job->row->code);
    request->once = job->row->code;
    return encode_write(job, request, COTEK_AT_CONTROL,
                        CONTROL_REMOTE | (job->row->code ? CONTROL_POWER : 0U));
}

// Setting. An update takes both setpoints from the unit's buffer (section 5-3), where an off or a
// refusal may have left anything. So both are written, and checked before they take effect.

static struct cotek_value wanted(const struct job *job, enum cotek_item item)
{
    const struct cotek *cotek = job->state;
    return item == cotek->setting ? (struct cotek_value){true, cotek->target}
                                  : cotek->written[item];
}

// Two turns write the word, and two read it back.
static bool is_writing(const struct job *job)
{
    return job->turn % (2 * WORD_SIZE) < WORD_SIZE;
}

static enum encode encode_buffer(struct job *job, struct request *request)
{
    const struct cotek_value value = wanted(job, job->row->code);
    const unsigned span = item_spans[job->row->code];
    const unsigned index = job->turn % WORD_SIZE;
    if (!value.known)
        return ENCODE_SKIP;
    if (!is_writing(job))
        return encode_span(job, request, span);
    return encode_write(job, request, (span & 0xFF) + index, (unsigned)value.counts >> (8 * index));
}

static enum reply_status decode_buffer(struct job *job, const struct frame *reply)
{
    if (is_writing(job)) {
        const enum reply_status status = check_transfer(reply, 0);
        return status == REPLY_NEXT ? REPLY_AGAIN : status;
    }
    const enum reply_status status = decode_span(job, reply, item_spans[job->row->code]);
    const long counts = wanted(job, job->row->code).counts;
    if (status != REPLY_NEXT || word_at(job, 0) == counts)
        return status;
    if (job->turn + 1 < COTEK_MOST_WRITES * 2 * WORD_SIZE)
        return REPLY_AGAIN;
    problem_set(&job->answer.problem, "the supply's %s setpoint reads %.2f after %.2f is written.",
                setpoint_name(job->row->code), cotek_units(word_at(job, 0)), cotek_units(counts));
    return REPLY_REFUSED;
}

// The update bit shares its byte with the power bit. That stays set only if both we and the unit
// say that it is, so an update can never switch on. One turn reads the byte, and the next writes
// it; a retry reads it afresh.
static enum encode encode_update(struct job *job, struct request *request)
{
    const struct cotek *cotek = job->state;
    if (job->turn == 0)
        return encode_span(job, request, job->row->code);
    const unsigned power = cotek->on ? cotek->bytes[0] & CONTROL_POWER : 0U;
    request->restart = true;
    return encode_write(job, request, COTEK_AT_CONTROL, CONTROL_REMOTE | CONTROL_UPDATE | power);
}

static enum reply_status decode_update(struct job *job, const struct frame *reply)
{
    const struct cotek *cotek = job->state;
    if (job->turn > 0)
        return check_transfer(reply, 0);
    const enum reply_status status = decode_span(job, reply, job->row->code);
    if (status != REPLY_NEXT)
        return status;
    if (!cotek->remote || cotek->bytes[0] & CONTROL_REMOTE)
        return REPLY_AGAIN;
    cotek_complain_of_local(job);
    return REPLY_REFUSED;
}

static enum encode encode_outcome(struct job *job, struct request *request)
{
    request->pause = job->turn > 0 ? UPDATE_PAUSE : 0;
    return encode_span(job, request, job->row->code);
}

static enum reply_status decode_outcome(struct job *job, const struct frame *reply)
{
    const struct cotek *cotek = job->state;
    const enum reply_status status = decode_span(job, reply, job->row->code);
    const unsigned control = cotek->bytes[0];
    if (status != REPLY_NEXT)
        return status;
    if (!(control & (CONTROL_UPDATE | CONTROL_ERROR))) {
        cotek_note_setting(job, cotek->target);
        return REPLY_NEXT;
    }
    if (control & CONTROL_UPDATE && job->turn < MOST_UPDATE_READS)
        return REPLY_AGAIN;
    problem_set(&job->answer.problem,
                control & CONTROL_UPDATE
                    ? "the supply never took up its new setpoint of %.2f %s."
                    : "the supply refused %.2f %s, which is outside its range.",
                cotek_units(cotek->target), setpoint_unit((enum setpoint)cotek->setting));
    return REPLY_REFUSED;
}

// Registers by name.

static enum encode encode_get(struct job *job, struct request *request)
{
    const struct cotek_register *entry = cotek_find_register(job, REGISTER_READ);
    return entry ? encode_span(job, request, SPAN(entry->address, entry->size)) : ENCODE_REFUSE;
}

static enum reply_status decode_get(struct job *job, const struct frame *reply)
{
    const struct cotek_register *entry = cotek_find_register(job, REGISTER_READ);
    const enum reply_status status = decode_span(job, reply, SPAN(entry->address, entry->size));
    if (status == REPLY_NEXT && entry->form == COTEK_TEXT)
        copy_text(job, job->answer.text, sizeof job->answer.text);
    else if (status == REPLY_NEXT)
        cotek_show_register(&job->answer, entry->form, word_at(job, 0));
    return status;
}

#define ITEM(item)                           \
    {                                        \
        encode_item, decode_item, NULL, item \
    }

static const struct exchange off[] = {{encode_switch, decode_written, NULL, false}, {0}};
static const struct exchange get[] = {{encode_get, decode_get, NULL, 0}, {0}};

static const struct exchange identify[] = {
    {encode_read, decode_ratings, NULL, SPAN(COTEK_AT_RATINGS, 2 * WORD_SIZE)},
    {encode_read, decode_label, NULL, SPAN(COTEK_AT_MODEL, LABEL_SIZE)},
    {encode_read, decode_label, NULL, SPAN(COTEK_AT_REVISION, REVISION_SIZE)},
    {encode_read, decode_label, NULL, SPAN(COTEK_AT_SERIAL, LABEL_SIZE)},
    {.encode = cotek_name_model},
    {0},
};

static const struct exchange prepare[] = {
    {encode_switch, decode_written, NULL, false},
    ITEM(COTEK_STATUS),
    ITEM(COTEK_SWITCH),
    {cotek_require_remote, NULL, NULL, 0},
    {0},
};

static const struct exchange set[] = {
    {cotek_begin_setting, NULL, NULL, 0},
    {encode_buffer, decode_buffer, NULL, COTEK_SET_VOLTAGE},
    {encode_buffer, decode_buffer, NULL, COTEK_SET_CURRENT},
    {encode_update, decode_update, NULL, SPAN(COTEK_AT_CONTROL, 1)},
    {encode_outcome, decode_outcome, NULL, SPAN(COTEK_AT_CONTROL, 1)},
    {0},
};

static const struct exchange on[] = {
    ITEM(COTEK_STATUS),
    ITEM(COTEK_SWITCH),
    {cotek_require_remote, NULL, NULL, 0},
    ITEM(COTEK_SET_VOLTAGE),
    ITEM(COTEK_SET_CURRENT),
    {cotek_require_setpoints, NULL, NULL, 0},
    {encode_switch, decode_written, NULL, true},
    {0},
};

// The faults come last, so that a current that has vanished comes with its reason.
static const struct exchange poll_unit[] = {
    ITEM(COTEK_SET_VOLTAGE), ITEM(COTEK_SET_CURRENT), ITEM(COTEK_VOLTAGE), ITEM(COTEK_CURRENT),
    ITEM(COTEK_STATUS),      ITEM(COTEK_SWITCH),      ITEM(COTEK_FAULTS),  {0},
};

// There is no SUPPLY_OFF_ALL, since the other seven addresses are also those of EEPROMs.
const struct protocol cotek_i2c = {
    .driver = "cotek",
    .name = "i2c",
    .medium = MEDIUM_I2C,
    .bauds = (const unsigned[]){100000, 0},
    .parity = 'n',
    .highest_address = 7,
    .turnaround = MICROSECONDS(200),
    .reply_timeout = MILLISECONDS(100),
    .poll_exchanges = 9,
    .poll_bytes = 9 * 4,
    .state_size = sizeof(struct cotek),
    .operations =
        {
            [SUPPLY_IDENTIFY] = identify,
            [SUPPLY_OFF] = off,
            [SUPPLY_PREPARE] = prepare,
            [SUPPLY_SET] = set,
            [SUPPLY_ON] = on,
            [SUPPLY_POLL] = poll_unit,
            [SUPPLY_GET] = get,
            [SUPPLY_PUT] = set,
        },
    .register_at = cotek_i2c_register_at,
};
