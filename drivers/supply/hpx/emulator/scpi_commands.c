// What each SCPI command does (manual, section 8.2).
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/emulator/scpi.h"

enum status_byte {
    BYTE_ERROR_QUEUE = 0x04,
    BYTE_QUESTIONABLE = 0x08,
    BYTE_STANDARD_EVENT = 0x20,
    BYTE_OPERATION = 0x80
};

enum {
    EVENT_OPERATION_COMPLETE = 0x01,
    HIGHEST_ADDRESS = 254
};

// The reasons for a shutdown that set each bit of the questionable condition.
static const uint32_t questionable_reasons[] = {
    [0] = SHUTDOWN_INPUT_BAD,
    [3] = SHUTDOWN_INPUT_OVP,
    [4] = SHUTDOWN_HW_OVP,
    [5] = SHUTDOWN_USER_OVP,
    [6] = SHUTDOWN_SW_OCP | SHUTDOWN_IOUTX_OCP,
    [7] = SHUTDOWN_OUTPUT_UV,
    [8] = SHUTDOWN_PRIMARY_OTP,
    [9] = SHUTDOWN_SECONDARY_OTP,
    [10] = SHUTDOWN_FAN,
    [12] = ~(uint32_t)(SHUTDOWN_COMMAND_OFF | SHUTDOWN_REMOTE_OFF),
    [13] = SHUTDOWN_COMMAND_OFF,
    [14] = SHUTDOWN_REMOTE_OFF,
};

static void set_condition(struct scpi_group *group, unsigned condition)
{
    group->event |= condition & ~group->condition;
    group->condition = condition;
}

void hpx_unit_scpi_sample(struct hpx_unit *unit)
{
    unsigned questionable = 0;
    for (size_t bit = 0; bit < COUNT_OF(questionable_reasons); bit++)
        if (get_raw(unit, SHUTDOWN_EVENT) & questionable_reasons[bit])
            questionable |= 1U << bit;
    set_condition(&unit->live.scpi.groups[GROUP_QUESTIONABLE], questionable);
    set_condition(&unit->live.scpi.groups[GROUP_OPERATION],
                  get_raw(unit, STATUS_INTERNAL) & UINT16_MAX);
}

// Arguments and answers

static bool at_hex(const struct scpi_call *call)
{
    return strncasecmp(call->argument, "#H", 2) == 0 && isxdigit((unsigned char)call->argument[2]);
}

static bool take_number(struct scpi_call *call, double *value)
{
    if (!at_hex(call))
        return decimal_parse(&call->argument, value);
    char *end = NULL;
    *value = (double)strtoull(call->argument + 2, &end, 16);
    call->argument = end;
    return true;
}

static bool take_comma(struct scpi_call *call)
{
    const char *at = call->argument + strspn(call->argument, " ");
    if (*at == ',')
        call->argument = at + 1 + strspn(at + 1, " ");
    return *at == ',';
}

// A whole number from 0 to `highest`, followed by a comma or by nothing.
static enum scpi_error take_whole(struct scpi_call *call, unsigned highest, unsigned *whole)
{
    double value = 0;
    if (!take_number(call, &value) || (call->argument[0] && !take_comma(call)))
        return SCPI_SYNTAX;
    if (value < 0 || value > highest || value != floor(value))
        return SCPI_OUT_OF_RANGE;
    *whole = (unsigned)value;
    return SCPI_OK;
}

static bool argument_is(const struct scpi_call *call, const char *word)
{
    return strcasecmp(call->argument, word) == 0;
}

static enum scpi_error answer_number(struct scpi_call *call, double value)
{
    size_t length = decimal_format(call->answer, value, 1, 3);
    while (call->answer[length - 1] == '0')
        length--;
    call->answer[length - (call->answer[length - 1] == '.')] = '\0';
    return SCPI_OK;
}

static enum scpi_error error_of(enum verdict verdict)
{
    return verdict == ACCEPTED    ? SCPI_OK
           : verdict == PROTECTED ? SCPI_PROTECTED
                                  : SCPI_OUT_OF_RANGE;
}

static enum scpi_error write_raw(struct scpi_call *call, uint32_t value)
{
    uint8_t data[WORD_SIZE];
    put_little(data, sizeof data, value);
    const size_t size = hpx_unit_commands[call->code].size;
    return error_of(call->unit->quirks->scpi_unprotected
                        ? hpx_unit_force(call->unit, call->code, data, size)
                        : hpx_unit_write(call->unit, call->code, data, size));
}

// The supply's commands

static enum scpi_error set_value(struct scpi_call *call)
{
    const struct hpx_unit *unit = call->unit;
    double value = 0;
    if (argument_is(call, "DEF"))
        return write_raw(call, get_little(unit->factory.data[call->code], WORD_SIZE));
    if (argument_is(call, "MAX"))
        value = hpx_unit_highest(unit, call->code);
    else if (!argument_is(call, "MIN") && (!take_number(call, &value) || call->argument[0]))
        return SCPI_SYNTAX;
    return value < 0 ? SCPI_OUT_OF_RANGE
                     : write_raw(call, hpx_unit_encode(unit, call->code, value));
}

static enum scpi_error get_value(struct scpi_call *call)
{
    return answer_number(call, hpx_unit_value(call->unit, call->code));
}

static enum scpi_error get_hottest(struct scpi_call *call)
{
    return answer_number(call, fmax(hpx_unit_value(call->unit, READ_TEMPERATURE_1),
                                    hpx_unit_value(call->unit, READ_TEMPERATURE_2)));
}

static enum scpi_error set_output(struct scpi_call *call)
{
    if (argument_is(call, "ON") || argument_is(call, "1"))
        return write_raw(call, OPERATION_ON);
    return argument_is(call, "OFF") || argument_is(call, "0") ? write_raw(call, 0) : SCPI_SYNTAX;
}

static enum scpi_error get_output(struct scpi_call *call)
{
    return answer_number(call, get_raw(call->unit, OPERATION) == OPERATION_ON);
}

// The row's code is the number of addresses to each unit of the argument.
static enum scpi_error set_selected(struct scpi_call *call)
{
    unsigned value = 0;
    const enum scpi_error error = take_whole(call, HIGHEST_ADDRESS / call->code, &value);
    if (!error)
        call->unit->live.scpi.selected = value * call->code;
    return error;
}

static enum scpi_error get_selected(struct scpi_call *call)
{
    const unsigned value = call->unit->live.scpi.selected / call->code;
    return answer_number(call, value);
}

static bool take_bytes(struct scpi_call *call, uint8_t *data, size_t size)
{
    const char *digits = call->argument + 2;
    if (!at_hex(call) || size > LARGEST_BLOCK || strlen(digits) != 2 * size ||
        digits[strspn(digits, "0123456789abcdefABCDEF")])
        return false;
    for (size_t i = 0; i < size; i++)
        data[i] = (uint8_t)strtoul((char[]){digits[2 * i], digits[2 * i + 1], '\0'}, NULL, 16);
    return true;
}

// "code", "code, value" or "code, size, #Hbytes".
static enum scpi_error set_pmbus(struct scpi_call *call)
{
    unsigned code = 0;
    unsigned number = 0;
    enum scpi_error error = take_whole(call, UINT8_MAX, &code);
    const bool has_number = call->argument[0];
    if (!error && has_number)
        error = take_whole(call, UINT16_MAX, &number);
    if (error)
        return error;
    uint8_t data[LARGEST_BLOCK] = {0};
    size_t size = 0;
    if (call->argument[0]) {
        size = number;
        if (!take_bytes(call, data, size))
            return SCPI_SYNTAX;
    } else if (has_number) {
        size = hpx_unit_commands[code].size == 1 && number <= UINT8_MAX ? 1 : WORD_SIZE;
        put_little(data, size, number);
    }
    return error_of(hpx_unit_write(call->unit, code, data, size));
}

static enum scpi_error get_pmbus(struct scpi_call *call)
{
    static const char digits[] = "0123456789ABCDEF";
    unsigned code = 0;
    enum scpi_error error = take_whole(call, UINT8_MAX, &code);
    if (!error)
        error = error_of(hpx_unit_check(call->unit, code, READABLE));
    if (error)
        return error;
    char *out = stpcpy(call->answer, "#H");
    for (size_t i = 0; i < hpx_unit_commands[code].size; i++) {
        *out++ = digits[call->unit->live.registers.data[code][i] >> 4];
        *out++ = digits[call->unit->live.registers.data[code][i] & 0x0F];
    }
    *out = '\0';
    return SCPI_OK;
}

// The standard commands

static enum scpi_error send_command(struct scpi_call *call)
{
    return write_raw(call, 0);
}

static enum scpi_error reset(struct scpi_call *call)
{
    hpx_unit_power_up(call->unit);
    return SCPI_OK;
}

static enum scpi_error get_identity(struct scpi_call *call)
{
    const char *serial = (const char *)call->unit->live.registers.data[MFR_SERIAL];
    TEXT_FORMAT(call->answer, "XP Power, %s, %.*s, %u", call->unit->product->name,
                (int)strcspn(serial, " "), serial, get_raw(call->unit, FIRMWARE_REVISION));
    return SCPI_OK;
}

static enum scpi_error get_constant(struct scpi_call *call)
{
    return answer_number(call, call->code);
}

static enum scpi_error get_capability(struct scpi_call *call)
{
    TEXT_COPY(call->answer, "DCPSUPPLY");
    return SCPI_OK;
}

static enum scpi_error get_version(struct scpi_call *call)
{
    TEXT_COPY(call->answer, "1999.0");
    return SCPI_OK;
}

static const char *error_text(int error)
{
    switch (error) {
    case SCPI_SYNTAX:
        return "Syntax error";
    case SCPI_UNDEFINED_HEADER:
        return "Undefined header";
    case SCPI_PROTECTED:
        return "Command protected";
    case SCPI_OUT_OF_RANGE:
        return "Data out of range";
    case SCPI_TOO_MUCH_DATA:
        return "Too much data";
    default:
        return "Queue overflow";
    }
}

static enum scpi_error get_error(struct scpi_call *call)
{
    struct scpi_state *scpi = &call->unit->live.scpi;
    if (scpi->error_count == 0)
        return answer_number(call, 0);
    TEXT_FORMAT(call->answer, "%d, \"%s\"", scpi->errors[0], error_text(scpi->errors[0]));
    memmove(scpi->errors, scpi->errors + 1, --scpi->error_count * sizeof scpi->errors[0]);
    return SCPI_OK;
}

static struct scpi_group *group_of(const struct scpi_call *call, unsigned index)
{
    return &call->unit->live.scpi.groups[index];
}

static enum scpi_error set_enable(struct scpi_call *call)
{
    return take_whole(call, UINT16_MAX, &group_of(call, call->code)->enable);
}

static enum scpi_error get_enable(struct scpi_call *call)
{
    return answer_number(call, group_of(call, call->code)->enable);
}

static enum scpi_error get_condition(struct scpi_call *call)
{
    return answer_number(call, group_of(call, call->code)->condition);
}

static enum scpi_error get_event(struct scpi_call *call)
{
    const unsigned event = group_of(call, call->code)->event;
    group_of(call, call->code)->event = 0;
    return answer_number(call, event);
}

static enum scpi_error clear_events(struct scpi_call *call)
{
    for (unsigned i = 0; i < GROUP_COUNT; i++)
        group_of(call, i)->event = 0;
    call->unit->live.scpi.error_count = 0;
    return SCPI_OK;
}

static enum scpi_error preset(struct scpi_call *call)
{
    group_of(call, GROUP_OPERATION)->enable = group_of(call, GROUP_QUESTIONABLE)->enable = 0;
    return SCPI_OK;
}

// Every command is complete at once, so this only sets the row's standard event bits.
static enum scpi_error complete(struct scpi_call *call)
{
    group_of(call, GROUP_STANDARD)->event |= call->code;
    return SCPI_OK;
}

static enum scpi_error get_status_byte(struct scpi_call *call)
{
    static const unsigned summaries[GROUP_COUNT] = {[GROUP_STANDARD] = BYTE_STANDARD_EVENT,
                                                    [GROUP_OPERATION] = BYTE_OPERATION,
                                                    [GROUP_QUESTIONABLE] = BYTE_QUESTIONABLE};
    unsigned byte = call->unit->live.scpi.error_count > 0 ? BYTE_ERROR_QUEUE : 0;
    for (unsigned i = 0; i < GROUP_COUNT; i++)
        if (group_of(call, i)->event & group_of(call, i)->enable)
            byte |= summaries[i];
    return answer_number(call, byte);
}

const struct scpi_command hpx_unit_scpi_commands[] = {
    {"PMBus", set_pmbus, get_pmbus, 0, false},
    {"INSTrument:SELect", set_selected, get_selected, 1, true},
    {"INSTrument:NSELect", set_selected, get_selected, 2, true},
    {"MEASure:VOLTage", NULL, get_value, READ_VOUT, false},
    {"MEASure:CURRent", NULL, get_value, READ_IOUT, false},
    {"MEASure:POWer", NULL, get_value, READ_POUT, false},
    {"MEASure:TEMPerature", NULL, get_hottest, 0, false},
    {"OUTPut:STATe", set_output, get_output, OPERATION, false},
    {"CURRent", set_value, get_value, IOUT_OC_FAULT_LIMIT, false},
    {"CURRent:AMPLitude", set_value, get_value, IOUT_OC_FAULT_LIMIT, false},
    {"CURRent:PROtection", set_value, get_value, IOUT_OC_FAULT_LIMIT, false},
    {"VOLTage", set_value, get_value, VOUT_COMMAND, false},
    {"VOLTage:AMPLitude", set_value, get_value, VOUT_COMMAND, false},
    {"VOLTage:LIMit:LOW", set_value, get_value, VOUT_UV_FAULT_LIMIT, false},
    {"VOLTage:PROtection:LEVel", set_value, get_value, VOUT_OV_FAULT_LIMIT, false},
    {"STATus:OPERation", NULL, get_event, GROUP_OPERATION, false},
    {"STATus:OPERation:EVENt", NULL, get_event, GROUP_OPERATION, false},
    {"STATus:OPERation:CONDition", NULL, get_condition, GROUP_OPERATION, false},
    {"STATus:OPERation:ENABle", set_enable, get_enable, GROUP_OPERATION, false},
    {"STATus:QUEstionable", NULL, get_event, GROUP_QUESTIONABLE, false},
    {"STATus:QUEstionable:EVENt", NULL, get_event, GROUP_QUESTIONABLE, false},
    {"STATus:QUEstionable:CONDition", NULL, get_condition, GROUP_QUESTIONABLE, false},
    {"STATus:QUEstionable:ENABle", set_enable, get_enable, GROUP_QUESTIONABLE, false},
    {"STATus:PRESet", preset, NULL, 0, false},
    {"SYSTem:CAPability", NULL, get_capability, 0, false},
    {"SYSTem:ERRor", NULL, get_error, 0, false},
    {"SYSTem:VERSion", NULL, get_version, 0, false},
    {"*CLS", clear_events, NULL, 0, false},
    {"*ESE", set_enable, get_enable, GROUP_STANDARD, false},
    {"*ESR", NULL, get_event, GROUP_STANDARD, false},
    {"*IDN", NULL, get_identity, 0, false},
    {"*OPC", complete, get_constant, EVENT_OPERATION_COMPLETE, false},
    {"*RCL", send_command, NULL, RESTORE_USER_ALL, false},
    {"*RST", reset, NULL, 0, false},
    {"*SAV", send_command, NULL, STORE_USER_ALL, false},
    {"*SRE", set_enable, get_enable, GROUP_SERVICE, false},
    {"*STB", NULL, get_status_byte, 0, false},
    {"*TST", NULL, get_constant, 0, false},
    {"*WAI", complete, NULL, 0, false},
    {0},
};
