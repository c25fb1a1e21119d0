#include "drivers/supply/ae/prepare.h"

#include <math.h>

#include "core/base/text.h"
#include "drivers/supply/ae/parameters.h"

// In full scales a second. The manual gives no range for a slew rate, nor says what 0 does.
#define FASTEST_SLEW 1000.0
#define SLOW_SLEW 1.0

// The unit itself has to guard the pack and the operator when nobody polls it.
enum {
    ESSENTIAL_FAULTS = AE_FAULT_INTERLOCK | AE_FAULT_CURRENT | AE_FAULT_VOLTAGE
};

static enum encode encode_disable(struct job *job, struct request *request)
{
    struct ae *ae = job->state;
    ae->switched_off = true;
    ae->warning = NULL;
    return ae_encode_row(job, request);
}

// The mask. Changing it may need Engineering mode (section 4.2), so what counts is how it reads.
// The row's code has the faults that should trip.

static bool lacks(const struct job *job, uint32_t faults)
{
    const struct ae *ae = job->state;
    return (ae->flags & faults) != faults;
}

static enum encode encode_unmask(struct job *job, struct request *request)
{
    const struct ae *ae = job->state;
    if (!lacks(job, job->row->code))
        return ENCODE_SKIP;
    char mask[AE_VALUE_SIZE];
    TEXT_FORMAT(mask, "%X", ae->flags | job->row->code);
    return ae_encode(job, request, AE_MASK, mask);
}

static enum encode encode_mask_again(struct job *job, struct request *request)
{
    return lacks(job, job->row->code) ? ae_encode(job, request, AE_MASK, NULL) : ENCODE_SKIP;
}

static enum reply_status decode_mask(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    return ae_decode_flags(job, reply, &ae->flags);
}

static enum encode check_mask(struct job *job, struct request *request)
{
    (void)request;
    struct ae *ae = job->state;
    if (lacks(job, AE_EVERY_FAULT))
        ae->warning = "its MASK cannot be changed, so some faults switch it off only while it is "
                      "polled";
    if (!lacks(job, ESSENTIAL_FAULTS))
        return ENCODE_SKIP;
    problem_set(&job->answer.problem,
                "the supply's MASK stays at %04X, so %s would not switch it off. Set the bits %04X "
                "in it, which may need the unit's Engineering mode.",
                ae->flags,
                lacks(job, AE_FAULT_INTERLOCK) ? "an open interlock"
                : lacks(job, AE_FAULT_VOLTAGE) ? "an over-voltage"
                                               : "an over-current",
                ESSENTIAL_FAULTS & ~ae->flags);
    return ENCODE_REFUSE;
}

// Wobble and slews, where the model has them. The row's code is the setpoint.

static enum encode encode_if_supported(struct job *job, struct request *request)
{
    const bool is_due = job->row->code == SETPOINT_WOBBLE_DEPTH || job->request.for_pack;
    struct ae *ae = job->state;
    ae->standing_slew = ae->next_slew = 0;
    return is_due && job->identity.ratings.ranges[job->row->code].supported
               ? ae_encode_demand(job, request)
               : ENCODE_SKIP;
}

static enum reply_status decode_no_wobble(struct job *job, const struct frame *reply)
{
    double depth = 0;
    const enum reply_status status = ae_decode_number(job, reply, &depth);
    if (status != REPLY_NEXT || depth == 0)
        return status;
    problem_set(&job->answer.problem,
                "the supply keeps a wobble of %g, which would take it above its voltage setpoint. "
                "Set WD to 0, or restart the unit.",
                depth);
    return REPLY_REFUSED;
}

static double full_scale(const struct job *job)
{
    const bool is_voltage = job->row->code == SETPOINT_VOLTAGE_SLEW;
    return job->identity.ratings.ranges[is_voltage ? SETPOINT_VOLTAGE : SETPOINT_CURRENT].highest;
}

// The rates at power-on are the maker's (section 10.8). A slow one gives a pack no current until
// the demand has climbed to its voltage, and delays each lowering of the current.
static enum reply_status decode_standing_slew(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    double slew = 0;
    const enum reply_status status = ae_decode_number(job, reply, &slew);
    ae->standing_slew = fabs(slew);
    ae->next_slew = slew == 0 ? 0 : FASTEST_SLEW * full_scale(job);
    return ae_forgive(job, status);
}

static enum encode encode_faster_slew(struct job *job, struct request *request)
{
    struct ae *ae = job->state;
    if (ae->next_slew > ae->standing_slew) {
        char value[AE_VALUE_SIZE];
        TEXT_FORMAT(value, "%.9g", ae->next_slew);
        return ae_encode(job, request, ae_demands[job->row->code], value);
    }
    if (ae->standing_slew > 0 && ae->standing_slew < SLOW_SLEW * full_scale(job))
        ae->warning = "its slew rate (VS or IS) is slow and cannot be raised, which may trip a "
                      "charge";
    return ENCODE_SKIP;
}

static enum reply_status decode_faster_slew(struct job *job, const struct frame *reply)
{
    struct ae *ae = job->state;
    const enum reply_status status = ae_decode_done(job, reply);
    if (status != REPLY_REFUSED)
        return status;
    ae_forgive(job, status);
    ae->next_slew /= 3;
    return REPLY_AGAIN;
}

// A fault that stays is left for a poll to name.
const struct exchange ae_prepare[] = {
    {ae_encode_row, ae_decode_anyway, NULL, AE_CLEAR},
    {encode_disable, ae_decode_anyway, "0", AE_EN},
    {ae_encode_row, decode_mask, NULL, AE_MASK},
    {encode_unmask, ae_decode_anyway, NULL, AE_EVERY_FAULT},
    {encode_mask_again, decode_mask, NULL, AE_EVERY_FAULT},
    {encode_unmask, ae_decode_anyway, NULL, ESSENTIAL_FAULTS},
    {encode_mask_again, decode_mask, NULL, ESSENTIAL_FAULTS},
    {.encode = check_mask},
    {ae_encode_row, ae_decode_anyway, "0", AE_WD},
    {encode_if_supported, decode_no_wobble, NULL, SETPOINT_WOBBLE_DEPTH},
    {encode_if_supported, decode_standing_slew, NULL, SETPOINT_VOLTAGE_SLEW},
    {encode_faster_slew, decode_faster_slew, NULL, SETPOINT_VOLTAGE_SLEW},
    {encode_if_supported, decode_standing_slew, NULL, SETPOINT_CURRENT_SLEW},
    {encode_faster_slew, decode_faster_slew, NULL, SETPOINT_CURRENT_SLEW},
    {0},
};
