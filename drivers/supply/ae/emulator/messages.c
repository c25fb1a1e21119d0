// The parameters and operations of sections 4 to 6.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/ae/emulator/unit.h"

#define FASTEST_SLEW_PER_S 1e9
#define FASTEST_WOBBLE_HZ 1e3

// The manual leaves the bits of the system's status to each model. These are ours.
enum {
    SYSTEM_INTERLOCK = 1 << 0,
    SYSTEM_FAULT = 1 << 1,
    SYSTEM_FIRST_ENABLED = 1 << 4,
    SYSTEM_FIRST_HV_ON = 1 << 8,
    SYSTEM_ONLY_OUTPUT_SHIFT = 16
};

enum message {
    // An output's, of which these can be written...
    ENABLE,
    MASK,
    VOLTAGE_DEMAND,
    VOLTAGE_SLEW,
    CURRENT_DEMAND,
    CURRENT_SLEW,
    WOBBLE_DEPTH,
    WOBBLE_FREQUENCY,
    // ...and these cannot.
    STATUS,
    FAULTS,
    VOLTAGE_ACTUAL,
    VOLTAGE_MONITOR,
    VOLTAGE_MAX,
    VOLTAGE_MIN,
    CURRENT_ACTUAL,
    CURRENT_MONITOR,
    CURRENT_MAX,
    CURRENT_MIN,
    // A module's.
    SOFTWARE_VERSION,
    TEMPERATURE,
    // The unit's.
    SYSTEM_STATUS,
    SYSTEM_TYPE,
    PASSWORD,
    PROTOCOL,
    SERIAL,
    MODULES,
    OUTPUTS,
    // Operations. The first may also be one output's.
    CLEAR,
    RESET,
    UNKNOWN
};

static const struct name {
    const char *text;
    enum message message;
    unsigned with; // it exists only with these aliases
    unsigned without;
} names[] = {
    {"VM", VOLTAGE_MONITOR, 0, 0},
    {"VMON", VOLTAGE_MONITOR, ALIAS_IMON, 0},
    {"IM", CURRENT_MONITOR, 0, ALIAS_IMON},
    {"IMON", CURRENT_MONITOR, ALIAS_IMON, 0},
    {"ST", STATUS, 0, ALIAS_STA},
    {"STA", STATUS, ALIAS_STA, 0},
    {"FLT", FAULTS, 0, 0},
    {"VD", VOLTAGE_DEMAND, 0, ALIAS_VDEM},
    {"VDEM", VOLTAGE_DEMAND, ALIAS_VDEM, 0},
    {"ID", CURRENT_DEMAND, 0, 0},
    {"IDEM", CURRENT_DEMAND, ALIAS_VDEM, 0},
    {"EN", ENABLE, 0, 0},
    {"VS", VOLTAGE_SLEW, 0, 0},
    {"IS", CURRENT_SLEW, 0, 0},
    {"WD", WOBBLE_DEPTH, 0, 0},
    {"WF", WOBBLE_FREQUENCY, 0, 0},
    {"MASK", MASK, 0, ALIAS_TRIP},
    {"TRIP", MASK, ALIAS_TRIP, 0},
    {"VA", VOLTAGE_ACTUAL, 0, 0},
    {"IA", CURRENT_ACTUAL, 0, 0},
    {"VMAX", VOLTAGE_MAX, 0, 0},
    {"VMIN", VOLTAGE_MIN, 0, 0},
    {"IMAX", CURRENT_MAX, 0, 0},
    {"IMIN", CURRENT_MIN, 0, 0},
    {"SWVER", SOFTWARE_VERSION, 0, 0},
    {"TEMP", TEMPERATURE, 0, 0},
    {"STAT", SYSTEM_STATUS, 0, ALIAS_STATUS},
    {"STATUS", SYSTEM_STATUS, ALIAS_STATUS, 0},
    {"SYSTYPE", SYSTEM_TYPE, 0, 0},
    {"PASSWORD", PASSWORD, 0, 0},
    {"PROTOCOL", PROTOCOL, 0, 0},
    {"SERIAL", SERIAL, 0, 0},
    {"MODULES", MODULES, 0, 0},
    {"OUTPUTS", OUTPUTS, 0, 0},
    {"CLEAR", CLEAR, 0, 0},
    {"RESET", RESET, 0, 0},
    {"RESTART", RESET, 0, 0},
};

static enum message find_message(const struct ae_unit *unit, const char *text)
{
    const unsigned aliases =
        unit->variant->aliases | (unit->model->calls_mask_trip ? ALIAS_TRIP : 0U);
    for (const struct name *name = names; name < names + COUNT_OF(names); name++)
        if (name->text[0] == text[0] && strcmp(name->text, text) == 0)
            return (name->with & ~aliases) || (name->without & aliases) ? UNKNOWN : name->message;
    return UNKNOWN;
}

// `bare` is the end of `name`, after its prefix and dot if it has them.
static bool has_prefix(const char *name, const char *bare, const char *prefix)
{
    if (!prefix || !prefix[0])
        return bare == name;
    return bare == name + strlen(prefix) + 1 && strncmp(name, prefix, strlen(prefix)) == 0;
}

// Finds what `name` refers to, and the output whose it is, if any.
static enum message resolve(struct ae_unit *unit, const char *name, struct ae_output **output)
{
    const char *dot = strchr(name, '.');
    const char *bare = dot ? dot + 1 : name;
    const enum message message = find_message(unit, bare);
    const char *const *modules = unit->model->modules;
    for (size_t i = 0; i < unit->output_count; i++)
        if (has_prefix(name, bare, unit->outputs[i].rating->name))
            *output = &unit->outputs[i];
    bool exists = !dot;
    if (message < SOFTWARE_VERSION)
        exists = *output != NULL;
    else if (message < SYSTEM_STATUS)
        exists = has_prefix(name, bare, modules[0]) || has_prefix(name, bare, modules[1]);
    else if (message == CLEAR)
        exists |= *output != NULL;
    else if (message == MODULES || message == OUTPUTS)
        exists &= message == MODULES ? modules[0] != NULL : unit->output_count > 1;
    return exists ? message : UNKNOWN;
}

static void add_number(const struct ae_unit *unit, struct line_buffer *reply, double value)
{
    if (unit->variant->exponents) {
        char text[32];
        TEXT_FORMAT(text, "%+.6e", value + 0.0);
        line_add(reply, text);
        return;
    }
    // Seven figures, or nanoamps, and no zeros at the end.
    unsigned places = 9;
    for (unsigned long size = (unsigned long)(fabs(value) * 100); size && places > 1; size /= 10)
        places--;
    line_add_decimal(reply, value, 1, places);
    while (reply->text[reply->length - 1] == '0')
        line_truncate(reply, reply->length - 1);
    if (reply->text[reply->length - 1] == '.')
        line_truncate(reply, reply->length - 1);
}

static void add_flags(const struct ae_unit *unit, struct line_buffer *reply, uint32_t flags)
{
    unsigned digits = unit->variant->hex_digits ? unit->variant->hex_digits : 1;
    while (digits < 8 && flags >> 4 * digits)
        digits++;
    line_add_hex(reply, flags, digits);
}

static double sign_of(const struct ae_unit *unit, const struct ae_output *output,
                      enum message message)
{
    const bool is_voltage =
        message == VOLTAGE_DEMAND || (message >= VOLTAGE_ACTUAL && message <= VOLTAGE_MIN);
    const bool is_current = message == CURRENT_DEMAND || message >= CURRENT_ACTUAL;
    const bool is_signed = is_voltage || (is_current && unit->variant->negative_current);
    return output->rating->negative && is_signed ? -1 : 1;
}

struct control {
    double *value;
    double highest;
};

static double fastest_slew(const struct ae_output *output, double full_scale)
{
    const double fastest = output->variant->fastest_slew;
    return fastest > 0 ? fastest * full_scale : FASTEST_SLEW_PER_S;
}

static struct control control_of(struct ae_output *output, enum message message)
{
    struct output_controls *controls = &output->controls;
    switch (message) {
    case VOLTAGE_DEMAND:
        return (struct control){&controls->voltage.wanted, output->rating->voltage_v};
    case VOLTAGE_SLEW:
        return (struct control){&controls->voltage.slew_per_s,
                                fastest_slew(output, output->rating->voltage_v)};
    case CURRENT_DEMAND:
        return (struct control){&controls->current.wanted, output->rating->current_a};
    case CURRENT_SLEW:
        return (struct control){&controls->current.slew_per_s,
                                fastest_slew(output, output->rating->current_a)};
    case WOBBLE_DEPTH:
        return (struct control){&controls->wobble_depth, 1};
    default:
        return (struct control){&controls->wobble_hz, FASTEST_WOBBLE_HZ};
    }
}

static double magnitude_of(const struct ae_unit *unit, struct ae_output *output,
                           enum message message)
{
    const bool swapped = unit->variant->limits_in_order && sign_of(unit, output, message) < 0;
    switch (message) {
    case VOLTAGE_ACTUAL:
        return stage_drive(output->stage).voltage_v;
    case CURRENT_ACTUAL:
        return output->controls.current.actual;
    case VOLTAGE_MONITOR:
        return stage_measure(output->stage).voltage_v;
    case CURRENT_MONITOR:
        return stage_measure(output->stage).current_a;
    case VOLTAGE_MAX:
    case VOLTAGE_MIN:
        return (message == VOLTAGE_MAX) != swapped ? output->rating->voltage_v : 0;
    case CURRENT_MAX:
    case CURRENT_MIN:
        return (message == CURRENT_MAX) != swapped ? output->rating->current_a : 0;
    default:
        return *control_of(output, message).value;
    }
}

static void tell_output(const struct ae_unit *unit, struct ae_output *output, enum message message,
                        struct line_buffer *reply)
{
    if (message == ENABLE)
        line_add_hex(reply, output->controls.enable, 1);
    else if (message == STATUS)
        add_flags(unit, reply, ae_output_status(output));
    else if (message == FAULTS || message == MASK)
        add_flags(unit, reply, message == MASK ? output->controls.mask : output->controls.faults);
    else
        add_number(unit, reply,
                   sign_of(unit, output, message) * magnitude_of(unit, output, message));
}

static uint32_t system_status(const struct ae_unit *unit)
{
    uint32_t flags = unit->outputs[0].causes & OUTPUT_INTERLOCK ? SYSTEM_INTERLOCK : 0;
    for (size_t i = 0; i < unit->output_count; i++) {
        const uint32_t status = ae_output_status(&unit->outputs[i]);
        const bool live = stage_truth(unit->outputs[i].stage).voltage_v > OUTPUT_HV_ON_V;
        flags |= status & OUTPUT_FAULTED ? SYSTEM_FAULT : 0;
        flags |= (status & OUTPUT_ENABLED ? SYSTEM_FIRST_ENABLED : 0U) << i;
        flags |= (live ? SYSTEM_FIRST_HV_ON : 0U) << i;
        flags |= unit->output_count == 1 ? status << SYSTEM_ONLY_OUTPUT_SHIFT : 0;
    }
    return flags;
}

static void tell_unit(const struct ae_unit *unit, enum message message, struct line_buffer *reply)
{
    const char *const words[UNKNOWN] = {
        [SOFTWARE_VERSION] = "1",
        [SYSTEM_TYPE] = unit->model->system_type,
        [PASSWORD] = "Normal",
        [PROTOCOL] = "2",
        [SERIAL] = unit->setup.serial ? unit->setup.serial : "100001",
    };
    if (words[message]) {
        line_add(reply, words[message]);
    } else if (message == SYSTEM_STATUS) {
        add_flags(unit, reply, system_status(unit));
    } else if (message == TEMPERATURE) {
        add_number(unit, reply, unit->outputs[0].causes & OUTPUT_TEMPERATURE ? 75 : 35);
    } else {
        const size_t count =
            message == MODULES ? COUNT_OF(unit->model->modules) : unit->output_count;
        for (size_t i = 0; i < count; i++) {
            line_add(reply, i > 0 ? "," : "");
            line_add(reply,
                     message == MODULES ? unit->model->modules[i] : unit->outputs[i].rating->name);
        }
    }
}

// Returns the error, or NULL.
static const char *write_output(const struct ae_unit *unit, struct ae_output *output,
                                enum message message, const char *text)
{
    if (message == MASK && unit->variant->fixed_masked)
        return "READONLY";
    if (message == MASK)
        return line_parse_hex(text, &output->controls.mask) ? NULL : "TYPE";
    const char *allowed = message == ENABLE ? "0123456789" : "0123456789+-.E";
    char *end = NULL;
    const double value = strtod(text, &end) * sign_of(unit, output, message);
    if (end == text || *end != '\0' || text[strspn(text, allowed)] != '\0')
        return "TYPE";
    if (value < 0 || value > (message == ENABLE ? 1 : control_of(output, message).highest))
        return "RANGE";
    if (message == ENABLE)
        return ae_output_enable(output, value == 1) ? NULL : "FAIL";
    const struct control control = control_of(output, message);
    const double steps = unit->variant->demand_steps;
    *control.value = fabs(value);
    if (steps > 0 && (message == VOLTAGE_DEMAND || message == CURRENT_DEMAND))
        *control.value = round(fabs(value) / control.highest * steps) * control.highest / steps;
    output->controls.current_controlled |= message == CURRENT_DEMAND;
    return NULL;
}

static void operate(struct ae_unit *unit, const struct ae_output *only, enum message message)
{
    for (struct ae_output *output = unit->outputs; output < unit->outputs + unit->output_count;
         output++) {
        // What is still active is latched again at once.
        if (message == RESET)
            ae_output_reset(output);
        else if (!only || only == output)
            output->controls.faults = 0;
    }
}

static const char *refusal(enum message message, char kind)
{
    if (message == UNKNOWN || (kind == '!' && message < CLEAR))
        return "UNKNOWN";
    if (kind != '!' && message >= CLEAR)
        return kind == '?' ? "WRITEONLY" : "TYPE";
    if (kind == '=' && message >= STATUS)
        return message == PASSWORD ? "RANGE" : "READONLY";
    return NULL;
}

void ae_unit_serve(struct ae_unit *unit, const char *name, char kind, const char *value,
                   struct line_buffer *reply)
{
    struct ae_output *output = NULL;
    const enum message message = resolve(unit, name, &output);
    const char *error = refusal(message, kind);
    if (!error && kind == '=' && output)
        error = write_output(unit, output, message, value);
    else if (!error && kind == '!')
        operate(unit, output, message);
    if (!error && message == CLEAR && output && output->causes && unit->variant->clear_can_fail)
        error = "FAIL";

    if (error) {
        line_add_byte(reply, '*');
        line_add(reply, error);
    } else if (kind != '?') {
        line_add_byte(reply, '$');
    } else {
        line_add_byte(reply, ':');
        if (message < SOFTWARE_VERSION && output)
            tell_output(unit, output, message, reply);
        else
            tell_unit(unit, message, reply);
    }
}
