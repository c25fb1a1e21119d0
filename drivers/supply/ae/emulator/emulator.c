// The Advanced Energy unit on the wire: its models, and the lines and check values of section 11.
#include "drivers/supply/ae/emulator/emulator.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "drivers/sim/unit/crc8.h"
#include "drivers/supply/ae/emulator/unit.h"

#define TURNAROUND MICROSECONDS(250)

enum {
    LONGEST_LINE = 79 // the buffer's 80, less a terminator
};

static const struct unit_model models[] = {
    {{"LV30-25", {{"", 30, 25, false}}, 1}, .system_type = "LV30-25.REV1"},
    {{"MV600-1", {{"", 600, 1, false}}, 1}, .system_type = "MV600-1.REV1"},
    {{"HV10K", {{"", 10e3, 10e-3, false}}, 1}, .system_type = "HV10K.REV1"},
    {{"HV10K-DUAL", {{"A", 10e3, 10e-3, true}, {"B", 10e3, 10e-3, false}}, 2},
     .system_type = "HV10K-DUAL.REV1"},
    {{"EG353",
      {{"B", 35e3, 1e-3, true},
       {"S", 1e3, 1e-3, true},
       {"E", 10e3, 1e-3, false},
       {"F", 5, 3, false}},
      4},
     .system_type = "EG353-02.REV1",
     .modules = {"GND", "FD"},
     .calls_mask_trip = true},
    {{"XRG70", {{"", 70e3, 2e-3, true}}, 1}, .system_type = "XRG70-903-17.REV2"},
};

static const struct unit_variant variants[] = {
    {0, 4, "", "\r\n", .capitals = SIZE_MAX},
    {ALIAS_VDEM | ALIAS_IMON | ALIAS_STA | ALIAS_STATUS | ALIAS_TRIP, 4, "", "\r\n",
     .capitals = SIZE_MAX, .drops_prefix = true, .negative_current = true},
    {ALIAS_IMON | ALIAS_STATUS, 0, "", "\n", .exponents = true, .limits_in_order = true},
    {ALIAS_VDEM | ALIAS_STA, 8, "; emulated\r", "\r", .capitals = 1, .drops_prefix = true,
     .demands_check = true, .negative_current = true, .limits_in_order = true},
    {0, 4, "", "\r\n", .capitals = SIZE_MAX, .powered_is_hv_on = true},
    {0, 4, "", "\r\n", .capitals = SIZE_MAX, .slew_v_per_s = 100, .slew_a_per_s = 1,
     .fastest_slew = 500},
    {0, 4, "", "\r\n", .capitals = SIZE_MAX, .fixed_masked = OUTPUT_INPUT_SUPPLY,
     .clear_can_fail = true},
    {0, 4, "", "\r\n", .capitals = SIZE_MAX, .demand_steps = 4000},
};

static const struct {
    const char *name;
    uint32_t bit;
} faults[] = {
    {"over-temperature", OUTPUT_TEMPERATURE},
    {"input-supply", OUTPUT_INPUT_SUPPLY},
    {"internal", OUTPUT_INTERNAL},
    {"over-current", OUTPUT_OVER_CURRENT},
    {"over-voltage", OUTPUT_OVER_VOLTAGE},
};

static void update(struct ae_unit *unit)
{
    for (size_t i = 0; i < unit->output_count; i++)
        ae_output_update(&unit->outputs[i]);
}

static uint8_t check_of(const char *text, size_t length)
{
    return crc8_add(0, (const uint8_t *)text, length);
}

// The length of the name at the start of a well-formed request in upper case; otherwise 0.
static size_t parse_request(const char *line)
{
    size_t length = 0;
    while (isupper((uint8_t)line[length]) || line[length] == '_' ||
           (length > 0 && (isdigit((uint8_t)line[length]) || line[length] == '.')))
        length++;
    const char *rest = line + length;
    if (rest[0] != '=')
        return (rest[0] == '?' || rest[0] == '!') && rest[1] == '\0' ? length : 0;
    size_t end = 1;
    while (isprint((uint8_t)rest[end]))
        end++;
    return end > 1 && rest[end] == '\0' ? length : 0;
}

static void answer(struct ae_unit *unit, const char *name, char kind, const char *value,
                   bool checked)
{
    const struct unit_variant *variant = unit->variant;
    struct line_buffer reply;
    line_clear(&reply);
    line_add(&reply, variant->preamble);
    const size_t start = reply.length;
    const char *dot = variant->drops_prefix ? strchr(name, '.') : NULL;
    line_add(&reply, dot ? dot + 1 : name);
    const size_t name_end = reply.length;
    update(unit);
    ae_unit_serve(unit, name, kind, value, &reply);
    if (kind != '?')
        update(unit);
    const size_t words_end = reply.text[name_end] == '*' ? reply.length : name_end;
    for (size_t i = start; i < words_end; i++)
        if (i - start >= variant->capitals)
            reply.text[i] = (char)tolower((uint8_t)reply.text[i]);
    if (checked) {
        const uint8_t check = check_of(reply.text + start, reply.length - start);
        line_add_byte(&reply, '#');
        line_add_hex(&reply, check, 2);
    }
    line_add(&reply, variant->line_end);
    unit->setup.send(unit->setup.context, (const uint8_t *)reply.text, reply.length, TURNAROUND);
}

// Whatever is no valid request is ignored.
static void take_line(struct ae_unit *unit, struct line_buffer *line)
{
    const char *hash = memchr(line->text, '#', line->length);
    const uint8_t check = hash ? check_of(line->text, (size_t)(hash - line->text)) : 0;
    if (line->length > LONGEST_LINE ||
        (hash ? !line_take_check(line, hash, check) : unit->variant->demands_check))
        return;
    line_fold(line);
    const size_t name_length = parse_request(line->text);
    if (name_length == 0)
        return;
    const char kind = line->text[name_length];
    line->text[name_length] = '\0';
    answer(unit, line->text, kind, line->text + name_length + 1, hash != NULL);
}

static struct ae_unit *unit_of(struct emulator *emulator)
{
    return CONTAINER_OF(emulator, struct ae_unit, emulator);
}

static void receive(struct emulator *emulator, const uint8_t *bytes, size_t length)
{
    struct ae_unit *unit = unit_of(emulator);
    for (size_t i = 0; unit->powered && i < length; i++) {
        if (bytes[i] != '\r' && bytes[i] != '\n') {
            line_add_byte(&unit->line, bytes[i]);
        } else if (unit->line.length > 0) {
            take_line(unit, &unit->line);
            line_clear(&unit->line);
        }
    }
}

static const char *model_name(size_t index)
{
    return index < COUNT_OF(models) ? models[index].model.name : NULL;
}

static const struct unit_model *model_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(models); i++)
        if (strcasecmp(name, models[i].model.name) == 0)
            return &models[i];
    return NULL;
}

static bool find_model(const char *name, struct emulator_model *model)
{
    const struct unit_model *known = model_named(name);
    if (known)
        *model = known->model;
    return known != NULL;
}

static const char *fault_name(size_t index)
{
    return index < COUNT_OF(faults) ? faults[index].name : NULL;
}

static struct emulator *create(const struct emulator_setup *setup)
{
    struct ae_unit *unit = memory_new(1, sizeof *unit);
    unit->emulator.family = &ae_emulator;
    unit->setup = *setup;
    unit->model = model_named(setup->model->name);
    unit->variant = &variants[setup->variant % COUNT_OF(variants)];
    unit->output_count = unit->model->model.output_count;
    for (size_t i = 0; i < unit->output_count; i++)
        ae_output_init(&unit->outputs[i], setup->clock, setup->stages[i],
                       &unit->model->model.outputs[i], unit->variant);
    unit->powered = true;
    update(unit);
    return &unit->emulator;
}

static void destroy(struct emulator *emulator)
{
    struct ae_unit *unit = unit_of(emulator);
    for (size_t i = 0; i < unit->output_count; i++)
        timer_stop(&unit->outputs[i].motion);
    free(unit);
}

static struct ae_output *chosen_output(struct ae_unit *unit)
{
    for (size_t i = 0; i < unit->output_count; i++)
        if (strcasecmp(unit->outputs[i].rating->name, unit->setup.config->output) == 0)
            return &unit->outputs[i];
    return &unit->outputs[0];
}

static void set_cause(struct ae_unit *unit, uint32_t bit, bool active)
{
    const bool of_one_output = bit & (OUTPUT_OVER_CURRENT | OUTPUT_OVER_VOLTAGE);
    for (size_t i = 0; i < unit->output_count; i++) {
        struct ae_output *output = &unit->outputs[i];
        if (!of_one_output || output == chosen_output(unit))
            output->causes = active ? output->causes | bit : output->causes & ~bit;
    }
}

static void set_powered(struct ae_unit *unit, bool powered)
{
    if (unit->powered == powered)
        return;
    unit->powered = powered;
    line_clear(&unit->line);
    for (size_t i = 0; i < unit->output_count; i++)
        ae_output_reset(&unit->outputs[i]);
}

// The unit has no panel, so those events are what a second host would do.
static bool disturb(struct emulator *emulator, enum emulator_event event)
{
    struct ae_unit *unit = unit_of(emulator);
    struct ae_output *output = chosen_output(unit);
    double *demand_a = &output->controls.current.wanted;
    update(unit);
    switch (event) {
    case EMULATOR_MAINS_LOST:
    case EMULATOR_MAINS_BACK:
        set_powered(unit, event == EMULATOR_MAINS_BACK);
        break;
    case EMULATOR_PANEL_OFF:
    case EMULATOR_PANEL_ON:
        ae_output_enable(output, unit->powered && event == EMULATOR_PANEL_ON);
        break;
    case EMULATOR_PANEL_SETPOINT:
        *demand_a = fmin(*demand_a + output->rating->current_a / 10, output->rating->current_a);
        if (output->controls.state == OUTPUT_ON)
            output->controls.current.actual = *demand_a;
        break;
    case EMULATOR_ENABLE_OPEN:
    case EMULATOR_ENABLE_CLOSED:
        set_cause(unit, OUTPUT_INTERLOCK, event == EMULATOR_ENABLE_OPEN);
        break;
    case EMULATOR_SERVICE_REQUEST:
        return false;
    }
    update(unit);
    return true;
}

static bool set_fault(struct emulator *emulator, size_t index, bool active)
{
    if (index >= COUNT_OF(faults))
        return false;
    set_cause(unit_of(emulator), faults[index].bit, active);
    update(unit_of(emulator));
    return true;
}

const struct emulator_family ae_emulator = {
    .driver = "ae",
    .variant_count = COUNT_OF(variants),
    .model_name = model_name,
    .find_model = find_model,
    .fault_name = fault_name,
    .create = create,
    .destroy = destroy,
    .receive = receive,
    .disturb = disturb,
    .set_fault = set_fault,
};
