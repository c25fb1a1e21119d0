#include "drivers/supply/ae/parameters.h"

#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"

#define BUSY_PAUSE MILLISECONDS(10)

enum {
    R = REGISTER_READ,
    W = REGISTER_WRITE,
    RW = R | W,
    MOST_TURNS = 50 // with a unit that is busy, for which the manual gives no time
};

enum scope {
    OF_UNIT,
    OF_MODULE,
    OF_OUTPUT
};

enum form {
    TEXT,
    NUMBER,
    ACTION,
    MODEL_FLAGS, // whose meanings are in each model's specification
    STATUS_FLAGS,
    FAULT_FLAGS
};

static const struct register_row {
    struct register_info info;
    enum scope scope;
    enum form form;
    const char *other_name;
} entries[AE_PARAMETER_COUNT] = {
    [AE_SYSTYPE] = {{"SYSTYPE", "", R, "model and revision"}, OF_UNIT, TEXT, NULL},
    [AE_PROTOCOL] = {{"PROTOCOL", "", R, "protocol version"}, OF_UNIT, TEXT, NULL},
    [AE_SERIAL] = {{"SERIAL", "", R, "serial number"}, OF_UNIT, TEXT, NULL},
    [AE_PASSWORD] = {{"PASSWORD", "", R, "operating mode"}, OF_UNIT, TEXT, NULL},
    [AE_STAT] = {{"STAT", "", R, "system status"}, OF_UNIT, MODEL_FLAGS, "STATUS"},
    [AE_OUTPUTS] = {{"OUTPUTS", "", R, "the outputs' names"}, OF_UNIT, TEXT, NULL},
    [AE_MODULES] = {{"MODULES", "", R, "the modules' names"}, OF_UNIT, TEXT, NULL},
    [AE_RESET] = {{"RESET", "", W, "every output off, and to zero"}, OF_UNIT, ACTION, NULL},
    [AE_RESTART] = {{"RESTART", "", W, "reboots the unit"}, OF_UNIT, ACTION, NULL},
    [AE_SWVER] = {{"SWVER", "", R, "software version, or MODULE.SWVER"}, OF_MODULE, TEXT, NULL},
    [AE_TEMP] = {{"TEMP", "°C", R, "temperature, or MODULE.TEMP"}, OF_MODULE, NUMBER, NULL},
    [AE_EN] = {{"EN", "", RW | REGISTER_ENERGISES, "as last commanded"}, OF_OUTPUT, NUMBER, NULL},
    [AE_VD] = {{"VD", "V", RW, "voltage demand"}, OF_OUTPUT, NUMBER, "VDEM"},
    [AE_ID] = {{"ID", "A", RW, "current demand"}, OF_OUTPUT, NUMBER, "IDEM"},
    [AE_VS] = {{"VS", "V/s", RW, "voltage slew"}, OF_OUTPUT, NUMBER, NULL},
    [AE_IS] = {{"IS", "A/s", RW, "current slew"}, OF_OUTPUT, NUMBER, NULL},
    [AE_WD] = {{"WD", "", RW, "wobble depth, 0 to 1"}, OF_OUTPUT, NUMBER, NULL},
    [AE_WF] = {{"WF", "Hz", RW, "wobble frequency"}, OF_OUTPUT, NUMBER, NULL},
    [AE_MASK] = {{"MASK", "", RW, "faults that trip, in hex"}, OF_OUTPUT, FAULT_FLAGS, "TRIP"},
    [AE_CLEAR] = {{"CLEAR", "", W, "clears latched faults"}, OF_OUTPUT, ACTION, NULL},
    [AE_ST] = {{"ST", "", R, "output status"}, OF_OUTPUT, STATUS_FLAGS, "STA"},
    [AE_FLT] = {{"FLT", "", R, "latched faults"}, OF_OUTPUT, FAULT_FLAGS, "FAULT"},
    [AE_VA] = {{"VA", "V", R, "voltage demand, with slew and wobble"}, OF_OUTPUT, NUMBER, NULL},
    [AE_VM] = {{"VM", "V", R, "measured voltage"}, OF_OUTPUT, NUMBER, "VMON"},
    [AE_IA] = {{"IA", "A", R, "current demand, with slew"}, OF_OUTPUT, NUMBER, NULL},
    [AE_IM] = {{"IM", "A", R, "measured current"}, OF_OUTPUT, NUMBER, "IMON"},
    [AE_VMAX] = {{"VMAX", "V", R, "greatest voltage demand"}, OF_OUTPUT, NUMBER, NULL},
    [AE_VMIN] = {{"VMIN", "V", R, "least voltage demand"}, OF_OUTPUT, NUMBER, NULL},
    [AE_IMAX] = {{"IMAX", "A", R, "greatest current demand"}, OF_OUTPUT, NUMBER, NULL},
    [AE_IMIN] = {{"IMIN", "A", R, "least current demand"}, OF_OUTPUT, NUMBER, NULL},
};

static enum encode encode_with_prefix(struct job *job, struct request *request, const char *prefix,
                                      enum ae_parameter parameter, const char *value)
{
    struct ae *ae = job->state;
    const struct register_row *entry = &entries[parameter];
    char *name = prefix[0] ? stpcpy(stpcpy(ae->name, prefix), ".") : ae->name;
    stpcpy(name, ae->respelt[parameter] ? entry->other_name : entry->info.name);
    ae->parameter = parameter;
    ae->kind = (char)(entry->form == ACTION ? '!' : value ? '=' : '?');
    stpcpy(ae->value, ae->kind == '=' ? value : "");
    if (job->turn == 0)
        ae->tried_both = !entry->other_name;
    ae_write_request(&request->frame, ae->name, ae->kind, ae->value);
    request->reply_length = AE_REPLY_LENGTH;
    request->pause = job->turn > 1 ? BUSY_PAUSE : 0;
    return ENCODE_SEND;
}

enum encode ae_encode(struct job *job, struct request *request, enum ae_parameter parameter,
                      const char *value)
{
    const struct ae *ae = job->state;
    const enum scope scope = entries[parameter].scope;
    const char *prefix = scope == OF_OUTPUT   ? job->config->output
                         : scope == OF_MODULE ? ae->module
                                              : "";
    return encode_with_prefix(job, request, prefix, parameter, value);
}

static const char *explain(const char *reason)
{
    static const char *const meanings[][2] = {
        {"readonly", "it cannot be written"},
        {"writeonly", "it cannot be read"},
        {"range", "the value is out of range"},
        {"type", "the value is of the wrong type"},
        {"unknown", "this model has no such name"},
        {"fail", "it failed, as it does while a fault is latched"},
        {"busy", "the unit stays busy"},
    };
    for (size_t i = 0; i < COUNT_OF(meanings); i++)
        if (strcasecmp(reason, meanings[i][0]) == 0)
            return meanings[i][1];
    return reason;
}

enum reply_status ae_decode(struct job *job, const struct frame *reply,
                            struct ae_response *response)
{
    struct ae *ae = job->state;
    const enum reply_status result = ae_read_response(reply, ae->name, response);
    if (result != REPLY_NEXT)
        return result;
    if (response->kind != '*')
        return (response->kind == ':') == (ae->kind == '?') ? REPLY_NEXT : REPLY_UNRELATED;
    if (strcasecmp(response->value, "unknown") == 0 && entries[ae->parameter].other_name) {
        ae->respelt[ae->parameter] = !ae->respelt[ae->parameter];
        if (!ae->tried_both) {
            ae->tried_both = true;
            return REPLY_AGAIN;
        }
    }
    if (strcasecmp(response->value, "busy") == 0 && job->turn < MOST_TURNS)
        return REPLY_AGAIN;
    problem_set(&job->answer.problem, "the supply refused %s%c%s: %s.", ae->name, ae->kind,
                ae->value, explain(response->value));
    return REPLY_REFUSED;
}

enum reply_status ae_decode_number(struct job *job, const struct frame *reply, double *value)
{
    struct ae_response response;
    const enum reply_status result = ae_decode(job, reply, &response);
    return result == REPLY_NEXT && !ae_parse_number(response.value, value) ? REPLY_CORRUPT : result;
}

enum reply_status ae_decode_flags(struct job *job, const struct frame *reply, uint32_t *flags)
{
    struct ae_response response;
    const enum reply_status result = ae_decode(job, reply, &response);
    return result == REPLY_NEXT && !ae_parse_flags(response.value, flags) ? REPLY_CORRUPT : result;
}

const enum ae_parameter ae_demands[SETPOINT_COUNT] = {
    [SETPOINT_VOLTAGE] = AE_VD,      [SETPOINT_CURRENT] = AE_ID,
    [SETPOINT_VOLTAGE_SLEW] = AE_VS, [SETPOINT_CURRENT_SLEW] = AE_IS,
    [SETPOINT_WOBBLE_DEPTH] = AE_WD, [SETPOINT_WOBBLE_FREQUENCY] = AE_WF,
};

enum encode ae_encode_row(struct job *job, struct request *request)
{
    return ae_encode(job, request, job->row->code, job->row->text);
}

enum reply_status ae_decode_done(struct job *job, const struct frame *reply)
{
    struct ae_response response;
    return ae_decode(job, reply, &response);
}

enum reply_status ae_forgive(struct job *job, enum reply_status result)
{
    if (result != REPLY_REFUSED)
        return result;
    job->answer.problem.text[0] = '\0';
    return REPLY_NEXT;
}

enum reply_status ae_decode_anyway(struct job *job, const struct frame *reply)
{
    return ae_forgive(job, ae_decode_done(job, reply));
}

enum encode ae_encode_demand(struct job *job, struct request *request)
{
    return ae_encode(job, request, ae_demands[job->row->code], NULL);
}

// Registers by name. Values have the unit's own signs.

const struct register_info *ae_register_at(size_t index)
{
    return index < COUNT_OF(entries) ? &entries[index].info : NULL;
}

static const struct register_row *find(struct job *job, const char *name, unsigned access)
{
    for (const struct register_row *entry = entries; entry < entries + COUNT_OF(entries); entry++)
        if (entry->info.access & access &&
            (strcasecmp(name, entry->info.name) == 0 ||
             (entry->other_name && strcasecmp(name, entry->other_name) == 0)))
            return entry;
    problem_set(&job->answer.problem, "an AE supply has no register \"%s\" that can be %s.", name,
                access == R ? "read" : "written");
    return NULL;
}

static enum encode encode_get(struct job *job, struct request *request)
{
    const char *name = job->request.name;
    const char *dot = strchr(name, '.');
    const struct register_row *entry = find(job, dot ? dot + 1 : name, R);
    if (!entry)
        return ENCODE_REFUSE;
    const enum ae_parameter parameter = (enum ae_parameter)(entry - entries);
    if (!dot)
        return ae_encode(job, request, parameter, NULL);
    if (entry->scope != OF_MODULE || !ae_is_identifier(name, (size_t)(dot - name))) {
        problem_set(&job->answer.problem,
                    "\"%s\" is no register. Only SWVER and TEMP take the name of a module.", name);
        return ENCODE_REFUSE;
    }
    char module[AE_NAME_SIZE];
    TEXT_FORMAT(module, "%.*s", (int)(dot - name), name);
    return encode_with_prefix(job, request, module, parameter, NULL);
}

static void show_flags(struct supply_answer *answer, enum form form, uint32_t flags)
{
    static const char *const names[][16] = {
        [STATUS_FLAGS] = {"enabled", "powered", [4] = "ramping", "wobbling", [13] = "fault"},
        [FAULT_FLAGS] = {"interlock", [4] = "input supply",
                         "internal", [8] = "over-temperature", [12] = "over-current",
                         "over-voltage"},
    };
    answer->value = flags;
    TEXT_FORMAT(answer->text, "%04X", flags);
    const char *separator = ": ";
    for (size_t bit = 0; bit < COUNT_OF(names[form]); bit++) {
        if (flags >> bit & 1U && names[form][bit]) {
            TEXT_APPEND(answer->text, "%s%s", separator, names[form][bit]);
            separator = ", ";
        }
    }
}

static enum reply_status decode_register(struct job *job, const struct frame *reply)
{
    const struct ae *ae = job->state;
    const enum form form = entries[ae->parameter].form;
    struct ae_response response;
    const enum reply_status result = ae_decode(job, reply, &response);
    if (result != REPLY_NEXT)
        return result;
    TEXT_COPY(job->answer.text, response.value);
    double value = 0;
    uint32_t flags = 0;
    if (form == NUMBER && ae_parse_number(response.value, &value)) {
        job->answer.value = value;
        TEXT_FORMAT(job->answer.text, "%.9g", value + 0);
    } else if (form >= MODEL_FLAGS && ae_parse_flags(response.value, &flags)) {
        show_flags(&job->answer, form, flags);
    }
    return REPLY_NEXT;
}

static enum encode encode_put(struct job *job, struct request *request)
{
    const struct register_row *entry = find(job, job->request.name, W);
    if (!entry)
        return ENCODE_REFUSE;
    if (entry->info.access & REGISTER_ENERGISES) {
        problem_set(&job->answer.problem,
                    "writing %s could make an output live, which only a supervised run may do.",
                    entry->info.name);
        return ENCODE_REFUSE;
    }
    const char *text = job->request.text;
    double value = 0;
    uint32_t flags = 0;
    if (entry->form != ACTION &&
        (strlen(text) >= AE_VALUE_SIZE ||
         !(entry->form == NUMBER ? ae_parse_number(text, &value) : ae_parse_flags(text, &flags)))) {
        problem_set(&job->answer.problem, "\"%s\" is no value for %s (%s).", text, entry->info.name,
                    entry->info.meaning);
        return ENCODE_REFUSE;
    }
    return ae_encode(job, request, (enum ae_parameter)(entry - entries), text);
}

const struct exchange ae_get[] = {{encode_get, decode_register, NULL, 0}, {0}};
const struct exchange ae_put[] = {{encode_put, decode_register, NULL, 0}, {0}};
