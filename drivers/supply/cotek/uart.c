// A Cotek on its UART or RS-485 (manual, sections 6 to 8).
#include <ctype.h>
#include <string.h>

#include "core/base/decimal.h"
#include "core/base/text.h"
#include "drivers/supply/cotek/codec.h"
#include "drivers/supply/cotek/driver.h"
#include "drivers/supply/cotek/registers.h"
#include "drivers/supply/cotek/state.h"

// A unit needs this after ADDS. It is also time enough for an unwanted prompt to pass.
#define SETTLING_TIME MILLISECONDS(50)

enum {
    MOST_TEXT_READS = 6,
    COUNTS_PER_TENTH = COTEK_COUNTS_PER_UNIT / 10
};

static const struct {
    const char *query;
    char unit;           // 0 for a status byte
    const char *command; // that sets it
} items[COTEK_ITEM_COUNT] = {
    [COTEK_SET_VOLTAGE] = {"SV?", 'V', "SV"}, [COTEK_SET_CURRENT] = {"SI?", 'A', "SI"},
    [COTEK_VOLTAGE] = {"RV?", 'V', NULL},     [COTEK_CURRENT] = {"RI?", 'A', NULL},
    [COTEK_FAULTS] = {"STUS 0", 0, NULL},     [COTEK_STATUS] = {"STUS 1", 0, NULL},
    [COTEK_SWITCH] = {"POWER 2", 0, NULL},
};

// We send only what every unit knows, so an error prompt means that the request was damaged.
static enum reply_status open_reply(const struct frame *frame, struct cotek_reply *reply)
{
    cotek_open_reply(frame, reply);
    if (reply->prompt == COTEK_DONE)
        return REPLY_NEXT;
    return reply->prompt == COTEK_GARBLED || reply->text[0] ? REPLY_CORRUPT : REPLY_REJECTED;
}

static bool is_ratings(const char *text)
{
    long voltage = 0;
    long current = 0;
    return cotek_parse_ratings(text, &voltage, &current);
}

// As a model's is, and no number or status byte.
static bool is_name(const char *text)
{
    return isalpha((unsigned char)text[0]) && strlen(text) > 2;
}

// The status on a reply that is not what was asked for: a late one, or else a damaged one.
static enum reply_status mismatch(const struct cotek_reply *reply)
{
    const char *text = reply->text;
    return !text[0] || is_ratings(text) || is_name(text) ? REPLY_UNRELATED : REPLY_CORRUPT;
}

// Commands.

static enum reply_status decode_done(struct job *job, const struct frame *frame)
{
    struct cotek_reply reply;
    const enum reply_status status = open_reply(frame, &reply);
    if (status == REPLY_REJECTED && reply.prompt == COTEK_FAILED) {
        if (job->turn == 0)
            return REPLY_AGAIN;
        problem_set(&job->answer.problem, "the supply would not carry out %s.", job->row->text);
        return REPLY_REFUSED;
    }
    return status == REPLY_NEXT && reply.text[0] ? REPLY_UNRELATED : status;
}

static enum encode encode_address(struct job *job, struct request *request)
{
    const char address[] = {(char)('0' + job->config->address), '\0'};
    request->pause = SETTLING_TIME;
    return cotek_encode(request, job->row->text, address, COTEK_PROMPT_LENGTH);
}

// The row's code says whether it switches on.
static enum encode encode_switch(struct job *job, struct request *request)
{
    cotek_note_switch(job, job->row->code);
    request->once = job->row->code;
    return cotek_encode(request, job->row->text, NULL, COTEK_PROMPT_LENGTH);
}

// Only a unit that happens to be addressed answers.
static enum encode encode_global(struct job *job, struct request *request)
{
    cotek_note_switch(job, false);
    // A slow unit misses the request that follows, so only an off that is hurried takes that risk.
    request->pause = SETTLING_TIME + (job->request.hurried ? 0 : job->config->reply_timeout);
    request->may_be_answered = true;
    return cotek_encode(request, job->row->text, NULL, 0);
}

// Two resyncs take turns, so that a very late answer to one cannot pass for the next. The manual
// does not promise any text, so a name is asked for only where the unit has given one.
static const char *resync_name_query(const struct job *job)
{
    const struct cotek *cotek = job->state;
    return job->resyncs % 2 ? NULL : cotek->name_query;
}

static enum encode encode_resync(struct job *job, struct request *request)
{
    const char *query = resync_name_query(job);
    return cotek_encode(request, query ? query : "RATE?", NULL, 2 * COTEK_VALUE_LENGTH);
}

static enum reply_status decode_resync(struct job *job, const struct frame *frame)
{
    struct cotek_reply reply;
    if (open_reply(frame, &reply) != REPLY_NEXT)
        return REPLY_UNRELATED;
    return (resync_name_query(job) ? is_name : is_ratings)(reply.text) ? REPLY_NEXT
                                                                       : REPLY_UNRELATED;
}

// Items, by the row's code.

static enum encode encode_item(struct job *job, struct request *request)
{
    if (!cotek_is_due(job, job->row->code))
        return ENCODE_SKIP;
    return cotek_encode(request, items[job->row->code].query, NULL,
                        items[job->row->code].unit ? COTEK_VALUE_LENGTH : COTEK_BITS_LENGTH);
}

static enum reply_status read_item(const struct frame *frame, enum cotek_item item, long *counts)
{
    struct cotek_reply reply;
    const enum reply_status status = open_reply(frame, &reply);
    if (status != REPLY_NEXT)
        return status;
    const bool parsed = items[item].unit ? cotek_parse_value(reply.text, items[item].unit, counts)
                        : item == COTEK_SWITCH ? cotek_parse_switch(reply.text, counts)
                                               : cotek_parse_bits(reply.text, counts);
    return parsed ? REPLY_NEXT : mismatch(&reply);
}

static enum reply_status decode_item(struct job *job, const struct frame *frame)
{
    long counts = 0;
    const enum reply_status status = read_item(frame, job->row->code, &counts);
    // A unit that will not answer POWER 2 is judged by its status 1 alone.
    const struct cotek *cotek = job->state;
    if (status == REPLY_REJECTED && job->row->code == COTEK_SWITCH && !cotek->tells_switch)
        return job->turn == 0 ? REPLY_AGAIN : REPLY_NEXT;
    return status == REPLY_NEXT ? cotek_take(job, job->row->code, counts, job->turn) : status;
}

// Setting. Even turns write and odd turns read back, until the two agree: either may be damaged.

static enum encode encode_set(struct job *job, struct request *request)
{
    const struct cotek *cotek = job->state;
    if (job->turn % 2)
        return cotek_encode(request, items[cotek->setting].query, NULL, COTEK_VALUE_LENGTH);
    char value[DECIMAL_SIZE];
    decimal_format(value, cotek_units(cotek->target), 1, 2);
    return cotek_encode(request, items[cotek->setting].command, value, COTEK_PROMPT_LENGTH);
}

static enum reply_status decode_written(struct job *job, const struct frame *frame, bool is_last)
{
    const struct cotek *cotek = job->state;
    struct cotek_reply reply;
    const enum reply_status status = open_reply(frame, &reply);
    if (status == REPLY_NEXT)
        return reply.text[0] ? REPLY_UNRELATED : REPLY_AGAIN;
    if (status != REPLY_REJECTED || reply.prompt != COTEK_FAILED)
        return status;
    if (!is_last)
        return REPLY_AGAIN;
    problem_set(&job->answer.problem, "the supply refused %.2f %c, which is outside its range.",
                cotek_units(cotek->target), items[cotek->setting].unit);
    return REPLY_REFUSED;
}

// A unit may show a setpoint in tenths. It may then also hold it so, and therefore one that it
// rounds up is written again as the highest that it rounds down. False if so, or if they just
// differ.
static bool settle_target(struct cotek *cotek, const struct frame *frame, long counts)
{
    struct cotek_reply reply;
    cotek_open_reply(frame, &reply);
    const char *point = strchr(reply.text, '.');
    const bool has_hundredths = point && strspn(point + 1, "0123456789") >= 2;
    const long excess = counts - cotek->target;
    if (!has_hundredths && excess > -COUNTS_PER_TENTH && excess <= COUNTS_PER_TENTH / 2)
        cotek->target = excess > 0 ? counts - COUNTS_PER_TENTH / 2 - 1 : counts;
    return counts == cotek->target;
}

static enum reply_status decode_set(struct job *job, const struct frame *frame)
{
    struct cotek *cotek = job->state;
    const bool is_last = job->turn / 2 + 1 >= COTEK_MOST_WRITES;
    if (job->turn % 2 == 0)
        return decode_written(job, frame, is_last);
    long counts = 0;
    const enum reply_status status = read_item(frame, cotek->setting, &counts);
    if (status != REPLY_NEXT)
        return status;
    if (!settle_target(cotek, frame, counts) && !is_last)
        return REPLY_AGAIN;
    cotek_note_setting(job, counts);
    return REPLY_NEXT;
}

// Text, which is believed once it has come the same twice running.

static enum encode encode_text(struct job *job, struct request *request)
{
    return cotek_encode(request, job->row->text, NULL, COTEK_TEXT_LENGTH);
}

// Leaves it in the answer. A query that the unit does not know gives none.
static enum reply_status decode_text(struct job *job, const struct frame *frame)
{
    struct cotek_reply reply;
    if (open_reply(frame, &reply) == REPLY_CORRUPT)
        return REPLY_CORRUPT;
    if (job->turn > 0 && strcmp(reply.text, job->answer.text) == 0)
        return REPLY_NEXT;
    TEXT_COPY(job->answer.text, reply.text);
    return job->turn < MOST_TEXT_READS ? REPLY_AGAIN : REPLY_CORRUPT;
}

// The row's code is the label's offset in the identity.
static enum reply_status decode_label(struct job *job, const struct frame *frame)
{
    const enum reply_status status = decode_text(job, frame);
    if (status == REPLY_NEXT)
        text_format((char *)&job->identity + job->row->code, NAME_SIZE, "%s", job->answer.text);
    return status;
}

static enum reply_status decode_model(struct job *job, const struct frame *frame)
{
    struct cotek *cotek = job->state;
    const enum reply_status status = decode_label(job, frame);
    cotek->name_query = is_name(job->identity.model) ? job->row->text : NULL;
    return status;
}

static enum encode encode_if_nameless(struct job *job, struct request *request)
{
    const struct cotek *cotek = job->state;
    return cotek->name_query ? ENCODE_SKIP : encode_text(job, request);
}

static enum reply_status decode_maker(struct job *job, const struct frame *frame)
{
    struct cotek *cotek = job->state;
    const enum reply_status status = decode_text(job, frame);
    if (status == REPLY_NEXT && is_name(job->answer.text))
        cotek->name_query = job->row->text;
    return status;
}

static enum reply_status decode_ratings(struct job *job, const struct frame *frame)
{
    const enum reply_status status = decode_text(job, frame);
    long voltage = 0;
    long current = 0;
    if (status != REPLY_NEXT)
        return status;
    if (!cotek_parse_ratings(job->answer.text, &voltage, &current))
        return REPLY_CORRUPT;
    return cotek_take_ratings(job, voltage, current);
}

static enum encode encode_get(struct job *job, struct request *request)
{
    const struct cotek_register *entry = cotek_find_register(job, REGISTER_READ);
    return entry ? cotek_encode(request, entry->command, NULL, COTEK_TEXT_LENGTH) : ENCODE_REFUSE;
}

static enum reply_status decode_get(struct job *job, const struct frame *frame)
{
    const enum cotek_form form = cotek_find_register(job, REGISTER_READ)->form;
    if (form == COTEK_TEXT)
        return decode_text(job, frame);
    struct cotek_reply reply;
    const enum reply_status status = open_reply(frame, &reply);
    if (status != REPLY_NEXT)
        return status;
    long counts = 0;
    const bool parsed = form == COTEK_VOLTS   ? cotek_parse_value(reply.text, 'V', &counts)
                        : form == COTEK_AMPS  ? cotek_parse_value(reply.text, 'A', &counts)
                        : form == COTEK_WHOLE ? cotek_parse_whole(reply.text, &counts)
                                              : cotek_parse_bits(reply.text, &counts);
    if (!parsed)
        return mismatch(&reply);
    cotek_show_register(&job->answer, form, counts);
    return REPLY_NEXT;
}

#define ITEM(item)                           \
    {                                        \
        encode_item, decode_item, NULL, item \
    }
#define LABEL(query, field)                                                       \
    {                                                                             \
        encode_text, decode_label, query, offsetof(struct supply_identity, field) \
    }

static const struct exchange select_unit[] = {{encode_address, decode_done, "ADDS", 0}, {0}};
static const struct exchange resync[] = {{encode_resync, decode_resync, NULL, 0}, {0}};
static const struct exchange off[] = {{encode_switch, decode_done, "POWER 0", false}, {0}};
static const struct exchange off_all[] = {{encode_global, NULL, "GLOB 0", 0}, {0}};
static const struct exchange get[] = {{encode_get, decode_get, NULL, 0}, {0}};

static const struct exchange identify[] = {
    {encode_text, decode_ratings, "RATE?", 0},
    {encode_text, decode_model, "INFO 1", offsetof(struct supply_identity, model)},
    {encode_if_nameless, decode_maker, "INFO 0", 0},
    LABEL("INFO 3", firmware),
    LABEL("INFO 5", serial),
    {.encode = cotek_name_model},
    {0},
};

static const struct exchange prepare[] = {
    {encode_switch, decode_done, "POWER 0", false}, // which also takes control, and clears a trip
    ITEM(COTEK_STATUS),
    ITEM(COTEK_SWITCH),
    {cotek_require_remote, NULL, NULL, 0},
    {0},
};

static const struct exchange set[] = {
    {cotek_begin_setting, NULL, NULL, 0},
    {encode_set, decode_set, NULL, 0},
    {0},
};

static const struct exchange on[] = {
    // A neighbour that has just powered up is addressed too, and would switch on with this unit.
    {encode_address, decode_done, "ADDS", 0},
    ITEM(COTEK_STATUS),
    ITEM(COTEK_SWITCH),
    {cotek_require_remote, NULL, NULL, 0},
    ITEM(COTEK_SET_VOLTAGE),
    ITEM(COTEK_SET_CURRENT),
    {cotek_require_setpoints, NULL, NULL, 0},
    {encode_switch, decode_done, "POWER 1", true},
    {0},
};

// The faults come last, so that a current that has vanished comes with its reason.
static const struct exchange poll_unit[] = {
    ITEM(COTEK_SET_VOLTAGE), ITEM(COTEK_SET_CURRENT), ITEM(COTEK_VOLTAGE), ITEM(COTEK_CURRENT),
    ITEM(COTEK_STATUS),      ITEM(COTEK_SWITCH),      ITEM(COTEK_FAULTS),  {0},
};

// There is no SUPPLY_RELEASE: in local mode the output would follow its ENB input.
const struct protocol cotek_uart = {
    .driver = "cotek",
    .name = "uart",
    .medium = MEDIUM_SERIAL,
    .bauds = (const unsigned[]){4800, 0},
    .parity = 'n',
    .highest_address = 7,
    .turnaround = MILLISECONDS(5),
    .reply_timeout = MILLISECONDS(150),
    .poll_exchanges = 5,
    .poll_bytes =
        3 * (sizeof "RV?\r" + COTEK_VALUE_LENGTH) + 2 * (sizeof "STUS 0\r" + COTEK_BITS_LENGTH),
    .select_bytes = sizeof "ADDS 0\r" + COTEK_PROMPT_LENGTH,
    .select_pause = SETTLING_TIME,
    .state_size = sizeof(struct cotek),
    .framer = cotek_framer,
    .select = select_unit,
    .resync = resync,
    .operations =
        {
            [SUPPLY_IDENTIFY] = identify,
            [SUPPLY_OFF] = off,
            [SUPPLY_OFF_ALL] = off_all,
            [SUPPLY_PREPARE] = prepare,
            [SUPPLY_SET] = set,
            [SUPPLY_ON] = on,
            [SUPPLY_POLL] = poll_unit,
            [SUPPLY_GET] = get,
            [SUPPLY_PUT] = set,
        },
    .register_at = cotek_uart_register_at,
};
