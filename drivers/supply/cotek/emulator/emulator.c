// The Cotek's models, and the unit behind both of its interfaces.
#include "drivers/supply/cotek/emulator/emulator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/cotek/emulator/unit.h"

// The manual has no table of models. These take their current from the power in their name.
#define MODEL(series, watts, volts)                \
    {                                              \
        series "-" #watts "-" #volts, watts, volts \
    }
#define SERIES(series, watts)                                                         \
    MODEL(series, watts, 12), MODEL(series, watts, 15), MODEL(series, watts, 24),     \
        MODEL(series, watts, 30), MODEL(series, watts, 36), MODEL(series, watts, 48), \
        MODEL(series, watts, 60)

static const struct model {
    const char *name;
    unsigned power_w;
    unsigned voltage_v;
} models[] = {
    SERIES("AE", 800),       SERIES("TF", 800),       SERIES("ME", 1200),
    SERIES("AE", 1500),      SERIES("TF", 1500),      SERIES("AEK", 3000),
    SERIES("TF", 3000),      MODEL("AEK", 3000, 150), MODEL("AEK", 3000, 200),
    MODEL("AEK", 3000, 250), MODEL("AEK", 3000, 300), MODEL("AEK", 3000, 400),
};

static const struct unit_variant variants[] = {
    {"COTEK", ",", false, ' ', .overheated = UNIT_OTP},
    {"XP POWER", " ", true, '\0', .overheated = UNIT_OTP | UNIT_HOT | UNIT_FAILED},
    {"Cotek Electronic", ", ", false, '\0', .overheated = UNIT_OTP | UNIT_HOT},
    {"COTEK", ",", false, ' ', UNIT_OTP, .terse_status = true},
    {"COTEK", ",", false, ' ', UNIT_OTP, .nameless = true},
    {"COTEK", ",", false, ' ', UNIT_OTP, .shows_tenths = true},
};

static const struct {
    const char *name;
    uint8_t bit;
} faults[] = {
    {"over-temperature", UNIT_OTP}, {"over-voltage", UNIT_OVP},
    {"overload", UNIT_OLP},         {"fan-failure", UNIT_FAN_FAILED},
    {"unit-failure", UNIT_FAILED},  {"ac-fail", UNIT_MAINS_FAILED},
    {"hot-warning", UNIT_HOT},      {"low-mains-warning", UNIT_LOW_MAINS},
};

enum {
    WARNINGS = UNIT_HOT | UNIT_LOW_MAINS,
    LEAST_DERATING_POWER_W = 1500 // section 4-4
};

static uint8_t fault_status(const struct cotek_unit *unit)
{
    const uint8_t overheated = unit->causes & UNIT_OTP ? unit->variant->overheated : 0;
    return unit->causes | unit->memory.trips | overheated;
}

bool cotek_unit_is_on(const struct cotek_unit *unit)
{
    const bool wanted = unit->memory.remote ? unit->memory.power : unit->enabled;
    return unit->powered && wanted && !(fault_status(unit) & ~WARNINGS);
}

uint8_t cotek_unit_status(const struct cotek_unit *unit, unsigned which)
{
    if (which == 0)
        return fault_status(unit);
    const bool terse = unit->variant->terse_status;
    const uint8_t on = cotek_unit_is_on(unit) && !terse ? UNIT_IS_ON : 0;
    if (unit->memory.remote)
        return on | (terse ? 0 : UNIT_IS_REMOTE) |
               (unit->memory.power ? 0 : UNIT_INHIBITED_BY_HOST);
    return on | (unit->enabled ? 0 : UNIT_INHIBITED_BY_INPUT);
}

unsigned cotek_unit_setpoint(const struct cotek_unit *unit, enum unit_quantity quantity)
{
    return unit->memory.remote ? unit->memory.setpoints[quantity] : unit->ratings[quantity];
}

unsigned cotek_unit_measure(const struct cotek_unit *unit, enum unit_quantity quantity)
{
    const struct stage_output output = stage_measure(unit->setup.stages[0]);
    const double hundredths =
        100 * (quantity == UNIT_VOLTAGE ? output.voltage_v : output.current_a);
    if (hundredths <= 0)
        return 0;
    return hundredths < UINT16_MAX ? (unsigned)(hundredths + 0.5) : UINT16_MAX;
}

unsigned cotek_unit_temperature_c(const struct cotek_unit *unit)
{
    if (unit->causes & UNIT_OTP)
        return 86;
    return unit->causes & UNIT_HOT ? 76 : 55;
}

void cotek_unit_set_power(struct cotek_unit *unit, bool on)
{
    unit->memory.remote = true;
    unit->memory.power = on;
    if (!on)
        unit->memory.trips = 0;
}

static void update(struct cotek_unit *unit)
{
    unit->memory.trips |= unit->causes & (UNIT_OVP | UNIT_OLP);
    const struct stage_drive drive = {cotek_unit_is_on(unit),
                                      cotek_unit_setpoint(unit, UNIT_VOLTAGE) / 100.0,
                                      cotek_unit_setpoint(unit, UNIT_CURRENT) / 100.0};
    emulator_drive(unit->setup.stages[0], drive);
}

static const char *model_name(size_t index)
{
    return index < COUNT_OF(models) ? models[index].name : NULL;
}

static const struct model *model_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(models); i++)
        if (strcasecmp(name, models[i].name) == 0)
            return &models[i];
    return NULL;
}

static bool find_model(const char *name, struct emulator_model *model)
{
    const struct model *known = model_named(name);
    if (!known)
        return false;
    const double current_a = round(10.0 * known->power_w / known->voltage_v) / 10;
    *model = (struct emulator_model){.outputs = {{"", known->voltage_v, current_a, false}},
                                     .output_count = 1};
    TEXT_COPY(model->name, known->name);
    return true;
}

static const char *fault_name(size_t index)
{
    return index < COUNT_OF(faults) ? faults[index].name : NULL;
}

static struct emulator *create(const struct emulator_setup *setup)
{
    struct cotek_unit *unit = memory_new(1, sizeof *unit);
    unit->emulator.family = &cotek_emulator;
    unit->setup = *setup;
    unit->variant = &variants[setup->variant % COUNT_OF(variants)];
    unit->on_i2c = strcmp(setup->config->protocol, "i2c") == 0;
    const struct emulator_output *output = &setup->model->outputs[0];
    unit->ratings[UNIT_VOLTAGE] = (unsigned)lround(100 * output->voltage_v);
    unit->ratings[UNIT_CURRENT] = (unsigned)lround(100 * output->current_a);
    for (size_t i = 0; i < COUNT_OF(unit->maxima); i++)
        unit->maxima[i] = unit->ratings[i] * 105 / 100;
    TEXT_COPY(unit->info[UNIT_MAKER], unit->variant->maker);
    TEXT_COPY(unit->info[UNIT_MODEL], unit->variant->nameless ? "" : setup->model->name);
    TEXT_FORMAT(unit->info[UNIT_NOMINAL_VOLTAGE], "%.0fV", output->voltage_v);
    TEXT_COPY(unit->info[UNIT_REVISION], "1.00");
    TEXT_COPY(unit->info[UNIT_DATE], "20200101");
    TEXT_FORMAT(unit->info[UNIT_SERIAL], "EMU-COTEK-%d", setup->config->address);
    if (setup->serial)
        TEXT_COPY(unit->info[UNIT_SERIAL], setup->serial);
    TEXT_COPY(unit->info[UNIT_COUNTRY], "EMULATED");
    unit->powered = true;
    update(unit);
    return &unit->emulator;
}

static struct cotek_unit *unit_of(struct emulator *emulator)
{
    return CONTAINER_OF(emulator, struct cotek_unit, emulator);
}

static void destroy(struct emulator *emulator)
{
    free(unit_of(emulator));
}

static void receive(struct emulator *emulator, const uint8_t *bytes, size_t length)
{
    struct cotek_unit *unit = unit_of(emulator);
    if (!unit->powered)
        return;
    if (unit->on_i2c)
        cotek_unit_receive_transfer(unit, bytes, length);
    else
        cotek_unit_receive_text(unit, bytes, length);
    update(unit);
}

// The unit has no panel. Someone else switches it by ENB in local mode, and as a second host in
// remote mode. ENB is no interlock, so there is none.
static bool disturb(struct emulator *emulator, enum emulator_event event)
{
    struct cotek_unit *unit = unit_of(emulator);
    unsigned *current = &unit->memory.setpoints[UNIT_CURRENT];
    switch (event) {
    case EMULATOR_MAINS_LOST:
    case EMULATOR_MAINS_BACK:
        if (!unit->powered)
            unit->memory = (struct unit_memory){0};
        unit->powered = event == EMULATOR_MAINS_BACK;
        break;
    case EMULATOR_PANEL_OFF:
    case EMULATOR_PANEL_ON:
        if (unit->memory.remote)
            cotek_unit_set_power(unit, event == EMULATOR_PANEL_ON);
        else
            unit->enabled = event == EMULATOR_PANEL_ON;
        break;
    case EMULATOR_PANEL_SETPOINT:
        *current += unit->ratings[UNIT_CURRENT] / 10;
        if (*current > unit->maxima[UNIT_CURRENT])
            *current = unit->maxima[UNIT_CURRENT];
        unit->memory.buffers[2] = (uint8_t)*current;
        unit->memory.buffers[3] = (uint8_t)(*current >> 8);
        break;
    case EMULATOR_ENABLE_OPEN:
    case EMULATOR_ENABLE_CLOSED:
    case EMULATOR_SERVICE_REQUEST:
        return false;
    }
    update(unit);
    return true;
}

static bool set_fault(struct emulator *emulator, size_t index, bool active)
{
    struct cotek_unit *unit = unit_of(emulator);
    const bool derates = model_named(unit->setup.model->name)->power_w >= LEAST_DERATING_POWER_W;
    if (index >= COUNT_OF(faults) || (faults[index].bit == UNIT_LOW_MAINS && !derates))
        return false;
    unit->causes &= (uint8_t)~faults[index].bit;
    unit->causes |= active ? faults[index].bit : 0;
    update(unit);
    return true;
}

const struct emulator_family cotek_emulator = {
    .driver = "cotek",
    .variant_count = COUNT_OF(variants),
    .unchecked = true,
    .model_name = model_name,
    .find_model = find_model,
    .fault_name = fault_name,
    .create = create,
    .destroy = destroy,
    .receive = receive,
    .disturb = disturb,
    .set_fault = set_fault,
};
