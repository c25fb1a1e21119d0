#include "drivers/supply/ae/driver.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/ae/identify.h"
#include "drivers/supply/ae/parameters.h"
#include "drivers/supply/ae/prepare.h"

// Powered may be a copy of HVON, which is set while the terminals are above 50 V (section 8.1). A
// pack can do that by itself, between these two voltages. The lower allows for the meter's error.
#define LOWEST_POWERING_PACK_V 45.0
#define HIGHEST_PACK_V 1500.0
// A demand below this share of the terminals' voltage is none.
#define NO_DEMAND_SHARE 0.01

enum {
    STATUS_ENABLED = 1 << 0,
    STATUS_POWERED = 1 << 1,
    STATUS_RAMPING = 1 << 4,
    STATUS_FAULT = 1 << 13,
    POLLS_FOR_SHAPING = 20 // in which the slews and the wobble are each read once
};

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

// Switching. RESET! hits every output, so only the off for all of them uses it.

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

// EN=0 is refused while a fault is latched, and a fault that is still active cannot be cleared. The
// output has then tripped, and the most that can be done is to leave it no demand to come back to.
static const struct exchange off[] = {
    {encode_off, decode_disabled, "0", AE_EN},
    {encode_if_refused, ae_decode_anyway, "0", AE_VD},
    {encode_if_refused, ae_decode_anyway, NULL, AE_CLEAR},
    {encode_if_refused, ae_decode_anyway, "0", AE_EN},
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

// A demand "may be slightly different due to rounding, quantisation and so on" (section 11.5). This
// much below what was asked is allowed for that: a step of 10 bits, and a rounded last digit.
static double rounding_allowance(const struct job *job, enum setpoint setpoint, double asked)
{
    const double full_scale =
        setpoint <= SETPOINT_CURRENT ? job->identity.ratings.ranges[setpoint].highest : 0;
    return 0.001 * full_scale + 0.002 * asked;
}

static double asked_magnitude(const struct job *job)
{
    const double step = job->identity.ratings.ranges[job->request.setpoint].step;
    return floor(job->request.value / step + 1e-6) * step;
}

static enum encode begin_set(struct job *job, struct request *request)
{
    (void)request;
    struct ae *ae = job->state;
    ae->lowered_by = 0;
    ae->is_written = false;
    if (job->identity.ratings.ranges[job->request.setpoint].supported)
        return ENCODE_SKIP;
    problem_set(&job->answer.problem, "the supply has no %s.",
                setpoint_name(job->request.setpoint));
    return ENCODE_REFUSE;
}

static enum encode encode_set(struct job *job, struct request *request)
{
    const struct ae *ae = job->state;
    const enum setpoint setpoint = job->request.setpoint;
    if (ae->is_written)
        return ae_encode(job, request, ae_demands[setpoint], NULL);
    const double magnitude = asked_magnitude(job) - ae->lowered_by;
    char value[AE_VALUE_SIZE];
    TEXT_FORMAT(value, "%.9g", magnitude > 0 ? sign_of(job, setpoint) * magnitude : 0);
    return ae_encode(job, request, ae_demands[setpoint], value);
}

// What the unit has rounded up is written lower, until it rounds down. Any other difference goes
// into the answer, for the supervisor to trip on.
static enum reply_status take_read_back(struct job *job, double held)
{
    struct ae *ae = job->state;
    const enum setpoint setpoint = job->request.setpoint;
    const double step = job->identity.ratings.ranges[setpoint].step;
    const double asked = asked_magnitude(job);
    const double allowance = rounding_allowance(job, setpoint, asked);
    const double excess = held - job->request.value;
    if (excess > step && excess <= allowance && ae->lowered_by < allowance) {
        ae->lowered_by = fmin(2 * fmax(ae->lowered_by, excess), allowance);
        ae->is_written = false;
        return REPLY_AGAIN;
    }
    job->answer.value = held < asked && asked - held <= allowance ? asked : held;
    ae->demands[setpoint] = (struct ae_demand){job->answer.value, held};
    return REPLY_NEXT;
}

static enum reply_status decode_set(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    double held = 0;
    const enum reply_status status = ae->is_written
                                         ? decode_signed(job, reply, job->request.setpoint, &held)
                                         : ae_decode_done(job, reply);
    if (status != REPLY_NEXT)
        return status;
    if (ae->is_written)
        return take_read_back(job, held);
    ae->is_written = true;
    return REPLY_AGAIN;
}

static const struct exchange set[] = {
    {.encode = begin_set}, {encode_set, decode_set, NULL, 0}, {0}};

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
    const struct ae *ae = job->state;
    const struct ae_demand *demand = &ae->demands[job->row->code];
    double *value = &job->answer.reading.setpoints[job->row->code];
    const enum reply_status status = decode_signed(job, reply, job->row->code, value);
    if (status == REPLY_NEXT && *value == demand->held)
        *value = demand->asked;
    return status;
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

// An output that is disabled and yet powered is off only if a pack can account for that, and it has
// no present demand (VA).
static enum encode encode_if_powered(struct job *job, struct request *request)
{
    const struct ae *ae = job->state;
    const double voltage_v = job->answer.reading.voltage_v;
    const uint32_t state = ae->flags & (STATUS_ENABLED | STATUS_POWERED | STATUS_RAMPING);
    const bool may_be_pack = !job->identity.ratings.negative &&
                             voltage_v >= LOWEST_POWERING_PACK_V && voltage_v <= HIGHEST_PACK_V;
    return state == STATUS_POWERED && may_be_pack ? ae_encode_row(job, request) : ENCODE_SKIP;
}

static enum reply_status decode_present_demand(struct job *job, const struct frame *reply)
{
    struct reading *reading = &job->answer.reading;
    double demand_v = 0;
    const enum reply_status status = ae_decode_number(job, reply, &demand_v);
    if (status == REPLY_NEXT && fabs(demand_v) <= NO_DEMAND_SHARE * reading->voltage_v)
        reading->mode = MODE_OFF;
    return ae_forgive(job, status);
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
        {~(uint32_t)AE_EVERY_FAULT, "a fault of this model's own (see its FLT register)"},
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
    reading->warning = ae->warning;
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
    {encode_if_powered, decode_present_demand, NULL, AE_VA},
    {ae_encode_row, decode_faults, NULL, AE_FLT},
    {encode_if_latched, ae_decode_anyway, NULL, AE_CLEAR},
    {encode_if_latched, ae_decode_anyway, "0", AE_EN},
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
            [SUPPLY_PREPARE] = ae_prepare,
            [SUPPLY_SET] = set,
            [SUPPLY_ON] = on,
            [SUPPLY_POLL] = poll_unit,
            [SUPPLY_GET] = ae_get,
            [SUPPLY_PUT] = ae_put,
        },
    .register_at = ae_register_at,
};
