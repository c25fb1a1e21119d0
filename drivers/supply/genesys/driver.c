#include "drivers/supply/genesys/driver.h"

#include <math.h>
#include <string.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/genesys/codec.h"
#include "drivers/supply/genesys/models.h"
#include "drivers/supply/genesys/registers.h"

enum {
    POLLS_BETWEEN_PROTECTIONS = 10,
    ENABLE_MULTIDROP = 0xA1,
    MOST_PARALLEL_UNITS = 4,
    IDENTITY_LENGTH = 32
};

struct genesys {
    unsigned polls;
    unsigned status;     // of the poll in hand
    double latched_at_v; // on the terminals, if the latest poll found the OVP latched; else 0
    bool is_ovp_too_low; // in the preparation in hand
};

static const struct {
    const char *command;
    const char *query;
} setpoints[SETPOINT_COUNT] = {
    [SETPOINT_VOLTAGE] = {"PV", "PV?"},
    [SETPOINT_CURRENT] = {"PC", "PC?"},
    [SETPOINT_OVP] = {"OVP", "OVP?"},
    [SETPOINT_UVL] = {"UVL", "UVL?"},
};

// Rows that many operations share. `text` is what to send, and `code` the length of its reply.

static enum encode encode_text(struct job *job, struct request *request)
{
    return genesys_encode(request, job->row->text, NULL, job->row->code);
}

#define COMMAND(text)                                           \
    {                                                           \
        encode_text, genesys_decode_ok, text, GENESYS_OK_LENGTH \
    }

// For what a charge is safe without.
static enum reply_status decode_optional(struct job *job, const struct frame *reply)
{
    const enum reply_status result = genesys_decode_ok(job, reply);
    if (result != REPLY_REFUSED)
        return result;
    job->answer.problem.text[0] = '\0';
    return REPLY_NEXT;
}

#define OPTIONAL(text)                                        \
    {                                                         \
        encode_text, decode_optional, text, GENESYS_OK_LENGTH \
    }

static bool is_identity(const char *text)
{
    struct supply_identity identity;
    return genesys_identify_model(text, &identity);
}

static enum reply_status decode_number(struct job *job, const struct frame *reply, double *value)
{
    struct genesys_line line;
    const enum reply_status result = genesys_open_reply(job, reply, &line);
    double number = NAN;
    if (result != REPLY_NEXT)
        return result;
    if (!genesys_parse_number(line.text, &number))
        return REPLY_UNRELATED;
    *value = number;
    return REPLY_NEXT;
}

static enum reply_status decode_switch(struct job *job, const struct frame *reply, bool *on)
{
    struct genesys_line line;
    const enum reply_status result = genesys_open_reply(job, reply, &line);
    if (result != REPLY_NEXT)
        return result;
    *on = strcmp(line.text, "OFF") != 0;
    return !*on || strcmp(line.text, "ON") == 0 ? REPLY_NEXT : REPLY_UNRELATED;
}

// Addressing, and getting back in step.

static enum encode encode_address(struct job *job, struct request *request)
{
    char address[DECIMAL_SIZE];
    decimal_format(address, job->config->address, 2, 0);
    return genesys_encode(request, job->row->text, address, GENESYS_OK_LENGTH);
}

// An error code cannot be the answer to these requests, so it is the late answer to another.
static enum reply_status decode_addressed(struct job *job, const struct frame *reply)
{
    const enum reply_status result = genesys_decode_ok(job, reply);
    return result == REPLY_REFUSED ? REPLY_UNRELATED : result;
}

// Two resyncs take turns, so that a very late answer to one cannot pass for the next.
static enum encode encode_resync(struct job *job, struct request *request)
{
    return genesys_encode(request, job->resyncs % 2 ? "RMT?" : "IDN?", NULL, IDENTITY_LENGTH);
}

static enum reply_status decode_resync(struct job *job, const struct frame *reply)
{
    struct genesys_line line;
    if (genesys_open_reply(job, reply, &line) != REPLY_NEXT)
        return REPLY_UNRELATED;
    const bool is_mode = strcmp(line.text, "LOC") == 0 || strcmp(line.text, "REM") == 0 ||
                         strcmp(line.text, "LLO") == 0;
    return (job->resyncs % 2 ? is_mode : is_identity(line.text)) ? REPLY_NEXT : REPLY_UNRELATED;
}

static const struct exchange select_unit[] = {{encode_address, decode_addressed, "ADR", 0}, {0}};
static const struct exchange resync[] = {{encode_resync, decode_resync, NULL, 0}, {0}};

// Identifying.

static enum reply_status decode_model(struct job *job, const struct frame *reply)
{
    struct genesys_line line;
    const enum reply_status result = genesys_open_reply(job, reply, &line);
    if (result != REPLY_NEXT || genesys_identify_model(line.text, &job->identity))
        return result;
    if (strcmp(line.text, "OK") == 0)
        return REPLY_UNRELATED;
    problem_set(&job->answer.problem,
                "the supply calls itself \"%s\", which names no Genesys model and its ratings.",
                line.text);
    return REPLY_REFUSED;
}

// A unit that does not know the query leaves the text empty.
static enum reply_status decode_label(struct job *job, const struct frame *reply,
                                      char label[NAME_SIZE])
{
    struct genesys_line line;
    const enum reply_status result = genesys_open_reply(job, reply, &line);
    if (result == REPLY_NEXT && (strcmp(line.text, "OK") == 0 || is_identity(line.text)))
        return REPLY_UNRELATED;
    text_format(label, NAME_SIZE, "%s", result == REPLY_NEXT ? line.text : "");
    return result == REPLY_REFUSED ? REPLY_NEXT : result;
}

static enum reply_status decode_serial(struct job *job, const struct frame *reply)
{
    return decode_label(job, reply, job->identity.serial);
}

static enum reply_status decode_firmware(struct job *job, const struct frame *reply)
{
    return decode_label(job, reply, job->identity.firmware);
}

// A master is set, and reads, in the total current of itself and its slaves (section 7.8.5).
static enum reply_status decode_parallel_count(struct job *job, const struct frame *reply)
{
    double count = 1;
    const enum reply_status result = decode_number(job, reply, &count);
    if (result != REPLY_NEXT)
        return result == REPLY_REFUSED ? REPLY_NEXT : result;
    if (count < 1 || count > MOST_PARALLEL_UNITS) {
        problem_set(&job->answer.problem,
                    "the supply is a slave in a parallel group (MS? gives %g). Use the address of "
                    "its master.",
                    count);
        return REPLY_REFUSED;
    }
    struct setpoint_range *range = &job->identity.ratings.ranges[SETPOINT_CURRENT];
    range->highest *= count;
    range->step = genesys_step_of(range->highest);
    return REPLY_NEXT;
}

static const struct exchange identify[] = {
    {encode_text, decode_model, "IDN?", IDENTITY_LENGTH},
    {encode_text, decode_serial, "SN?", IDENTITY_LENGTH},
    {encode_text, decode_firmware, "REV?", IDENTITY_LENGTH},
    {encode_text, decode_parallel_count, "MS?", GENESYS_OK_LENGTH},
    {0},
};

// Preparing, switching and releasing.

static enum reply_status decode_safe_start(struct job *job, const struct frame *reply)
{
    bool restarts = true;
    const enum reply_status result = decode_switch(job, reply, &restarts);
    if (result != REPLY_NEXT || !restarts)
        return result;
    problem_set(&job->answer.problem, "the supply stays in auto-restart, so it would switch on by "
                                      "itself. Select safe-start on its front panel.");
    return REPLY_REFUSED;
}

// Foldback trips on entering CC, which is where a charge lives, so it is off unless asked for.
static enum encode encode_foldback(struct job *job, struct request *request)
{
    return genesys_encode(request, job->row->text, job->config->foldback ? "1" : "0",
                          GENESYS_OK_LENGTH);
}

static enum encode encode_if_multidrop(struct job *job, struct request *request)
{
    if (!job->config->multidrop)
        return ENCODE_SKIP;
    return job->row->text ? encode_text(job, request)
                          : genesys_encode_bytes(request, job->row->code, job->row->code, 0);
}

static enum reply_status decode_multidrop_option(struct job *job, const struct frame *reply)
{
    double installed = 0;
    const enum reply_status result = decode_number(job, reply, &installed);
    if (result != REPLY_NEXT || installed == 1)
        return result;
    problem_set(
        &job->answer.problem,
        "the supply lacks the multi-drop option. Take `multidrop` out of the station file.");
    return REPLY_REFUSED;
}

static enum encode encode_if_latched(struct job *job, struct request *request)
{
    struct genesys *genesys = job->state;
    genesys->is_ovp_too_low = false;
    return genesys->latched_at_v > 0 ? encode_text(job, request) : ENCODE_SKIP;
}

static enum reply_status decode_standing_ovp(struct job *job, const struct frame *reply)
{
    struct genesys *genesys = job->state;
    double ovp_v = INFINITY;
    const enum reply_status result = decode_number(job, reply, &ovp_v);
    genesys->is_ovp_too_low = ovp_v <= genesys->latched_at_v;
    return result;
}

// A pack trips an OVP that was left from a smaller one. RST clears that, raises the OVP and leaves
// the output off (table 7-3). A latch with no such explanation stays, for a poll to report.
static enum encode encode_if_ovp_too_low(struct job *job, struct request *request)
{
    const struct genesys *genesys = job->state;
    if (!genesys->is_ovp_too_low)
        return ENCODE_SKIP;
    request->pause = MILLISECONDS(200); // as after GRST
    return encode_text(job, request);
}

static const struct exchange prepare[] = {
    {encode_if_latched, decode_standing_ovp, "OVP?", GENESYS_VALUE_LENGTH},
    {encode_if_ovp_too_low, decode_optional, "RST", GENESYS_OK_LENGTH},
    COMMAND("RMT 2"), // local lockout
    COMMAND("AST 0"),
    {encode_text, decode_safe_start, "AST?", GENESYS_VALUE_LENGTH},
    {encode_foldback, genesys_decode_ok, "FLD", 0},
    {encode_if_multidrop, decode_multidrop_option, "MDAV?", GENESYS_OK_LENGTH},
    {encode_if_multidrop, NULL, NULL, ENABLE_MULTIDROP},
    OPTIONAL("FENA FE"), // every fault is an event,
    OPTIONAL("SENA 08"), // and every such event a service request, which only hastens a poll
    OPTIONAL("CLS"),
    {0},
};

static enum encode encode_on(struct job *job, struct request *request)
{
    request->once = true; // it also clears an OVP or foldback trip
    return encode_text(job, request);
}

static enum encode encode_global(struct job *job, struct request *request)
{
    request->pause = MILLISECONDS(200); // section 7.9.1
    return encode_text(job, request);
}

static const struct exchange on[] = {{encode_on, genesys_decode_ok, "OUT 1", GENESYS_OK_LENGTH},
                                     {0}};
static const struct exchange off[] = {COMMAND("OUT 0"), {0}};
static const struct exchange off_all[] = {{encode_global, NULL, "GOUT 0", 0}, {0}};
static const struct exchange release[] = {OPTIONAL("FENA 00"), COMMAND("RMT 0"), {0}};
// The unit keeps its start-up mode by itself when it loses power.
static const struct exchange harden[] = {
    COMMAND("AST 0"),
    {encode_text, decode_safe_start, "AST?", GENESYS_VALUE_LENGTH},
    {0},
};

// Setting.

static enum encode encode_set(struct job *job, struct request *request)
{
    const struct supply_request *set = &job->request;
    const struct setpoint_range *range = &job->identity.ratings.ranges[set->setpoint];
    if (!range->supported) {
        problem_set(&job->answer.problem, "the supply has no %s.", setpoint_name(set->setpoint));
        return ENCODE_REFUSE;
    }
    char value[DECIMAL_SIZE];
    decimal_format(value, floor(set->value / range->step + 1e-6) * range->step, 1,
                   (unsigned)lround(-log10(range->step)));
    return genesys_encode(request, setpoints[set->setpoint].command, value, GENESYS_OK_LENGTH);
}

static enum encode encode_read_back(struct job *job, struct request *request)
{
    return genesys_encode(request, setpoints[job->request.setpoint].query, NULL,
                          GENESYS_VALUE_LENGTH);
}

static enum reply_status decode_read_back(struct job *job, const struct frame *reply)
{
    return decode_number(job, reply, &job->answer.value);
}

static const struct exchange set[] = {
    {encode_set, genesys_decode_ok, NULL, 0},
    {encode_read_back, decode_read_back, NULL, 0},
    {0},
};

// Polling. STT? comes last but for what depends on it, so that a reading is as fresh as can be.

static enum encode encode_protection(struct job *job, struct request *request)
{
    const struct genesys *genesys = job->state;
    const unsigned turn = job->row->code == SETPOINT_OVP ? 1 : POLLS_BETWEEN_PROTECTIONS + 1;
    const bool is_due = genesys->polls % (2 * POLLS_BETWEEN_PROTECTIONS) == turn;
    if (!job->request.thorough && (job->request.urgent || !is_due))
        return ENCODE_SKIP;
    return genesys_encode(request, setpoints[job->row->code].query, NULL, GENESYS_VALUE_LENGTH);
}

static enum reply_status decode_protection(struct job *job, const struct frame *reply)
{
    return decode_number(job, reply, &job->answer.reading.setpoints[job->row->code]);
}

// These faults stay when their cause has gone (table 7-8).
#define HOW_TO_CLEAR                                                                             \
    "To clear it, run `chargehand supply NAME set RST 1`, or disconnect the pack and press OUT " \
    "on the front panel"

static const char *fault_name(unsigned faults)
{
    static const struct {
        unsigned bit;
        const char *name;
    } names[] = {
        {GENESYS_FAULT_OVP, "over-voltage shutdown (OVP), which is latched. An OVP setting left "
                            "from a smaller pack can cause it. " HOW_TO_CLEAR},
        {GENESYS_FAULT_OTP, "over-temperature shutdown (OTP)"},
        {GENESYS_FAULT_AC, "AC fail"},
        {GENESYS_FAULT_FOLDBACK, "foldback shutdown, which is latched. " HOW_TO_CLEAR},
        {GENESYS_FAULT_SHUT_OFF, "shut-off input (SO)"},
        {0xFF00, "a fault of this series' own (see FLT? in its manual)"},
    };
    for (size_t i = 0; faults && i < COUNT_OF(names); i++)
        if (faults & names[i].bit)
            return names[i].name;
    return NULL;
}

static enum reply_status decode_status(struct job *job, const struct frame *reply)
{
    struct genesys_line line;
    struct genesys_status status;
    const enum reply_status result = genesys_open_reply(job, reply, &line);
    if (result != REPLY_NEXT)
        return result;
    if (!genesys_parse_status(line.text, &status))
        return REPLY_UNRELATED;
    struct genesys *genesys = job->state;
    genesys->polls++;
    genesys->status = status.status;
    genesys->latched_at_v = status.faults & GENESYS_FAULT_OVP ? status.voltage_v : 0;
    struct reading *reading = &job->answer.reading;
    reading->voltage_v = status.voltage_v;
    reading->current_a = status.current_a;
    reading->setpoints[SETPOINT_VOLTAGE] = status.set_voltage_v;
    reading->setpoints[SETPOINT_CURRENT] = status.set_current_a;
    if (status.status & (GENESYS_STATUS_CV | GENESYS_STATUS_CC))
        reading->mode = status.status & GENESYS_STATUS_CC ? MODE_CC : MODE_CV;
    reading->fault = fault_name(status.faults);
    reading->enable_open = status.faults & GENESYS_FAULT_ENABLE;
    // This bit stays until the next OUT 1, so it cannot be a fault that forbids one.
    if (status.faults & GENESYS_FAULT_PANEL_OFF)
        reading->warning = "it was last switched off at its front panel";
    return REPLY_NEXT;
}

// With neither CV nor CC set, the output is off, or on and not yet regulating.
static enum encode encode_output(struct job *job, struct request *request)
{
    return job->answer.reading.mode == MODE_ON ? encode_text(job, request) : ENCODE_SKIP;
}

static enum reply_status decode_output(struct job *job, const struct frame *reply)
{
    bool is_on = true;
    const enum reply_status result = decode_switch(job, reply, &is_on);
    if (result == REPLY_NEXT && !is_on)
        job->answer.reading.mode = MODE_OFF;
    return result;
}

// The unit asks for service again only once its events are cleared. A reading with a fault is not
// kept waiting for that.
static enum encode encode_clear_events(struct job *job, struct request *request)
{
    const struct genesys *genesys = job->state;
    const struct reading *reading = &job->answer.reading;
    if (!(genesys->status & GENESYS_STATUS_FAULT_EVENT) || reading->fault || reading->enable_open ||
        job->request.urgent)
        return ENCODE_SKIP;
    return encode_text(job, request);
}

static const struct exchange poll_unit[] = {
    {encode_protection, decode_protection, NULL, SETPOINT_OVP},
    {encode_protection, decode_protection, NULL, SETPOINT_UVL},
    {encode_text, decode_status, "STT?", GENESYS_STATUS_LENGTH},
    {encode_output, decode_output, "OUT?", GENESYS_VALUE_LENGTH},
    {encode_clear_events, decode_optional, "CLS", GENESYS_OK_LENGTH},
    {0},
};

const struct protocol genesys_protocol = {
    .driver = "genesys",
    .name = "serial",
    .medium = MEDIUM_SERIAL,
    .bauds = (const unsigned[]){9600, 19200, 4800, 2400, 1200, 0},
    .parity = 'n',
    .default_address = 6,
    .highest_address = 30,
    .turnaround = MILLISECONDS(5),
    .reply_timeout = MILLISECONDS(150),
    .readdress_gap = MILLISECONDS(100), // section 7.6.2
    .poll_exchanges = 2,
    .poll_bytes =
        sizeof "OVP?$34" + GENESYS_VALUE_LENGTH + sizeof "STT?$3A" + GENESYS_STATUS_LENGTH,
    .select_bytes = sizeof "ADR 06$5D" + GENESYS_OK_LENGTH,
    .state_size = sizeof(struct genesys),
    .framer = genesys_framer,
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
            [SUPPLY_RELEASE] = release,
            [SUPPLY_GET] = genesys_get,
            [SUPPLY_PUT] = genesys_put,
            [SUPPLY_HARDEN] = harden,
        },
    .register_at = genesys_register_at,
};
