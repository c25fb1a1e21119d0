#include "drivers/supply/hpx/operations.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/linear.h"

// Fault responses (manual 4.33).
enum {
    CARRY_ON = 0x00,
    SHUT_DOWN_FOR_GOOD = 0x80
};

// USER_CONFIGURATION (manual 4.22).
enum {
    CFG_NO_PRELOAD_IN_SD = 1U << 15,
    CFG_DISABLE_VPROG = 1U << 14,
    CFG_DISABLE_IPROG = 1U << 13,
    CFG_ANALOG_PROG = 1U << 12,
    CFG_POTENTIOMETER_DISABLE = 1U << 10,
    CFG_PRELOAD_DISABLE = 1U << 2
};

enum {
    CML_STORE_FAILED = 0xD9 // an invalid command or data, or a memory, processor or logic fault
};

// The manual gives no range for the OVP. Every model takes the HPA's factory setting, which is 27 V
// where the highest voltage setpoint is 25.2 V.
#define HIGHEST_OVP_RATIO (27 / 25.2)
#define STORE_TIME SECONDS(10)

const unsigned hpx_serial_bauds[] = {19200, 1200,   2400,   4800,   9600,   38400,
                                     57600, 115200, 230400, 460800, 921600, 0};

static void copy_text(const struct job *job, uint8_t command, char text[NAME_SIZE])
{
    hpx_describe(hpx_register_of(command), hpx_content(job, command), 0, text, NAME_SIZE);
}

static bool is_named_hpx(const struct job *job)
{
    char model[NAME_SIZE];
    copy_text(job, HPX_MFR_MODEL, model);
    return strstr(model, "HP") != NULL;
}

// The manual does not say what MFR_MODEL holds, but it lists the product codes.
static enum encode encode_unless_named(struct job *job, struct request *request)
{
    return is_named_hpx(job) ? ENCODE_SKIP : hpx_encode_read(job, request);
}

// By the high byte of the product code; the low one is for the voltage. NULL if it is no HPx's.
static const char *series_of(uint32_t product_code)
{
    static const struct {
        uint32_t code;
        const char *name;
    } series[] = {{0x01, "HPA1K5"}, {0x41, "HPF3K0"}};
    for (size_t i = 0; i < COUNT_OF(series); i++)
        if (series[i].code == product_code >> 8)
            return series[i].name;
    return NULL;
}

// For a register that a charge is safe without. One that is refused holds zeros.
static enum reply_status decode_optional(struct job *job, const struct frame *reply)
{
    struct hpx_unit *unit = job->state;
    const enum reply_status heard = hpx_decode_access(job, reply);
    if (heard != REPLY_REFUSED)
        return heard;
    memset(unit->contents[job->row->code], 0, HPX_REGISTER_SIZE);
    job->answer.problem.text[0] = '\0';
    return REPLY_NEXT;
}

// A unit may meet a register that it lacks with silence. It keeps to its power limit by itself.
static enum encode encode_one_try(struct job *job, struct request *request)
{
    struct hpx_unit *unit = job->state;
    if (job->turn > 0 || unit->access.target != hpx_register_of((uint8_t)job->row->code))
        return hpx_encode_read(job, request);
    memset(unit->contents[job->row->code], 0, HPX_REGISTER_SIZE);
    return ENCODE_SKIP;
}

// The ratings are the unit's own, so a new model needs no table.
static enum encode give_identity(struct job *job, struct request *request)
{
    (void)request;
    struct hpx_unit *unit = job->state;
    struct supply_identity identity = {.ratings.ovp_ratio = 1};
    copy_text(job, HPX_MFR_MODEL, identity.model);
    copy_text(job, HPX_MFR_SERIAL, identity.serial);
    copy_text(job, HPX_FIRMWARE_REVISION, identity.firmware);
    const double voltage_v = hpx_value(job, HPX_MFR_VOUT_MAX);
    const double current_a = hpx_value(job, HPX_MFR_IOUT_MAX);
    const char *series = series_of(hpx_bits(job, HPX_MFR_PRODUCT_CODE));
    if (!(is_named_hpx(job) || series) || voltage_v <= 0 || current_a <= 0) {
        problem_set(&job->answer.problem,
                    "\"%s\", rated %g V and %g A, is no HPx. Check the port and the address.",
                    identity.model, voltage_v, current_a);
        return ENCODE_REFUSE;
    }
    if (!identity.model[0])
        TEXT_COPY(identity.model, series);
    unit->is_hpa = strstr(is_named_hpx(job) ? identity.model : series, "HPA") != NULL;
    if (hpx_value(job, HPX_POUT_MAX) < hpx_value(job, HPX_MFR_POUT_MAX))
        identity.derated_power_w = hpx_value(job, HPX_POUT_MAX);
    const double step_v = linear16_decode(1, unit->exponent);
    const double ovp_v =
        fmin(voltage_v * HIGHEST_OVP_RATIO - step_v, linear16_decode(UINT16_MAX, unit->exponent));
    struct setpoint_range *ranges = identity.ratings.ranges;
    ranges[SETPOINT_VOLTAGE] = (struct setpoint_range){true, 0, voltage_v, step_v};
    ranges[SETPOINT_UVL] = ranges[SETPOINT_VOLTAGE];
    ranges[SETPOINT_OVP] = (struct setpoint_range){true, 0, ovp_v, step_v};
    ranges[SETPOINT_CURRENT] =
        (struct setpoint_range){true, 0, current_a, linear11_step(current_a)};
    job->identity = identity;
    return ENCODE_SKIP;
}

const struct exchange hpx_identify[] = {
    HPX_READ_EXPONENT,
    {hpx_encode_read, decode_optional, NULL, HPX_MFR_MODEL},
    {encode_unless_named, decode_optional, NULL, HPX_MFR_PRODUCT_CODE},
    HPX_READ(HPX_MFR_SERIAL),
    {hpx_encode_read, decode_optional, NULL, HPX_FIRMWARE_REVISION},
    HPX_READ(HPX_MFR_VOUT_MAX),
    HPX_READ(HPX_MFR_IOUT_MAX),
    {encode_one_try, decode_optional, NULL, HPX_POUT_MAX},
    {encode_one_try, decode_optional, NULL, HPX_MFR_POUT_MAX},
    {.encode = give_identity},
    {0},
};

// A charging unit is unlocked, so the first row is the quick way. One that has just powered up is
// live and locked, and needs the other two.
#define OFF_ROWS(manner)                                    \
    HPX_WRITE(HPX_OPERATION, HPX_OPERATION_OFF, manner),    \
        HPX_WRITE(HPX_WRITE_PROTECT, HPX_UNLOCKED, manner), \
        HPX_WRITE(HPX_OPERATION, HPX_OPERATION_OFF, manner)

const struct exchange hpx_off[] = {OFF_ROWS(HPX_BLIND), {0}};
const struct exchange hpx_off_all[] = {OFF_ROWS(HPX_BROADCAST), {0}};

static enum encode write_setpoint(struct job *job, enum setpoint setpoint, double value,
                                  struct request *request)
{
    const struct hpx_unit *unit = job->state;
    const struct hpx_register *target = hpx_register_for(setpoint);
    uint8_t content[HPX_REGISTER_SIZE];
    if (target && hpx_encode(target, value, unit->exponent, content))
        return hpx_write(job, target, content, HPX_VERIFIED, request);
    problem_set(&job->answer.problem, "an HPx cannot set its %s to %g %s.", setpoint_name(setpoint),
                value, setpoint_unit(setpoint));
    return ENCODE_REFUSE;
}

// An OVP left from a smaller pack would hold the unit in a fault that no clearing ends.
static enum encode encode_highest_ovp(struct job *job, struct request *request)
{
    const struct setpoint_range *range = &job->identity.ratings.ranges[SETPOINT_OVP];
    return range->supported ? write_setpoint(job, SETPOINT_OVP, range->highest, request)
                            : ENCODE_SKIP;
}

// Only our setpoints may move the output, and the preload must not drain the pack.
static enum encode encode_configuration(struct job *job, struct request *request)
{
    const uint32_t options = (hpx_bits(job, HPX_USER_CONFIGURATION) & ~(uint32_t)CFG_ANALOG_PROG) |
                             CFG_DISABLE_VPROG | CFG_DISABLE_IPROG | CFG_POTENTIOMETER_DISABLE |
                             CFG_PRELOAD_DISABLE | CFG_NO_PRELOAD_IN_SD;
    uint8_t content[2];
    hpx_pack(options, content, sizeof content);
    return hpx_write(job, hpx_register_of(HPX_USER_CONFIGURATION), content, HPX_VERIFIED, request);
}

// The manual describes IOUTX_FAULT_RESPONSE but leaves it out of its list of commands. A unit may
// lack it and say nothing, so it is tried only once.
static enum encode encode_converter_response(struct job *job, struct request *request)
{
    const struct hpx_unit *unit = job->state;
    const struct hpx_register *target = hpx_register_of(HPX_IOUTX_FAULT_RESPONSE);
    if (unit->access.target == target)
        return ENCODE_SKIP;
    return hpx_write(job, target, (uint8_t[]){SHUT_DOWN_FOR_GOOD}, HPX_BLIND, request);
}

// The UVL and the current setpoint are fault limits to the unit, and a charge crosses both.
// clang-format off
#define PREPARE_ROWS                                                        \
    HPX_READ_EXPONENT,                                                      \
    HPX_WRITE(HPX_WRITE_PROTECT, HPX_UNLOCKED, HPX_VERIFIED),               \
    HPX_WRITE(HPX_OPERATION, HPX_OPERATION_OFF, HPX_VERIFIED),              \
    HPX_WRITE(HPX_OT_FAULT_RESPONSE, SHUT_DOWN_FOR_GOOD, HPX_VERIFIED),     \
    HPX_WRITE(HPX_VIN_OV_FAULT_RESPONSE, SHUT_DOWN_FOR_GOOD, HPX_VERIFIED), \
    HPX_WRITE(HPX_VIN_UV_FAULT_RESPONSE, SHUT_DOWN_FOR_GOOD, HPX_VERIFIED), \
    {.encode = encode_converter_response, .decode = hpx_decode_access},                      \
    HPX_WRITE(HPX_IOUT_OC_FAULT_RESPONSE, CARRY_ON, HPX_VERIFIED),          \
    HPX_WRITE(HPX_VOUT_UV_FAULT_RESPONSE, CARRY_ON, HPX_VERIFIED),          \
    HPX_WRITE(HPX_VOUT_UV_FAULT_LIMIT, 0, HPX_VERIFIED),                    \
    HPX_WRITE(HPX_VOUT_UV_WARN_LIMIT, 0, HPX_VERIFIED),                     \
    {.encode = encode_highest_ovp, .decode = hpx_decode_access},                             \
    HPX_READ(HPX_USER_CONFIGURATION),                                       \
    {.encode = encode_configuration, .decode = hpx_decode_access}
// clang-format on

const struct exchange hpx_prepare[] = {
    PREPARE_ROWS,
    HPX_WRITE(HPX_CLEAR_FAULTS, 0, HPX_BLIND),
    {0},
};

static enum encode encode_set(struct job *job, struct request *request)
{
    return write_setpoint(job, job->request.setpoint, job->request.value, request);
}

static enum encode give_setpoint(struct job *job, struct request *request)
{
    (void)request;
    job->answer.value = hpx_value(job, hpx_register_for(job->request.setpoint)->command);
    return ENCODE_SKIP;
}

const struct exchange hpx_set[] = {
    HPX_READ_EXPONENT,
    {.encode = encode_set, .decode = hpx_decode_access},
    {.encode = give_setpoint},
    {0},
};

// It does not unlock: a unit that is locked again has restarted, and has lost our settings.
const struct exchange hpx_on[] = {HPX_WRITE(HPX_OPERATION, HPX_OPERATION_ON, HPX_ONCE), {0}};

// The potentiometer and the restarts stay disabled, since a pack is attached.
const struct exchange hpx_release[] = {HPX_WRITE(HPX_WRITE_PROTECT, HPX_LOCKED, HPX_VERIFIED), {0}};

static enum encode encode_store(struct job *job, struct request *request)
{
    request->extra_timeout = request->pause = STORE_TIME;
    return hpx_write(job, hpx_register_of(HPX_STORE_USER_ALL), (uint8_t[]){0}, HPX_ONCE, request);
}

// RESTORE_USER_ALL would prove more, but it would switch the output on if the store had failed.
static enum encode check_store(struct job *job, struct request *request)
{
    (void)request;
    const uint32_t status = hpx_bits(job, HPX_STATUS_CML);
    const bool restarted = hpx_bits(job, HPX_WRITE_PROTECT) != HPX_UNLOCKED ||
                           hpx_bits(job, HPX_OPERATION) != HPX_OPERATION_OFF;
    if (!(status & CML_STORE_FAILED) && !restarted)
        return ENCODE_SKIP;
    problem_set(&job->answer.problem,
                "the unit did not store its settings (STATUS_CML is 0x%02X), so it may still power "
                "up live. Try again, or put it behind a contactor.",
                status);
    return ENCODE_REFUSE;
}

const struct exchange hpx_harden[] = {
    PREPARE_ROWS,
    HPX_WRITE(HPX_IOUT_OC_FAULT_LIMIT, 0, HPX_VERIFIED),
    HPX_WRITE(HPX_VOUT_COMMAND, 0, HPX_VERIFIED),
    HPX_WRITE(HPX_CLEAR_FAULTS, 0, HPX_ONCE),
    {.encode = encode_store, .decode = hpx_decode_access},
    HPX_READ(HPX_STATUS_CML),
    HPX_READ(HPX_WRITE_PROTECT),
    HPX_READ(HPX_OPERATION),
    {.encode = check_store},
    HPX_WRITE(HPX_WRITE_PROTECT, HPX_LOCKED, HPX_VERIFIED),
    {0},
};
