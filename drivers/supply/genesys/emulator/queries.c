// The queries of sections 7.8 and 7.10.6.
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/genesys/emulator/unit.h"

// The point stays where the full scale puts it: "01.150" on a 60 V unit.
static void add_digits(struct line_buffer *reply, double value, double full_scale, unsigned digits)
{
    const unsigned whole = 1U + (full_scale >= 10) + (full_scale >= 100);
    line_add_decimal(reply, value, whole, digits - whole);
}

static void add_voltage(const struct genesys_unit *unit, struct line_buffer *reply, double value)
{
    add_digits(reply, value, unit->build.model->voltage_v, 5);
}

static void add_current(const struct genesys_unit *unit, struct line_buffer *reply, double value)
{
    add_digits(reply, value, unit->build.current_a, 5);
}

static void add_limit(const struct genesys_unit *unit, struct line_buffer *reply, double value)
{
    add_digits(reply, value, unit->build.model->highest_ovp_v, 4);
}

static void add_setting(const struct genesys_unit *unit, struct line_buffer *reply,
                        const struct unit_setting *setting,
                        void (*add)(const struct genesys_unit *, struct line_buffer *, double))
{
    if (unit->control != UNIT_LOCAL && setting->text[0])
        line_add(reply, setting->text);
    else
        add(unit, reply, setting->value);
}

static void next_field(const struct genesys_unit *unit, struct line_buffer *reply,
                       const char *opening)
{
    line_add_byte(reply, ')');
    line_add(reply, unit->variant->separator);
    line_add(reply, opening);
}

static void tell_all(struct genesys_unit *unit, struct line_buffer *reply)
{
    const struct stage_output output = stage_measure(unit->setup.stages[0]);
    const unsigned digits = unit->variant->wide_registers ? 4 : 2;
    line_add(reply, "MV(");
    add_voltage(unit, reply, output.voltage_v);
    next_field(unit, reply, "PV(");
    add_setting(unit, reply, &unit->settings.voltage, add_voltage);
    next_field(unit, reply, "MC(");
    add_current(unit, reply, output.current_a);
    next_field(unit, reply, "PC(");
    add_setting(unit, reply, &unit->settings.current, add_current);
    next_field(unit, reply, "SR(");
    line_add_hex(reply, unit->link.status.condition, digits);
    next_field(unit, reply, "FR(");
    line_add_hex(reply, unit->link.faults.condition, digits);
    line_add_byte(reply, ')');
}

static void tell_display(struct genesys_unit *unit, struct line_buffer *reply)
{
    const struct stage_output output = stage_measure(unit->setup.stages[0]);
    add_voltage(unit, reply, output.voltage_v);
    line_add_byte(reply, ',');
    add_voltage(unit, reply, unit->settings.voltage.value);
    line_add_byte(reply, ',');
    add_current(unit, reply, output.current_a);
    line_add_byte(reply, ',');
    add_current(unit, reply, unit->settings.current.value);
    line_add_byte(reply, ',');
    add_limit(unit, reply, unit->settings.ovp.value);
    line_add_byte(reply, ',');
    add_limit(unit, reply, unit->settings.uvl.value);
}

static bool is(const char *name, const char *known)
{
    return name[0] == known[0] && strcmp(name, known) == 0;
}

static bool tell_output(struct genesys_unit *unit, const char *name, struct line_buffer *reply)
{
    const struct unit_settings *settings = &unit->settings;
    if (is(name, "STT"))
        tell_all(unit, reply);
    else if (is(name, "DVC"))
        tell_display(unit, reply);
    else if (is(name, "MV"))
        add_voltage(unit, reply, stage_measure(unit->setup.stages[0]).voltage_v);
    else if (is(name, "MC"))
        add_current(unit, reply, stage_measure(unit->setup.stages[0]).current_a);
    else if (is(name, "PV"))
        add_setting(unit, reply, &settings->voltage, add_voltage);
    else if (is(name, "PC"))
        add_setting(unit, reply, &settings->current, add_current);
    else if (is(name, "OVP"))
        add_setting(unit, reply, &settings->ovp, add_limit);
    else if (is(name, "UVL"))
        add_setting(unit, reply, &settings->uvl, add_limit);
    return reply->length > 0;
}

static const char *on_or_off(bool on)
{
    return on ? "ON" : "OFF";
}

static bool tell_word(const struct genesys_unit *unit, const char *name, struct line_buffer *reply)
{
    static const char *const controls[] = {"LOC", "REM", "LLO"};
    const bool on = genesys_unit_is_on(unit);
    const char *mode = unit->link.status.condition & UNIT_STATUS_CC ? "CC" : "CV";
    const char *const words[][2] = {
        {"OUT", on_or_off(on)},
        {"MODE", on ? mode : "OFF"},
        {"FLD", on_or_off(unit->settings.foldback)},
        {"AST", on_or_off(unit->settings.auto_restart)},
        {"RMT", controls[unit->control]},
        {"MDAV", unit->variant->has_multidrop ? "1" : "0"},
        {"REV", "REV:EMULATED"},
        {"DATE", "2014/02/22"},
    };
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (is(name, words[i][0]))
            line_add(reply, words[i][1]);
    return reply->length > 0;
}

static bool tell_register(struct genesys_unit *unit, const char *name, struct line_buffer *reply)
{
    struct unit_link *link = &unit->link;
    const struct {
        const char *name;
        uint8_t *value;
        bool clears;
    } registers[] = {
        {"STAT", &link->status.condition, false}, {"FLT", &link->faults.condition, false},
        {"SENA", &link->status.enable, false},    {"FENA", &link->faults.enable, false},
        {"SEVE", &link->status.event, true},      {"FEVE", &link->faults.event, true},
    };
    for (size_t i = 0; i < COUNT_OF(registers); i++) {
        if (!is(name, registers[i].name))
            continue;
        line_add_hex(reply, *registers[i].value, 2);
        if (registers[i].clears) {
            *registers[i].value = 0;
            timer_stop(&unit->retransmission);
        }
    }
    return reply->length > 0;
}

static bool tell_build(const struct genesys_unit *unit, const char *name, struct line_buffer *reply)
{
    if (is(name, "IDN")) {
        line_add(reply, unit->variant->before_model);
        const char *series = unit->variant->series;
        line_add(reply, series ? series : "");
        line_add(reply, unit->build.name + (series ? strspn(unit->build.name, "GENH") : 0));
        line_add(reply, unit->variant->after_model);
    } else if (is(name, "SN") && unit->setup.serial) {
        line_add(reply, unit->setup.serial);
    } else if (is(name, "SN")) {
        line_add(reply, "EMU-GEN-");
        line_add_decimal(reply, unit->address, 2, 0);
    } else if (is(name, "MS")) {
        line_add_decimal(reply, unit->build.parallel, 1, 0);
    } else if (is(name, "FILTER")) {
        line_add_decimal(reply, unit->filter_hz, 1, 0);
    } else if (is(name, "FBD")) {
        line_add_decimal(reply, unit->foldback_tenths, 1, 0);
    }
    return reply->length > 0;
}

bool genesys_unit_answer(struct genesys_unit *unit, const char *name, struct line_buffer *reply)
{
    return tell_output(unit, name, reply) || tell_word(unit, name, reply) ||
           tell_register(unit, name, reply) || tell_build(unit, name, reply);
}
