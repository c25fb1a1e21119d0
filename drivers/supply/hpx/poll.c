// SUPPLY_POLL: the output, its conditions and a setpoint; and the rest of the status tree only
// where the summary points to it.
#include "core/base/memory.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/linear.h"
#include "drivers/supply/hpx/operations.h"

#define BIT(number) (1U << (number))

// The words of READ_OUTPUT (manual 4.28).
enum output_word {
    OUTPUT_VOLTAGE,
    OUTPUT_CURRENT,
    OUTPUT_POWER,
    OUTPUT_STATUS
};

enum {
    WORD_INPUT = BIT(13), // STATUS_WORD
    WORD_MFR_SPECIFIC = BIT(12),
    WORD_FANS = BIT(10),
    WORD_OFF = BIT(6),
    WORD_VOUT_OV_FAULT = BIT(5),
    WORD_VIN_UV_FAULT = BIT(3),
    WORD_TEMPERATURE = BIT(2),
    WORD_CML = BIT(1),
    INTERNAL_CURRENT_SOFTSTART = BIT(12), // STATUS_INTERNAL, which does not latch
    INTERNAL_PWM_ENABLE = BIT(3),
    INTERNAL_IN_POWER_LIMIT = BIT(1),
    INTERNAL_IN_CURRENT_LIMIT = BIT(0),
    SHUTDOWN_REMOTE_OFF = BIT(26) // SHUTDOWN_EVENT
};

// The latching registers, and the bits of STATUS_WORD that point to each. Constant current and a
// voltage below the UVL set other bits all through a normal charge, so those lead nowhere.
static const struct {
    uint8_t command;
    unsigned summary;
} branches[] = {
    {HPX_STATUS_VOUT, WORD_VOUT_OV_FAULT},
    {HPX_STATUS_INPUT, WORD_INPUT | WORD_VIN_UV_FAULT},
    {HPX_STATUS_TEMPERATURE, WORD_TEMPERATURE},
    {HPX_STATUS_CML, WORD_CML},
    {HPX_STATUS_MFR_SPECIFIC, WORD_MFR_SPECIFIC},
    {HPX_STATUS_FAN_1_2, WORD_FANS},
};

struct condition {
    uint8_t command;
    uint32_t bits; // named in registers.c
    const char *name;
};

// The gravest first.
static const struct condition faults[] = {
    {HPX_STATUS_VOUT, BIT(7), "over-voltage"},
    {HPX_STATUS_MFR_SPECIFIC, BIT(3) | BIT(1), "over-voltage"},
    {HPX_SHUTDOWN_EVENT, BIT(10) | BIT(9) | BIT(8), "over-voltage"},
    {HPX_STATUS_MFR_SPECIFIC, BIT(5) | BIT(4), "short circuit"},
    {HPX_STATUS_MFR_SPECIFIC, BIT(7) | BIT(2) | BIT(0), "over-current"},
    {HPX_SHUTDOWN_EVENT, BIT(28) | BIT(14) | BIT(13), "over-current"},
    {HPX_STATUS_FAN_1_2, BIT(7) | BIT(6), "fan failure"},
    {HPX_STATUS_INTERNAL, BIT(7), "fan failure"},
    {HPX_SHUTDOWN_EVENT, BIT(24), "fan failure"},
    {HPX_STATUS_TEMPERATURE, BIT(7), "over-temperature"},
    {HPX_STATUS_INTERNAL, BIT(29) | BIT(26) | BIT(25) | BIT(5), "over-temperature"},
    {HPX_SHUTDOWN_EVENT, BIT(25) | BIT(21) | BIT(18), "over-temperature"},
    {HPX_STATUS_INPUT, BIT(7), "mains over-voltage"},
    {HPX_SHUTDOWN_EVENT, BIT(7), "mains over-voltage"},
    {HPX_STATUS_INPUT, BIT(4), "mains under-voltage"},
    {HPX_SHUTDOWN_EVENT, BIT(3) | BIT(0), "mains failure"},
    {HPX_SHUTDOWN_EVENT, BIT(4), "PFC failure"},
    {HPX_SHUTDOWN_EVENT, BIT(29), "internal link failure"},
    {HPX_SHUTDOWN_EVENT, BIT(12), "current imbalance"},
    {HPX_SHUTDOWN_EVENT, BIT(16), "under-voltage"},
    {HPX_STATUS_CML, BIT(3), "processor fault"},
    {HPX_STATUS_CML, BIT(4) | BIT(0), "memory fault"},
    {HPX_STATUS_INTERNAL, BIT(15) | BIT(14) | BIT(13), "calibration or test mode"},
    {HPX_SHUTDOWN_EVENT, BIT(17) | BIT(15), "latched off by a fault"},
    {0},
};

static const struct condition warnings[] = {
    {HPX_STATUS_TEMPERATURE, BIT(6), "high temperature"},
    {HPX_STATUS_INTERNAL, BIT(4), "high temperature"},
    {HPX_STATUS_FAN_1_2, BIT(5) | BIT(4), "slow fan"},
    {HPX_STATUS_INPUT, BIT(6), "high mains voltage"},
    {HPX_STATUS_INPUT, BIT(5), "low mains voltage"},
    {HPX_STATUS_TEMPERATURE, BIT(0), "preload overloaded"},
    {HPX_STATUS_MFR_SPECIFIC, BIT(6), "preload overloaded"},
    {HPX_STATUS_INTERNAL, BIT(6), "very low temperature"},
    {HPX_STATUS_INTERNAL, INTERNAL_IN_POWER_LIMIT, "at its power limit"},
    {0},
};

// Which polls read each setpoint. A unit that has restarted from the factory's settings has a
// current above any that we set, so two polls are enough to notice.
static const struct {
    unsigned period;
    unsigned phase;
} turns[] = {
    [SETPOINT_VOLTAGE] = {2, 1},
    [SETPOINT_CURRENT] = {2, 0},
    [SETPOINT_OVP] = {8, 0},
    [SETPOINT_UVL] = {8, 4},
};

static uint16_t output_word(const struct job *job, enum output_word word)
{
    return (uint16_t)hpx_unpack(hpx_content(job, HPX_READ_OUTPUT) + 2 * (size_t)word, 2);
}

static bool is_stopped(const struct job *job)
{
    return output_word(job, OUTPUT_STATUS) & WORD_OFF;
}

// Stopped by a fault or the inhibit input, or not yet started: it may come on with no word from us.
static bool is_held(const struct job *job)
{
    return is_stopped(job) && hpx_bits(job, HPX_OPERATION) != HPX_OPERATION_OFF;
}

static bool is_flagged(const struct job *job, uint8_t command)
{
    for (size_t i = 0; i < COUNT_OF(branches); i++)
        if (branches[i].command == command)
            return output_word(job, OUTPUT_STATUS) & branches[i].summary;
    return false;
}

static bool is_due(const struct job *job, enum setpoint setpoint)
{
    const struct hpx_unit *unit = job->state;
    return job->request.thorough || unit->polls % turns[setpoint].period == turns[setpoint].phase;
}

// A status register as this poll has found it. Once off is commanded the shutdown reason is
// history, which only switching on would clear.
static uint32_t status_of(const struct job *job, uint8_t command)
{
    const bool current = command == HPX_STATUS_INTERNAL ||
                         (command == HPX_SHUTDOWN_EVENT ? is_held(job) : is_flagged(job, command));
    return current ? hpx_bits(job, command) : 0;
}

static const char *first_of(const struct job *job, const struct condition *conditions)
{
    while (conditions->name && !(status_of(job, conditions->command) & conditions->bits))
        conditions++;
    return conditions->name;
}

static uint64_t latched_bits(const struct job *job)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < COUNT_OF(branches); i++)
        bits = bits << 8 | status_of(job, branches[i].command);
    return bits;
}

static enum mode mode_of(const struct job *job)
{
    const uint32_t internal = hpx_bits(job, HPX_STATUS_INTERNAL);
    const bool converting = internal & INTERNAL_PWM_ENABLE;
    if (is_stopped(job))
        return is_held(job) || converting ? MODE_ON : MODE_OFF;
    if (internal & INTERNAL_IN_CURRENT_LIMIT)
        return MODE_CC;
    const bool limited = internal & (INTERNAL_IN_POWER_LIMIT | INTERNAL_CURRENT_SOFTSTART);
    return converting && !limited ? MODE_CV : MODE_ON;
}

static enum encode encode_if_stopped(struct job *job, struct request *request)
{
    return is_stopped(job) ? hpx_encode_read(job, request) : ENCODE_SKIP;
}

static enum encode encode_if_flagged(struct job *job, struct request *request)
{
    return is_flagged(job, (uint8_t)job->row->code) ? hpx_encode_read(job, request) : ENCODE_SKIP;
}

static enum encode encode_if_due(struct job *job, struct request *request)
{
    const enum setpoint setpoint = (enum setpoint)job->row->code;
    return is_due(job, setpoint) ? hpx_read(job, hpx_register_for(setpoint)->command, request)
                                 : ENCODE_SKIP;
}

// Only bits that an earlier poll has delivered are cleared, since this one may yet be lost; and
// never while the output is held, which clearing might release (manual 4.33).
static enum encode encode_if_reported(struct job *job, struct request *request)
{
    const struct hpx_unit *unit = job->state;
    const uint64_t latched = latched_bits(job);
    if (!latched || latched & ~unit->reported || is_held(job))
        return ENCODE_SKIP;
    return hpx_encode_write(job, request);
}

// A prepared unit is not unlocked again, since the lock is what shows that it has restarted.
static enum encode encode_unlock(struct job *job, struct request *request)
{
    const struct hpx_unit *unit = job->state;
    const bool is_prepared =
        unit->known[HPX_WRITE_PROTECT] && hpx_bits(job, HPX_WRITE_PROTECT) == HPX_UNLOCKED;
    return is_prepared ? ENCODE_SKIP : encode_if_reported(job, request);
}

static enum encode give_reading(struct job *job, struct request *request)
{
    (void)request;
    struct hpx_unit *unit = job->state;
    struct reading *reading = &job->answer.reading;
    reading->voltage_v = linear16_decode(output_word(job, OUTPUT_VOLTAGE), unit->exponent);
    reading->current_a = linear11_decode(output_word(job, OUTPUT_CURRENT));
    reading->mode = mode_of(job);
    reading->enable_open =
        is_stopped(job) && hpx_bits(job, HPX_SHUTDOWN_EVENT) & SHUTDOWN_REMOTE_OFF;
    reading->fault = first_of(job, faults);
    reading->warning = first_of(job, warnings);
    for (enum setpoint setpoint = 0; setpoint < COUNT_OF(turns); setpoint++)
        if (is_due(job, setpoint))
            reading->setpoints[setpoint] = hpx_value(job, hpx_register_for(setpoint)->command);
    unit->reported = latched_bits(job);
    unit->polls++;
    return ENCODE_SKIP;
}

// The output comes last in an ordinary poll, so that retries do not age the reading.
const struct exchange hpx_poll[] = {
    HPX_READ_EXPONENT,
    HPX_READ(HPX_STATUS_INTERNAL),
    {encode_if_due, hpx_decode_access, NULL, SETPOINT_VOLTAGE},
    {encode_if_due, hpx_decode_access, NULL, SETPOINT_CURRENT},
    {encode_if_due, hpx_decode_access, NULL, SETPOINT_OVP},
    {encode_if_due, hpx_decode_access, NULL, SETPOINT_UVL},
    HPX_READ(HPX_READ_OUTPUT),
    {encode_if_stopped, hpx_decode_access, NULL, HPX_OPERATION},
    {encode_if_stopped, hpx_decode_access, NULL, HPX_SHUTDOWN_EVENT},
    {encode_if_flagged, hpx_decode_access, NULL, HPX_STATUS_VOUT},
    {encode_if_flagged, hpx_decode_access, NULL, HPX_STATUS_INPUT},
    {encode_if_flagged, hpx_decode_access, NULL, HPX_STATUS_TEMPERATURE},
    {encode_if_flagged, hpx_decode_access, NULL, HPX_STATUS_CML},
    {encode_if_flagged, hpx_decode_access, NULL, HPX_STATUS_MFR_SPECIFIC},
    {encode_if_flagged, hpx_decode_access, NULL, HPX_STATUS_FAN_1_2},
    {encode_unlock, hpx_decode_access, NULL,
     HPX_CODE_OF(HPX_WRITE_PROTECT, HPX_UNLOCKED, HPX_BLIND)},
    {encode_if_reported, hpx_decode_access, NULL, HPX_CODE_OF(HPX_CLEAR_FAULTS, 0, HPX_BLIND)},
    {.encode = give_reading},
    {0},
};
