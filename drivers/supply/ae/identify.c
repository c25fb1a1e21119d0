#include "drivers/supply/ae/identify.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "core/base/text.h"
#include "drivers/supply/ae/parameters.h"

#define LIST_SEPARATORS " ,;"
// The protocol gives no limit for slews and wobble frequency. The unit refuses what is too much.
#define NO_STATED_LIMIT 1e9

enum {
    SIGNIFICANT_DIGITS = 5 // of a demand at full scale
};

// A unit that does not know the query gives no text.
static enum reply_status decode_text(struct job *job, const struct frame *reply, char *out,
                                     size_t size)
{
    struct ae_response response;
    const enum reply_status status = ae_decode(job, reply, &response);
    text_format(out, size, "%s", status == REPLY_NEXT ? response.value : "");
    return ae_forgive(job, status);
}

static enum reply_status decode_label(struct job *job, const struct frame *reply)
{
    struct supply_identity *identity = &job->identity;
    char *label = job->row->code == AE_SYSTYPE  ? identity->model
                  : job->row->code == AE_SERIAL ? identity->serial
                                                : identity->firmware;
    const enum reply_status status = decode_text(job, reply, label, NAME_SIZE);
    if (!identity->model[0]) // without one, the bus would not check who answers
        TEXT_COPY(identity->model, "AE supply");
    return status;
}

static enum reply_status decode_modules(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    char list[REGISTER_TEXT_SIZE];
    const enum reply_status status = decode_text(job, reply, list, sizeof list);
    const size_t length = strcspn(list, LIST_SEPARATORS);
    const bool several = list[length] && ae_is_identifier(list, length);
    TEXT_FORMAT(ae->module, "%.*s", several ? (int)length : 0, list);
    return status;
}

static enum reply_status decode_outputs(struct job *job, const struct frame *reply)
{
    char list[REGISTER_TEXT_SIZE];
    const enum reply_status status = decode_text(job, reply, list, sizeof list);
    const char *wanted = job->config->output;
    unsigned count = 0;
    for (const char *at = list; *(at += strspn(at, LIST_SEPARATORS)); count++) {
        const size_t length = strcspn(at, LIST_SEPARATORS);
        if (length == strlen(wanted) && strncasecmp(at, wanted, length) == 0)
            return status;
        at += length;
    }
    if (count == 0 || (count == 1 && !wanted[0]))
        return status;
    TEXT_COPY(job->identity.outputs, list);
    problem_set(&job->answer.problem,
                "the unit's outputs are %s. Name one of them as `output` in the station file.",
                list);
    return REPLY_REFUSED;
}

static enum reply_status decode_first_limit(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    ae->first_limit = 0;
    return ae_forgive(job, ae_decode_number(job, reply, &ae->first_limit));
}

// On a negative output either of the two limits may be the greater in magnitude.
static enum reply_status decode_range(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    double limit = 0;
    const enum reply_status status = ae_decode_number(job, reply, &limit);
    if (status != REPLY_NEXT)
        return status;
    const bool is_far = fabs(limit) >= fabs(ae->first_limit);
    const double far = is_far ? limit : ae->first_limit;
    const double near = is_far ? ae->first_limit : limit;
    const bool is_voltage = job->row->code == AE_VMAX;
    if (far == 0) {
        problem_set(&job->answer.problem,
                    "the supply gives %s and its counterpart as 0, so it has no range to work in.",
                    ae->name);
        return REPLY_REFUSED;
    }
    struct ratings *ratings = &job->identity.ratings;
    *(is_voltage ? &ratings->negative : &ae->negative_current) = far < 0;
    ratings->ranges[is_voltage ? SETPOINT_VOLTAGE : SETPOINT_CURRENT] = (struct setpoint_range){
        .supported = true,
        .lowest = near * far > 0 ? fabs(near) : 0,
        .highest = fabs(far),
        .step = pow(10, floor(log10(fabs(far))) + 1 - SIGNIFICANT_DIGITS),
    };
    ae->identified = true;
    return REPLY_NEXT;
}

// A model has the slews and the wobble if it can say what they are.
static enum reply_status decode_shaping(struct job *job, const struct frame *reply)
{
    struct setpoint_range *ranges = job->identity.ratings.ranges;
    const enum reply_status status = ae_decode_done(job, reply);
    ranges[job->row->code] = (struct setpoint_range){
        .supported = status == REPLY_NEXT,
        .highest = job->row->code == SETPOINT_WOBBLE_DEPTH ? 1 : NO_STATED_LIMIT,
        .step = job->row->code == SETPOINT_VOLTAGE_SLEW   ? ranges[SETPOINT_VOLTAGE].step
                : job->row->code == SETPOINT_CURRENT_SLEW ? ranges[SETPOINT_CURRENT].step
                                                          : 0.001,
    };
    return ae_forgive(job, status);
}

const struct exchange ae_identify[] = {
    {ae_encode_row, decode_label, NULL, AE_SYSTYPE},
    {ae_encode_row, decode_label, NULL, AE_SERIAL},
    {ae_encode_row, decode_modules, NULL, AE_MODULES},
    {ae_encode_row, decode_label, NULL, AE_SWVER},
    {ae_encode_row, decode_outputs, NULL, AE_OUTPUTS},
    {ae_encode_row, decode_first_limit, NULL, AE_VMIN},
    {ae_encode_row, decode_range, NULL, AE_VMAX},
    {ae_encode_row, decode_first_limit, NULL, AE_IMIN},
    {ae_encode_row, decode_range, NULL, AE_IMAX},
    {ae_encode_demand, decode_shaping, NULL, SETPOINT_VOLTAGE_SLEW},
    {ae_encode_demand, decode_shaping, NULL, SETPOINT_CURRENT_SLEW},
    {ae_encode_demand, decode_shaping, NULL, SETPOINT_WOBBLE_DEPTH},
    {ae_encode_demand, decode_shaping, NULL, SETPOINT_WOBBLE_FREQUENCY},
    {0},
};
