#include "drivers/supply/ae/driver.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/ae/identify.h"
#include "drivers/supply/ae/parameters.h"

enum {
    STATUS_ENABLED = 1 << 0,
    STATUS_POWERED = 1 << 1,
    STATUS_FAULT = 1 << 13,
    EVERY_FAULT = AE_FAULT_INTERLOCK | AE_FAULT_INPUT | AE_FAULT_INTERNAL | AE_FAULT_TEMPERATURE |
                  AE_FAULT_CURRENT | AE_FAULT_VOLTAGE,
    POLLS_FOR_SHAPING = 20 // in which the slews and the wobble are each read once
};

static enum reply_status decode_anyway(struct job *job, const struct frame *reply)
{
    return ae_forgive(job, ae_decode_done(job, reply));
}

// Two resyncs take turns, so that a very late answer to one cannot pass for the next. They leave
// the state of the exchange that they interrupt alone, and a refusal serves as well as an answer.
static const char *resync_name(const struct job *job)
{
    return job->resyncs % 2 ? "PROTOCOL" : "PASSWORD";
}

static enum encode encode_resync(struct job *job, struct request *request)
{
    ae_write_request(&request->frame, resync_name(job), '?', "");
    request->reply_length = AE_REPLY_LENGTH;
    return ENCODE_SEND;
}

static enum reply_status decode_resync(struct job *job, const struct frame *reply)
{
    struct ae_response response;
    const bool is_ours = ae_read_response(reply, resync_name(job), &response) == REPLY_NEXT;
    return is_ours ? REPLY_NEXT : REPLY_UNRELATED;
}

static const struct exchange resync[] = {{encode_resync, decode_resync, NULL, 0}, {0}};

// Switching and preparing. RESET! hits every output, so only the off for all of them uses it.

static enum encode encode_off(struct job *job, struct request *request)
{
    struct ae *ae = job->state;
    ae->switched_off = true;
    ae->disable_refused = false;
    return ae_encode_row(job, request);
}

static enum reply_status decode_disabled(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    const enum reply_status status = ae_decode_done(job, reply);
    ae->disable_refused = status == REPLY_REFUSED;
    return ae_forgive(job, status);
}

static enum encode encode_if_refused(struct job *job, struct request *request)
{
    const struct ae *ae = job->state;
    return ae->disable_refused ? ae_encode_row(job, request) : ENCODE_SKIP;
}

static enum encode encode_on(struct job *job, struct request *request)
{
    struct ae *ae = job->state;
    ae->switched_off = false;
    request->once = true;
    return ae_encode_row(job, request);
}

static enum reply_status decode_mask(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    return ae_decode_flags(job, reply, &ae->flags);
}

static enum encode encode_full_mask(struct job *job, struct request *request)
{
    const struct ae *ae = job->state;
    if ((ae->flags & EVERY_FAULT) == EVERY_FAULT)
        return ENCODE_SKIP;
    char mask[AE_VALUE_SIZE];
    TEXT_FORMAT(mask, "%X", ae->flags | EVERY_FAULT);
    return ae_encode(job, request, job->row->code, mask);
}

// EN=0 is refused while a fault is latched, and a fault that is still active cannot be cleared. The
// output has then tripped, and the most that can be done is to leave it no demand to come back to.
static const struct exchange off[] = {
    {encode_off, decode_disabled, "0", AE_EN},
    {encode_if_refused, decode_anyway, "0", AE_VD},
    {encode_if_refused, decode_anyway, NULL, AE_CLEAR},
    {encode_if_refused, decode_anyway, "0", AE_EN},
    {0},
};

// A fault that stays is left for a poll to name.
static const struct exchange prepare[] = {
    {ae_encode_row, ae_decode_done, NULL, AE_CLEAR},
    {encode_off, decode_anyway, "0", AE_EN},
    {ae_encode_row, decode_mask, NULL, AE_MASK},
    {encode_full_mask, ae_decode_done, NULL, AE_MASK},
    {ae_encode_row, decode_anyway, "0", AE_WD},
    {0},
};

static const struct exchange off_all[] = {{encode_off, ae_decode_done, NULL, AE_RESET}, {0}};
static const struct exchange on[] = {{encode_on, ae_decode_done, "1", AE_EN}, {0}};

// Setting.

static double sign_of(const struct job *job, enum setpoint setpoint)
{
    const struct ae *ae = job->state;
    const bool negative = setpoint == SETPOINT_VOLTAGE   ? job->identity.ratings.negative
                          : setpoint == SETPOINT_CURRENT ? ae->negative_current
                                                         : false;
    return negative ? -1 : 1;
}

static enum encode encode_set(struct job *job, struct request *request)
{
    const enum setpoint setpoint = job->request.setpoint;
    const struct setpoint_range *range = &job->identity.ratings.ranges[setpoint];
    if (!range->supported) {
        problem_set(&job->answer.problem, "the supply has no %s.", setpoint_name(setpoint));
        return ENCODE_REFUSE;
    }
    const double magnitude = floor(job->request.value / range->step + 1e-6) * range->step;
    char value[AE_VALUE_SIZE];
    TEXT_FORMAT(value, "%.9g", magnitude > 0 ? sign_of(job, setpoint) * magnitude : 0);
    return ae_encode(job, request, ae_demands[setpoint], value);
}

// Without its limits we do not know an output's polarity, and can give only a magnitude.
static enum reply_status decode_signed(struct job *job, const struct frame *reply,
                                       enum setpoint like, double *out)
{
    const struct ae *ae = job->state;
    double value = 0;
    const enum reply_status status = ae_decode_number(job, reply, &value);
    if (status == REPLY_NEXT)
        *out = ae->identified && value != 0 ? sign_of(job, like) * value : fabs(value);
    return status;
}

static enum encode encode_read_back(struct job *job, struct request *request)
{
    return ae_encode(job, request, ae_demands[job->request.setpoint], NULL);
}

static enum reply_status decode_read_back(struct job *job, const struct frame *reply)
{
    return decode_signed(job, reply, job->request.setpoint, &job->answer.value);
}

static const struct exchange set[] = {
    {encode_set, ae_decode_done, NULL, 0},
    {encode_read_back, decode_read_back, NULL, 0},
    {0},
};

// Polling. EN? and VD? do not change on a trip, so the state comes from ST? and FLT?.

static enum encode encode_if_due(struct job *job, struct request *request)
{
    const struct ae *ae = job->state;
    const bool in_turn =
        job->row->code <= SETPOINT_CURRENT || ae->polls % POLLS_FOR_SHAPING == job->row->code;
    const bool is_due = job->request.thorough || (in_turn && !job->request.urgent);
    return is_due && job->identity.ratings.ranges[job->row->code].supported
               ? ae_encode_demand(job, request)
               : ENCODE_SKIP;
}

static enum reply_status decode_setpoint(struct job *job, const struct frame *reply)
{
    return decode_signed(job, reply, job->row->code,
                         &job->answer.reading.setpoints[job->row->code]);
}

static enum reply_status decode_meter(struct job *job, const struct frame *reply)
{
    struct reading *reading = &job->answer.reading;
    if (job->row->code == AE_VM)
        return decode_signed(job, reply, SETPOINT_VOLTAGE, &reading->voltage_v);
    const enum reply_status status =
        decode_signed(job, reply, SETPOINT_CURRENT, &reading->current_a);
    // The manual does not say which sign a negative output's current has.
    if (job->identity.ratings.negative)
        reading->current_a = fabs(reading->current_a);
    return status;
}

static enum reply_status decode_status(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    const enum reply_status status = ae_decode_flags(job, reply, &ae->flags);
    if (status == REPLY_NEXT && !(ae->flags & (STATUS_ENABLED | STATUS_POWERED)))
        job->answer.reading.mode = MODE_OFF;
    return status;
}

static const char *fault_name(uint32_t faults)
{
    static const struct {
        uint32_t bits;
        const char *name;
    } names[] = {
        {AE_FAULT_VOLTAGE, "over-voltage"},
        {AE_FAULT_CURRENT, "over-current"},
        {AE_FAULT_TEMPERATURE, "over-temperature"},
        {AE_FAULT_INPUT, "input supply out of range"},
        {AE_FAULT_INTERNAL, "internal error"},
        {~(uint32_t)EVERY_FAULT, "a fault of this model's own (see its FLT register)"},
    };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (faults & names[i].bits)
            return names[i].name;
    return NULL;
}

static enum reply_status decode_faults(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    struct reading *reading = &job->answer.reading;
    uint32_t faults = 0;
    const enum reply_status status = ae_decode_flags(job, reply, &faults);
    if (status != REPLY_NEXT)
        return status;
    ae->polls++;
    reading->enable_open = faults & AE_FAULT_INTERLOCK;
    reading->fault = !faults && ae->flags & STATUS_FAULT ? "a fault that its FLT register lacks"
                                                         : fault_name(faults);
    return REPLY_NEXT;
}

// Flags latch. Once we have switched off, each is reported and then cleared, so that the next poll
// shows whether it is still there: otherwise an interlock would never be seen to close.
static enum encode encode_if_latched(struct job *job, struct request *request)
{
    const struct ae *ae = job->state;
    const struct reading *reading = &job->answer.reading;
    const bool is_due = ae->switched_off && (reading->fault || reading->enable_open);
    return is_due && !job->request.urgent ? ae_encode_row(job, request) : ENCODE_SKIP;
}

static const struct exchange poll_unit[] = {
    {encode_if_due, decode_setpoint, NULL, SETPOINT_VOLTAGE_SLEW},
    {encode_if_due, decode_setpoint, NULL, SETPOINT_CURRENT_SLEW},
    {encode_if_due, decode_setpoint, NULL, SETPOINT_WOBBLE_DEPTH},
    {encode_if_due, decode_setpoint, NULL, SETPOINT_WOBBLE_FREQUENCY},
    {encode_if_due, decode_setpoint, NULL, SETPOINT_VOLTAGE},
    {encode_if_due, decode_setpoint, NULL, SETPOINT_CURRENT},
    {ae_encode_row, decode_meter, NULL, AE_VM},
    {ae_encode_row, decode_meter, NULL, AE_IM},
    {ae_encode_row, decode_status, NULL, AE_ST},
    {ae_encode_row, decode_faults, NULL, AE_FLT},
    {encode_if_latched, decode_anyway, NULL, AE_CLEAR},
    {encode_if_latched, decode_anyway, "0", AE_EN},
    {0},
};

static bool check(const struct supply_config *config, const char **key, struct problem *problem)
{
    *key = "output";
    if (!config->output[0] || ae_is_identifier(config->output, strlen(config->output)))
        return true;
    return problem_set(problem,
                       "\"%s\" is no name of an output. Use the unit's own, such as \"B\".",
                       config->output);
}

const struct protocol ae_protocol = {
    .driver = "ae",
    .name = "ascii",
    .medium = MEDIUM_SERIAL,
    .bauds = (const unsigned[]){115200, 57600, 38400, 19200, 9600, 0},
    .parity = 'n',
    .check = check,
    .turnaround = MICROSECONDS(300),
    .reply_timeout = MILLISECONDS(100),
    .poll_exchanges = 6,
    .poll_bytes = 6 * (sizeof "B.VM?#00\r" + AE_REPLY_LENGTH),
    .state_size = sizeof(struct ae),
    .framer = ae_framer,
    .resync = resync,
    .operations =
        {
            [SUPPLY_IDENTIFY] = ae_identify,
            [SUPPLY_OFF] = off,
            [SUPPLY_OFF_ALL] = off_all,
            [SUPPLY_PREPARE] = prepare,
            [SUPPLY_SET] = set,
            [SUPPLY_ON] = on,
            [SUPPLY_POLL] = poll_unit,
            [SUPPLY_GET] = ae_get,
            [SUPPLY_PUT] = ae_put,
        },
    .register_at = ae_register_at,
};
