#include "drivers/supply/cotek/state.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/cotek/registers.h"

enum {
    STATUS_INHIBITED = 0x03, // by the input or by command
    STATUS_POWER = 0x10,
    STATUS_REMOTE = 0x80,
    MOST_COUNTS = 0xFFFF,
    LEAST_TOLERANCE = 3, // counts
    MOST_ATTEMPTS = 5
};

// A meter that has moved by no more than this share of its range is believed at once.
#define TOLERATED_SHARE 0.002

// Status 0 (section 4-4), the gravest first.
static const struct {
    unsigned bit;
    bool is_warning;
    const char *name;
} conditions[] = {
    {0x01, false, "over-voltage shutdown (OVP)"},
    {0x02, false, "overload shutdown (OLP)"},
    {0x04, false, "over-temperature shutdown (OTP)"},
    {0x08, false, "fan failure"},
    {0x80, false, "AC input failure"},
    {0x10, false, "unit failure (AUX or SMPS)"}, // which also comes with the others (8-2-14)
    {0x20, true, "high temperature"},
    {0x40, true, "power derated on low mains"},
};

enum reply_status cotek_take_ratings(struct job *job, long voltage_counts, long current_counts)
{
    const long counts[COTEK_SETPOINT_COUNT] = {voltage_counts, current_counts};
    for (size_t i = 0; i < COTEK_SETPOINT_COUNT; i++) {
        if (counts[i] <= 0 || counts[i] >= MOST_COUNTS) {
            problem_set(
                &job->answer.problem,
                "the unit gives its ratings as %.2f V and %.2f A, so it is no Cotek supply. "
                "Check the port and the address.",
                cotek_units(voltage_counts), cotek_units(current_counts));
            return REPLY_REFUSED;
        }
        job->identity.ratings.ranges[i] = (struct setpoint_range){
            .supported = true, .highest = cotek_units(counts[i]), .step = cotek_units(1)};
    }
    return REPLY_NEXT;
}

enum encode cotek_name_model(struct job *job, struct request *request)
{
    (void)request;
    const struct setpoint_range *ranges = job->identity.ratings.ranges;
    if (!job->identity.model[0])
        TEXT_FORMAT(job->identity.model, "Cotek %g V %g A", ranges[SETPOINT_VOLTAGE].highest,
                    ranges[SETPOINT_CURRENT].highest);
    return ENCODE_SKIP;
}

// POWER 2 tells the state of the output. The control register on I²C tells only what was commanded.
static bool switch_tells_state(const struct job *job)
{
    return strcmp(job->config->protocol, "i2c") != 0;
}

// While such a unit charges, POWER 2 takes the place of status 1. Off is confirmed with both.
static bool skips_status(const struct job *job)
{
    const struct cotek *cotek = job->state;
    return cotek->is_terse && cotek->on && switch_tells_state(job);
}

// The manual's own example of status 1 is 02, with neither the power nor the remote bit (8-2-14).
// So a clear bit alone proves nothing.
static bool is_conclusive(long status)
{
    return status & STATUS_REMOTE && status & (STATUS_POWER | STATUS_INHIBITED);
}

bool cotek_is_due(const struct job *job, enum cotek_item item)
{
    const struct cotek *cotek = job->state;
    const struct supply_request *request = &job->request;
    if (item == COTEK_STATUS)
        return !skips_status(job);
    if (item == COTEK_SWITCH)
        return skips_status(job) || !is_conclusive(cotek->believed[COTEK_STATUS].counts);
    if (item >= COTEK_SETPOINT_COUNT || request->operation != SUPPLY_POLL || request->thorough)
        return true;
    return !request->urgent && cotek->polls % COTEK_SETPOINT_COUNT == item;
}

// 0 for what is not a measurement.
static long tolerance_of(const struct job *job, enum cotek_item item)
{
    if (item != COTEK_VOLTAGE && item != COTEK_CURRENT)
        return 0;
    const enum setpoint range = item == COTEK_VOLTAGE ? SETPOINT_VOLTAGE : SETPOINT_CURRENT;
    const double tolerance = job->identity.ratings.ranges[range].highest * TOLERATED_SHARE;
    return lround(fmax(tolerance * COTEK_COUNTS_PER_UNIT, LEAST_TOLERANCE));
}

static long median(long one, long other, long third)
{
    const long low = one < other ? one : other;
    const long high = one < other ? other : one;
    return third < low ? low : third > high ? high : third;
}

static void report_conditions(struct reading *reading, unsigned bits)
{
    for (size_t i = COUNT_OF(conditions); i-- > 0;)
        if (bits & conditions[i].bit)
            *(conditions[i].is_warning ? &reading->warning : &reading->fault) = conditions[i].name;
}

static void believe_switch(struct job *job, long bits)
{
    struct cotek *cotek = job->state;
    const long status = skips_status(job) ? 0 : cotek->believed[COTEK_STATUS].counts;
    cotek->is_remote = bits & COTEK_SWITCH_REMOTE || status & STATUS_REMOTE;
    cotek->tells_switch = true;
    cotek->is_terse |= cotek->is_remote && !(status & STATUS_REMOTE);
    if (bits & COTEK_SWITCH_ON)
        job->answer.reading.mode = MODE_ON;
    else if (switch_tells_state(job) && !(status & STATUS_POWER))
        job->answer.reading.mode = MODE_OFF;
}

static void believe(struct job *job, enum cotek_item item, long counts)
{
    struct cotek *cotek = job->state;
    struct reading *reading = &job->answer.reading;
    cotek->believed[item] = (struct cotek_value){true, counts};
    switch (item) {
    case COTEK_VOLTAGE:
        reading->voltage_v = cotek_units(counts);
        cotek->polls++;
        break;
    case COTEK_CURRENT:
        reading->current_a = cotek_units(counts);
        break;
    case COTEK_FAULTS:
        if (cotek->remote && !cotek->is_remote)
            reading->fault = "fell back to local mode, as after a loss of mains";
        report_conditions(reading, (unsigned)counts);
        break;
    case COTEK_STATUS:
        cotek->is_remote = counts & STATUS_REMOTE;
        reading->mode = counts & (STATUS_REMOTE | STATUS_INHIBITED) && !(counts & STATUS_POWER)
                            ? MODE_OFF
                            : MODE_ON;
        break;
    case COTEK_SWITCH:
        believe_switch(job, counts);
        break;
    default:
        if (counts == cotek->written[item].counts)
            counts += cotek->shortfalls[item];
        reading->setpoints[item] = cotek_units(counts);
    }
}

enum reply_status cotek_take(struct job *job, enum cotek_item item, long counts, unsigned attempt)
{
    struct cotek *cotek = job->state;
    const struct cotek_value *before = &cotek->believed[item];
    const long tolerance = tolerance_of(job, item);
    if ((before->known && labs(counts - before->counts) <= tolerance) ||
        (attempt > 0 && labs(counts - cotek->sightings[1]) <= tolerance)) {
        believe(job, item, counts);
        return REPLY_NEXT;
    }
    // A meter on the move never repeats itself. One bad value cannot drag the median of three.
    if (attempt >= 2 && tolerance > 0) {
        believe(job, item, median(cotek->sightings[0], cotek->sightings[1], counts));
        return REPLY_NEXT;
    }
    if (attempt >= MOST_ATTEMPTS)
        return REPLY_CORRUPT;
    cotek->sightings[0] = cotek->sightings[1];
    cotek->sightings[1] = counts;
    return REPLY_AGAIN;
}

void cotek_note_setting(struct job *job, long counts)
{
    struct cotek *cotek = job->state;
    cotek->written[cotek->setting] = (struct cotek_value){true, counts};
    cotek->believed[cotek->setting] = cotek->written[cotek->setting];
    cotek->shortfalls[cotek->setting] = counts == cotek->target ? cotek->requested - counts : 0;
    job->answer.value = cotek_units(counts + cotek->shortfalls[cotek->setting]);
}

void cotek_note_switch(struct job *job, bool on)
{
    struct cotek *cotek = job->state;
    cotek->on = on;
    cotek->believed[COTEK_STATUS].known = cotek->believed[COTEK_SWITCH].known = false;
}

void cotek_complain_of_local(struct job *job)
{
    problem_set(&job->answer.problem,
                "the supply is in local mode, as it is after a loss of mains. Check its mains, and "
                "start again.");
}

static bool read_put(struct job *job, enum setpoint *setpoint, double *value)
{
    const struct cotek_register *entry = cotek_find_register(job, REGISTER_WRITE);
    if (!entry)
        return false;
    *setpoint = entry->form == COTEK_VOLTS ? SETPOINT_VOLTAGE : SETPOINT_CURRENT;
    const char *text = job->request.text;
    if (decimal_parse(&text, value) && !*text)
        return true;
    return problem_set(&job->answer.problem, "\"%s\" is no value for %s. Give a number, in %s.",
                       job->request.text, entry->info.name, entry->info.unit);
}

enum encode cotek_begin_setting(struct job *job, struct request *request)
{
    (void)request;
    struct cotek *cotek = job->state;
    enum setpoint setpoint = job->request.setpoint;
    double value = job->request.value;
    if (job->request.operation == SUPPLY_PUT && !read_put(job, &setpoint, &value))
        return ENCODE_REFUSE;
    if (setpoint != SETPOINT_VOLTAGE && setpoint != SETPOINT_CURRENT) {
        problem_set(&job->answer.problem, "the supply has no %s.", setpoint_name(setpoint));
        return ENCODE_REFUSE;
    }
    const double counts = floor(value * COTEK_COUNTS_PER_UNIT + 1e-6);
    if (!(counts >= 0 && counts <= MOST_COUNTS)) {
        problem_set(&job->answer.problem, "%g %s is outside the supply's range.", value,
                    setpoint_unit(setpoint));
        return ENCODE_REFUSE;
    }
    cotek->setting = (enum cotek_item)setpoint;
    cotek->target = cotek->requested = (long)counts;
    return ENCODE_SKIP;
}

enum encode cotek_require_remote(struct job *job, struct request *request)
{
    (void)request;
    struct cotek *cotek = job->state;
    if (!cotek->is_remote) {
        cotek_complain_of_local(job);
        return ENCODE_REFUSE;
    }
    cotek->remote = true;
    return ENCODE_SKIP;
}

// A unit switched on without its setpoints trips, and it forgets them with the mains (notes A, C).
enum encode cotek_require_setpoints(struct job *job, struct request *request)
{
    (void)request;
    const struct cotek *cotek = job->state;
    for (size_t i = 0; i < COTEK_SETPOINT_COUNT; i++) {
        if (!cotek->written[i].known || cotek->written[i].counts != cotek->believed[i].counts) {
            problem_set(&job->answer.problem,
                        "the supply was left off, since its %s setpoint of %.2f %s is not one that "
                        "we gave it. Check its mains, and start again.",
                        setpoint_name((enum setpoint)i), cotek_units(cotek->believed[i].counts),
                        setpoint_unit((enum setpoint)i));
            return ENCODE_REFUSE;
        }
    }
    return ENCODE_SKIP;
}
