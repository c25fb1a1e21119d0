// The commands of sections 7.8, 7.9 and 7.10.6. Each returns its acknowledgement.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/genesys/emulator/unit.h"

// Tables 7-1 and 7-2.
#define DONE "OK"
#define VOLTAGE_TOO_HIGH "E01"
#define VOLTAGE_BELOW_UVL "E02"
#define OVP_TOO_LOW "E04"
#define UVL_ABOVE_VOLTAGE "E06"
#define ON_DURING_FAULT "E07"
#define ILLEGAL_COMMAND "C01"
#define MISSING_PARAMETER "C02"
#define ILLEGAL_PARAMETER "C03"
#define OUT_OF_RANGE "C05"

enum parameter {
    NO_PARAMETER,
    NUMBER,
    WHOLE_NUMBER,
    SWITCH,
    CONTROL,
    HEX_BYTE
};

// A decimal that is exactly at a limit must pass, however the two were rounded.
static bool exceeds(double value, double limit)
{
    return value > limit + 1e-9;
}

static double highest_uvl(const struct genesys_unit *unit, double voltage_v)
{
    return unit->variant->uvl_has_margin ? 0.95 * voltage_v : voltage_v;
}

static const char *set_voltage(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (exceeds(given->value, 1.05 * unit->build.model->voltage_v) ||
        exceeds(given->value, 0.95 * unit->settings.ovp.value))
        return VOLTAGE_TOO_HIGH;
    if (exceeds(unit->settings.uvl.value, highest_uvl(unit, given->value)))
        return VOLTAGE_BELOW_UVL;
    unit->settings.voltage = *given;
    return DONE;
}

static const char *set_current(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (exceeds(given->value, 1.05 * unit->build.current_a))
        return OUT_OF_RANGE;
    unit->settings.current = *given;
    return DONE;
}

static const char *set_ovp(struct genesys_unit *unit, const struct unit_setting *given)
{
    const struct unit_model *model = unit->build.model;
    const double voltage_v = unit->settings.voltage.value;
    const double clear_v = voltage_v + 0.05 * fmax(model->voltage_v, voltage_v);
    if (exceeds(given->value, model->highest_ovp_v))
        return OUT_OF_RANGE;
    if (exceeds(fmax(clear_v, model->lowest_ovp_v), given->value))
        return OVP_TOO_LOW;
    unit->settings.ovp = *given;
    return DONE;
}

static const char *set_uvl(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (exceeds(given->value, highest_uvl(unit, unit->settings.voltage.value)))
        return UVL_ABOVE_VOLTAGE;
    if (exceeds(given->value, unit->build.model->highest_uvl_v))
        return OUT_OF_RANGE;
    unit->settings.uvl = *given;
    return DONE;
}

static const char *set_output(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (given->value != 0)
        return genesys_unit_switch_on(unit) ? DONE : ON_DURING_FAULT;
    unit->settings.output = false;
    return DONE;
}

static const char *set_control(struct genesys_unit *unit, const struct unit_setting *given)
{
    unit->control = (enum unit_control)given->value;
    return DONE;
}

static const char *set_filter(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (given->value != 18 && given->value != 23 && given->value != 46)
        return ILLEGAL_PARAMETER;
    unit->filter_hz = (unsigned)given->value;
    return DONE;
}

static const char *set_foldback(struct genesys_unit *unit, const struct unit_setting *given)
{
    unit->settings.foldback = given->value != 0;
    return DONE;
}

static const char *set_foldback_delay(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (given->value > UINT8_MAX)
        return OUT_OF_RANGE;
    unit->foldback_tenths = (unsigned)given->value;
    return DONE;
}

static const char *set_auto_restart(struct genesys_unit *unit, const struct unit_setting *given)
{
    unit->settings.auto_restart = given->value != 0;
    return DONE;
}

static const char *enable_faults(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (unit->variant->lacks_requests)
        return ILLEGAL_COMMAND;
    unit->link.faults.enable = (uint8_t)given->value;
    return DONE;
}

static const char *enable_status(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (unit->variant->lacks_requests)
        return ILLEGAL_COMMAND;
    const uint8_t settable = UNIT_STATUS_CV | UNIT_STATUS_CC | UNIT_STATUS_NO_FAULT |
                             UNIT_STATUS_FAULT | UNIT_STATUS_LOCAL;
    unit->link.status.enable = (uint8_t)given->value & settable;
    return DONE;
}

static const char *select_unit(struct genesys_unit *unit, const struct unit_setting *given)
{
    if (given->value > UNIT_HIGHEST_ADDRESS)
        return OUT_OF_RANGE;
    unit->link.addressed = given->value == unit->address;
    return DONE;
}

static void clear_events(struct genesys_unit *unit)
{
    unit->link.status.event = 0;
    unit->link.faults.event = 0;
    timer_stop(&unit->retransmission);
}

static void raise_ovp(struct genesys_unit *unit)
{
    unit->settings.ovp = (struct unit_setting){.value = unit->build.model->highest_ovp_v};
}

static void reset_foldback_delay(struct genesys_unit *unit)
{
    unit->foldback_tenths = 0;
}

static void save(struct genesys_unit *unit)
{
    unit->saved = unit->settings;
}

static void recall(struct genesys_unit *unit)
{
    unit->settings = unit->saved;
}

static const struct command {
    const char *name;
    const char *(*set)(struct genesys_unit *unit, const struct unit_setting *given);
    void (*act)(struct genesys_unit *unit); // instead, where there is no parameter
    enum parameter parameter;
    bool takes_control; // section 7.2.5
    bool has_global;    // section 7.9: with a G in front
} commands[] = {
    {"PV", set_voltage, .parameter = NUMBER, .takes_control = true, .has_global = true},
    {"PC", set_current, .parameter = NUMBER, .takes_control = true, .has_global = true},
    {"OUT", set_output, .parameter = SWITCH, .takes_control = true, .has_global = true},
    {"ADR", select_unit, .parameter = WHOLE_NUMBER},
    {"OVP", set_ovp, .parameter = NUMBER},
    {"UVL", set_uvl, .parameter = NUMBER},
    {"RMT", set_control, .parameter = CONTROL},
    {"FILTER", set_filter, .parameter = WHOLE_NUMBER},
    {"FLD", set_foldback, .parameter = SWITCH},
    {"FOLD", set_foldback, .parameter = SWITCH},
    {"FBD", set_foldback_delay, .parameter = WHOLE_NUMBER},
    {"AST", set_auto_restart, .parameter = SWITCH},
    {"FENA", enable_faults, .parameter = HEX_BYTE},
    {"SENA", enable_status, .parameter = HEX_BYTE},
    {"RST", .act = genesys_unit_reset, .has_global = true},
    {"SAV", .act = save, .has_global = true},
    {"RCL", .act = recall, .has_global = true},
    {"CLS", .act = clear_events},
    {"OVM", .act = raise_ovp},
    {"FBDRST", .act = reset_foldback_delay},
};

// One of `words`, or its place among them.
static bool parse_choice(const char *text, const char *const *words, double *value)
{
    for (int i = 0; words[i]; i++) {
        *value = i;
        if (strcmp(text, words[i]) == 0 || (text[0] == '0' + i && text[1] == '\0'))
            return true;
    }
    return false;
}

static bool parse_parameter(enum parameter parameter, const char *text, double *value)
{
    uint32_t bits = 0;
    switch (parameter) {
    case NUMBER:
        return line_parse_decimal(text, value);
    case WHOLE_NUMBER:
        return line_parse_decimal(text, value) && !strchr(text, '.');
    case SWITCH:
        return parse_choice(text, (const char *const[]){"OFF", "ON", NULL}, value);
    case CONTROL:
        return parse_choice(text, (const char *const[]){"LOC", "REM", "LLO", NULL}, value);
    case HEX_BYTE:
        if (strlen(text) > 2 || !line_parse_hex(text, &bits))
            return false;
        *value = bits;
        return true;
    default:
        return false;
    }
}

static const char *carry_out(struct genesys_unit *unit, const struct command *command,
                             const char *text)
{
    if (!text[0] && command->act) {
        command->act(unit);
        return DONE;
    }
    if (!text[0])
        return MISSING_PARAMETER;
    struct unit_setting given = {0};
    if (strlen(text) > UNIT_NUMBER_LIMIT ||
        !parse_parameter(command->parameter, text, &given.value))
        return ILLEGAL_PARAMETER;
    if (given.value < 0)
        return OUT_OF_RANGE;
    memcpy(given.text, text, strlen(text));
    const char *result = command->set(unit, &given);
    if (command->takes_control && unit->control == UNIT_LOCAL && strcmp(result, DONE) == 0)
        unit->control = UNIT_REMOTE;
    return result;
}

static const struct command *find_command(const char *name)
{
    const bool global = name[0] == 'G';
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(commands[i].name, name + global) == 0 && (!global || commands[i].has_global))
            return &commands[i];
    return NULL;
}

void genesys_unit_execute(struct genesys_unit *unit, const char *line, struct line_buffer *reply)
{
    // Section 7.8.1 asks for a space before a parameter, but the test in 7.12 sends "OUT1".
    char name[8] = "";
    const char *rest = line;
    for (size_t i = 0; i + 1 < sizeof name && *rest >= 'A' && *rest <= 'Z'; i++)
        name[i] = *rest++;
    while (*rest == ' ')
        rest++;
    if (rest[0] == '?' && rest[1] == '\0') {
        if (unit->link.addressed && !genesys_unit_answer(unit, name, reply))
            line_add(reply, ILLEGAL_COMMAND);
        return;
    }
    const struct command *command = find_command(name);
    const bool global = command && name[0] == 'G';
    const char *result = line[0] ? ILLEGAL_COMMAND : DONE;
    if (command && (unit->link.addressed || global || command->set == select_unit))
        result = carry_out(unit, command, rest);
    if (unit->link.addressed && !global)
        line_add(reply, result);
}
