#include "drivers/supply/hpx/access.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/linear.h"

enum {
    WRITE_LIMIT = 5,
    REREAD_LIMIT = 7,
    WIDENING = 4 // of what counts as agreement, with each further read
};

static const struct hpx_transport *transport_named(const char *name)
{
    if (strcmp(name, "scpi") == 0)
        return &hpx_scpi_transport;
    if (strcmp(name, "canopen") == 0)
        return &hpx_canopen_transport;
    return strcmp(name, "pmbus") == 0 ? &hpx_pmbus_transport : &hpx_modbus_transport;
}

static void begin_phase(struct hpx_unit *unit, enum hpx_phase phase)
{
    struct hpx_access *access = &unit->access;
    access->phase = phase;
    unit->transfer = (struct hpx_transfer){.target = access->target};
    if (phase == HPX_UNLOCKING) {
        unit->transfer.target = hpx_register_of(HPX_WRITE_PROTECT);
        unit->transfer.write = true;
        unit->transfer.content[0] = HPX_UNLOCKED;
    } else if (phase == HPX_WRITING) {
        unit->transfer.write = true;
        unit->transfer.broadcast = access->manner == HPX_BROADCAST;
        unit->transfer.receipt = access->manner == HPX_ONCE;
        memcpy(unit->transfer.content, access->wanted, sizeof access->wanted);
    }
}

static enum reply_status go_on_to(struct hpx_unit *unit, enum hpx_phase phase)
{
    begin_phase(unit, phase);
    return REPLY_AGAIN;
}

static enum encode encode_transport(struct job *job, struct request *request)
{
    struct hpx_unit *unit = job->state;
    if (!unit->transport)
        unit->transport = transport_named(job->config->protocol);
    unit->transport->encode(job, &unit->transfer, request);
    request->once |= unit->transfer.receipt;
    return ENCODE_SEND;
}

enum encode hpx_read(struct job *job, uint8_t command, struct request *request)
{
    struct hpx_unit *unit = job->state;
    if (job->turn == 0) {
        unit->access = (struct hpx_access){.target = hpx_register_of(command)};
        begin_phase(unit, HPX_READING);
    }
    return encode_transport(job, request);
}

enum encode hpx_write(struct job *job, const struct hpx_register *target, const uint8_t *content,
                      enum hpx_manner manner, struct request *request)
{
    struct hpx_unit *unit = job->state;
    if (job->turn == 0) {
        unit->access = (struct hpx_access){.target = target, .manner = manner};
        memcpy(unit->access.wanted, content, target->size);
        begin_phase(unit, HPX_WRITING);
    }
    // A write that met silence may have been taken, lost or declined. Reading back tells which.
    if (manner == HPX_VERIFIED && unit->access.phase == HPX_WRITING &&
        job->answer.retries != unit->access.retries)
        begin_phase(unit, HPX_READING_BACK);
    return encode_transport(job, request);
}

// How far a measurement may differ between two reads with nothing amiss.
static double noise_of(const struct hpx_register *field)
{
    static const struct {
        const char *unit;
        double noise;
    } noises[] = {{"A", 0.1}, {"W", 5}, {"V", 2}, {"rpm", 100}};
    if (field->format == HPX_LINEAR16)
        return 0.02; // the output; other voltages are on the mains side
    for (size_t i = 0; i < COUNT_OF(noises); i++)
        if (strcmp(field->info.unit, noises[i].unit) == 0)
            return noises[i].noise;
    return 1;
}

static bool agrees(const struct hpx_unit *unit, const uint8_t *earlier, const uint8_t *later)
{
    const struct hpx_register *target = unit->access.target;
    const double slack = pow(WIDENING, fmax(unit->access.rereads - 1.0, 0));
    const struct hpx_register *field = target->fields ? target->fields : target;
    for (size_t at = 0; at < target->size; at += field++->size) {
        if (memcmp(earlier + at, later + at, field->size) == 0)
            continue;
        if (!(field->traits & HPX_MEASURED) ||
            fabs(hpx_decode(field, earlier + at, unit->exponent) -
                 hpx_decode(field, later + at, unit->exponent)) > slack * noise_of(field))
            return false;
    }
    return true;
}

static void remember(struct hpx_unit *unit, const uint8_t *content)
{
    const uint8_t command = unit->access.target->command;
    memcpy(unit->contents[command], content, HPX_REGISTER_SIZE);
    unit->known[command] = true;
}

// Without a checksum, a reply is believed only if it agrees with the one before it, so whatever
// has changed is read twice. The agreement widens so that a moving output is still read.
static enum reply_status take_content(struct hpx_unit *unit)
{
    const uint8_t command = unit->access.target->command;
    const bool believed =
        !unit->transport->unchecked ||
        (unit->known[command] && agrees(unit, unit->contents[command], unit->transfer.content));
    remember(unit, unit->transfer.content);
    if (believed)
        return REPLY_NEXT;
    if (unit->access.rereads == REREAD_LIMIT)
        return REPLY_CORRUPT;
    unit->access.rereads++;
    return go_on_to(unit, unit->access.phase);
}

// A unit may keep a number at a coarser exponent than it was sent with.
static double tolerance_of(const struct job *job, const struct hpx_register *target, double wanted)
{
    const struct hpx_unit *unit = job->state;
    if (target->format == HPX_LINEAR16)
        return linear16_decode(1, unit->exponent);
    if (target->command == HPX_IOUT_OC_FAULT_LIMIT)
        return fmax(linear11_step(wanted), job->identity.ratings.ranges[SETPOINT_CURRENT].step);
    return linear11_step(wanted);
}

static bool has_taken(const struct job *job)
{
    const struct hpx_unit *unit = job->state;
    const struct hpx_register *target = unit->access.target;
    if (target->format != HPX_LINEAR11 && target->format != HPX_LINEAR16)
        return memcmp(unit->access.wanted, hpx_content(job, target->command), target->size) == 0;
    const double wanted = hpx_decode(target, unit->access.wanted, unit->exponent);
    return fabs(hpx_value(job, target->command) - wanted) <= tolerance_of(job, target, wanted);
}

static enum reply_status verify(struct job *job)
{
    struct hpx_unit *unit = job->state;
    struct hpx_access *access = &unit->access;
    if (has_taken(job))
        return REPLY_NEXT;
    // A setpoint follows the preparation, so a unit that is locked then has restarted and lost
    // that.
    const bool is_setpoint = job->request.operation == SUPPLY_SET;
    access->retries = job->answer.retries;
    if (++access->writes < WRITE_LIMIT)
        return go_on_to(unit, is_setpoint ? HPX_WRITING : HPX_UNLOCKING);
    const struct hpx_register *target = access->target;
    char wanted[REGISTER_TEXT_SIZE];
    char held[REGISTER_TEXT_SIZE];
    hpx_describe(target, access->wanted, unit->exponent, wanted, sizeof wanted);
    hpx_describe(target, hpx_content(job, target->command), unit->exponent, held, sizeof held);
    problem_set(&job->answer.problem, "the unit did not take %s = %s%s, and holds %s. %s",
                target->info.name, wanted, access->reason, held,
                is_setpoint ? "It may have lost mains power, or the value is out of its range."
                            : "See the manual for its range.");
    return REPLY_REFUSED;
}

static enum reply_status refused(struct job *job, const char *verb)
{
    const struct hpx_unit *unit = job->state;
    problem_locate(&job->answer.problem, "the unit refused to %s %s", verb,
                   unit->access.target->info.name);
    return REPLY_REFUSED;
}

static enum reply_status after_read(struct job *job, enum reply_status heard)
{
    struct hpx_unit *unit = job->state;
    if (heard == REPLY_REFUSED)
        return refused(job, "read");
    if (heard == REPLY_NEXT)
        heard = take_content(unit);
    return heard == REPLY_NEXT && unit->access.phase == HPX_READING_BACK ? verify(job) : heard;
}

static enum reply_status after_write(struct job *job, enum reply_status heard)
{
    struct hpx_unit *unit = job->state;
    struct hpx_access *access = &unit->access;
    if (access->phase == HPX_UNLOCKING) {
        access->retries = job->answer.retries;
        return go_on_to(unit, HPX_WRITING);
    }
    if (access->manner == HPX_VERIFIED) {
        if (heard == REPLY_REFUSED)
            TEXT_FORMAT(access->reason, " (%s)", job->answer.problem.text);
        access->rereads = 0;
        remember(unit, access->wanted);
        return go_on_to(unit, HPX_READING_BACK);
    }
    return access->manner == HPX_ONCE && heard == REPLY_REFUSED ? refused(job, "write")
                                                                : REPLY_NEXT;
}

enum reply_status hpx_decode_access(struct job *job, const struct frame *reply)
{
    struct hpx_unit *unit = job->state;
    const enum reply_status heard = unit->transport->decode(job, &unit->transfer, reply);
    if (heard == REPLY_AGAIN || heard == REPLY_CORRUPT || heard == REPLY_UNRELATED)
        return heard;
    return unit->transfer.write ? after_write(job, heard) : after_read(job, heard);
}

const uint8_t *hpx_content(const struct job *job, uint8_t command)
{
    const struct hpx_unit *unit = job->state;
    return unit->contents[command];
}

uint32_t hpx_bits(const struct job *job, uint8_t command)
{
    return hpx_unpack(hpx_content(job, command), sizeof(uint32_t));
}

double hpx_value(const struct job *job, uint8_t command)
{
    const struct hpx_unit *unit = job->state;
    return hpx_decode(hpx_register_of(command), hpx_content(job, command), unit->exponent);
}

enum encode hpx_encode_read(struct job *job, struct request *request)
{
    return hpx_read(job, (uint8_t)job->row->code, request);
}

enum encode hpx_encode_write(struct job *job, struct request *request)
{
    const uint8_t content[HPX_REGISTER_SIZE] = {(uint8_t)(job->row->code >> 8)};
    return hpx_write(job, hpx_register_of((uint8_t)job->row->code), content,
                     (enum hpx_manner)(job->row->code >> 16), request);
}

enum encode hpx_encode_exponent(struct job *job, struct request *request)
{
    const struct hpx_unit *unit = job->state;
    if (unit->has_exponent && job->request.operation != SUPPLY_IDENTIFY)
        return ENCODE_SKIP;
    return hpx_read(job, HPX_VOUT_MODE, request);
}

enum reply_status hpx_decode_exponent(struct job *job, const struct frame *reply)
{
    struct hpx_unit *unit = job->state;
    const enum reply_status heard = hpx_decode_access(job, reply);
    if (heard != REPLY_NEXT)
        return heard;
    const uint8_t mode = hpx_content(job, HPX_VOUT_MODE)[0];
    unit->has_exponent = linear16_exponent(mode, &unit->exponent);
    if (unit->has_exponent)
        return REPLY_NEXT;
    problem_set(&job->answer.problem,
                "VOUT_MODE is 0x%02X, which no HPx gives. Check the port and the address.", mode);
    return REPLY_REFUSED;
}
