// The Cotek's text protocol: sections 7 and 8, and the closing notes A to F.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/cotek/emulator/unit.h"

#define TURNAROUND MILLISECONDS(5)
#define LONGEST_LINE_TIME MILLISECONDS(400) // note B

// Each command adds its result, if it has one, to the reply. It returns false for "!>".
struct call {
    struct cotek_unit *unit;
    enum unit_quantity quantity;
    double value;
    struct line_buffer *reply;
};

static void add_hundredths(struct line_buffer *reply, unsigned hundredths, const char *symbol)
{
    line_add_decimal(reply, hundredths / 100.0, 1, 2);
    line_add(reply, symbol);
}

static const char *symbol_of(enum unit_quantity quantity)
{
    return quantity == UNIT_VOLTAGE ? "V" : "A";
}

static bool select_unit(const struct call *call)
{
    call->unit->memory.deselected = call->value != call->unit->setup.config->address;
    return true;
}

static bool switch_power(const struct call *call)
{
    struct unit_memory *memory = &call->unit->memory;
    if (call->value == 2) {
        line_add_hex(call->reply, 2U * memory->remote + cotek_unit_is_on(call->unit), 1);
        return true;
    }
    // Note A.
    if (call->value == 1 && !memory->was_set[UNIT_VOLTAGE])
        memory->trips |= UNIT_OVP;
    else if (call->value == 1 && !memory->was_set[UNIT_CURRENT])
        memory->trips |= UNIT_OLP;
    cotek_unit_set_power(call->unit, call->value == 1);
    return true;
}

static bool set_setpoint(const struct call *call)
{
    const double hundredths = round(100 * call->value);
    if (hundredths > call->unit->maxima[call->quantity])
        return false;
    call->unit->memory.setpoints[call->quantity] = (unsigned)hundredths;
    call->unit->memory.was_set[call->quantity] = true;
    return true;
}

static bool tell_setpoint(const struct call *call)
{
    line_add_decimal(call->reply, cotek_unit_setpoint(call->unit, call->quantity) / 100.0, 1,
                     call->unit->variant->shows_tenths ? 1 : 2);
    line_add(call->reply, symbol_of(call->quantity));
    return true;
}

static bool tell_measurement(const struct call *call)
{
    add_hundredths(call->reply, cotek_unit_measure(call->unit, call->quantity),
                   symbol_of(call->quantity));
    return true;
}

static bool tell_temperature(const struct call *call)
{
    line_add_decimal(call->reply, cotek_unit_temperature_c(call->unit), 1, 0);
    line_add(call->reply, call->unit->variant->bare_ratings ? "" : "C");
    return true;
}

static bool choose_control(const struct call *call)
{
    if (call->value == 2)
        line_add_hex(call->reply, call->unit->memory.remote, 1);
    else
        call->unit->memory.remote = call->value == 1;
    return true;
}

static bool tell_status(const struct call *call)
{
    line_add_hex(call->reply, cotek_unit_status(call->unit, (unsigned)call->value), 2);
    return true;
}

static bool tell_info(const struct call *call)
{
    line_add(call->reply, call->unit->info[(size_t)call->value]);
    return true;
}

static bool tell_ratings(const struct call *call)
{
    const bool bare = call->unit->variant->bare_ratings;
    add_hundredths(call->reply, call->unit->ratings[UNIT_VOLTAGE], bare ? " " : "V ");
    add_hundredths(call->reply, call->unit->ratings[UNIT_CURRENT], bare ? "" : "A");
    return true;
}

static void add_field(const struct call *call, enum unit_info info)
{
    line_add(call->reply, call->reply->length ? call->unit->variant->separator : "");
    line_add(call->reply, call->unit->info[info]);
}

static bool tell_name(const struct call *call)
{
    line_add_decimal(call->reply, call->unit->setup.config->address, 1, 0);
    add_field(call, UNIT_MODEL);
    return true;
}

static bool tell_identity(const struct call *call)
{
    add_field(call, UNIT_MAKER);
    add_field(call, UNIT_MODEL);
    add_field(call, UNIT_SERIAL);
    add_field(call, UNIT_REVISION);
    return true;
}

// A name that ends in a space takes a parameter: any number, or with `choices` one below that.
static const struct command {
    const char *name;
    bool (*run)(const struct call *call);
    enum unit_quantity quantity;
    unsigned choices;
    bool global; // carried out by a unit that is not addressed, in silence
} commands[] = {
    {"RV?", tell_measurement, .quantity = UNIT_VOLTAGE},
    {"RI?", tell_measurement, .quantity = UNIT_CURRENT},
    {"STUS ", tell_status, .choices = 2},
    {"SV?", tell_setpoint, .quantity = UNIT_VOLTAGE},
    {"SI?", tell_setpoint, .quantity = UNIT_CURRENT},
    {"SV ", set_setpoint, .quantity = UNIT_VOLTAGE},
    {"SI ", set_setpoint, .quantity = UNIT_CURRENT},
    {"POWER ", switch_power, .choices = 3},
    {"ADDS ", select_unit, .choices = 8, .global = true},
    {"GLOB ", switch_power, .choices = 2, .global = true},
    {"GRPWR ", switch_power, .choices = 2, .global = true},
    {"GSV ", set_setpoint, .quantity = UNIT_VOLTAGE, .global = true},
    {"GSI ", set_setpoint, .quantity = UNIT_CURRENT, .global = true},
    {"REMS ", choose_control, .choices = 3},
    {"INFO ", tell_info, .choices = UNIT_INFO_COUNT},
    {"RT?", .run = tell_temperature},
    {"RATE?", .run = tell_ratings},
    {"DEVI?", .run = tell_name},
    {"*IDN?", .run = tell_identity},
};

// Returns the prompt.
static const char *execute(struct cotek_unit *unit, const char *line, struct line_buffer *reply)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const struct command *command = &commands[i];
        const size_t length = strlen(command->name);
        if (strncmp(line, command->name, length) != 0)
            continue;
        struct call call = {unit, command->quantity, 0, reply};
        const bool well_formed = command->name[length - 1] == ' '
                                     ? line_parse_decimal(line + length, &call.value)
                                     : line[length] == '\0';
        if (!well_formed || (unit->memory.deselected && !command->global))
            break;
        const bool is_choice = call.value < command->choices && call.value == floor(call.value);
        const bool in_range = call.value >= 0 && (!command->choices || is_choice);
        return in_range && command->run(&call) ? "=>" : "!>";
    }
    return "?>";
}

static void take_line(struct cotek_unit *unit, const struct line_buffer *line)
{
    struct line_buffer reply;
    line_clear(&reply);
    const bool is_text = strlen(line->text) == line->length && !line->overflowed;
    const char *prompt = execute(unit, is_text ? line->text : "", &reply);
    if (unit->memory.deselected)
        return;
    line_add(&reply, reply.length > 0 ? "\r\n" : "");
    line_add(&reply, prompt);
    line_add(&reply, "\r\n");
    unit->setup.send(unit->setup.context, (const uint8_t *)reply.text, reply.length, TURNAROUND);
}

void cotek_unit_receive_text(struct cotek_unit *unit, const uint8_t *bytes, size_t length)
{
    struct line_buffer *line = &unit->memory.line;
    const nanos now = clock_now(unit->setup.clock);
    if (now - unit->memory.line_started > LONGEST_LINE_TIME)
        line_clear(line);
    for (size_t i = 0; i < length; i++) {
        if (line->length == 0)
            unit->memory.line_started = now;
        if (bytes[i] == '\n' && line->length > 0 && line->text[line->length - 1] == '\r') {
            line_truncate(line, line->length - 1);
            take_line(unit, line);
            line_clear(line);
        } else {
            line_add_byte(line, bytes[i]);
        }
    }
}
