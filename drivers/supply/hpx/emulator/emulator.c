#include "drivers/supply/hpx/emulator/emulator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/emulator/unit.h"

static const struct product products[] = {
    {"HPA1K5-24", 0x0102, 24, 1500, 27.0}, {"HPA1K5-36", 0x0104, 36, 1500, 41.4},
    {"HPA1K5-48", 0x0105, 48, 1500, 55.2}, {"HPA1K5-60", 0x0106, 60, 1500, 69.0},
    {"HPF3K0-24", 0x4102, 24, 3000, 27.6}, {"HPF3K0-36", 0x4104, 36, 3000, 41.4},
    {"HPF3K0-48", 0x4105, 48, 3000, 55.2}, {"HPF3K0-60", 0x4106, 60, 3000, 69.0},
};

static const struct quirks variants[] = {
    {.refusal = REFUSAL_HIDDEN},
    {.refusal = REFUSAL_REPORTED, .padding = ' '},
    {.refusal = REFUSAL_UNANSWERED, .scpi_unprotected = true, .coarse_vout = true},
    {.refusal = REFUSAL_HIDDEN, .potentiometer = 0.03, .store_time = SECONDS(10)},
    {.refusal = REFUSAL_HIDDEN, .bare_model = true},
    {.refusal = REFUSAL_HIDDEN, .low_line = true},
};

static const char *const fault_names[FAULT_INJECTED_COUNT] = {
    [FAULT_TEMPERATURE] = "over-temperature",
    [FAULT_PRIMARY_TEMPERATURE] = "primary-over-temperature",
    [FAULT_FAN] = "fan",
    [FAULT_HARDWARE_OV] = "over-voltage",
    [FAULT_CONVERTER_OC] = "over-current",
    [FAULT_MAINS_LOW] = "mains-low",
    [FAULT_MAINS_HIGH] = "mains-high",
};

static struct hpx_unit *unit_of(struct emulator *emulator)
{
    return CONTAINER_OF(emulator, struct hpx_unit, emulator);
}

static const char *model_name(size_t index)
{
    return index < COUNT_OF(products) ? products[index].name : NULL;
}

static const struct product *find_product(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(products); i++)
        if (strcasecmp(products[i].name, name) == 0)
            return &products[i];
    return NULL;
}

static bool find_model(const char *name, struct emulator_model *model)
{
    const struct product *product = find_product(name);
    if (!product)
        return false;
    *model = (struct emulator_model){
        .outputs = {{"", product->voltage_v, product->power_w / product->voltage_v, false}},
        .output_count = 1,
    };
    TEXT_COPY(model->name, product->name);
    return true;
}

static const char *fault_name(size_t index)
{
    return index < COUNT_OF(fault_names) ? fault_names[index] : NULL;
}

static void on_timer(void *context)
{
    hpx_unit_update(context);
}

static enum medium medium_of(const char *protocol)
{
    if (strcmp(protocol, "canopen") == 0)
        return MEDIUM_CAN;
    return strcmp(protocol, "pmbus") == 0 ? MEDIUM_I2C : MEDIUM_SERIAL;
}

static struct emulator *create(const struct emulator_setup *setup)
{
    struct hpx_unit *unit = memory_new(1, sizeof *unit);
    unit->emulator.family = &hpx_emulator;
    unit->setup = *setup;
    unit->product = find_product(setup->model->name);
    unit->quirks = &variants[setup->variant % COUNT_OF(variants)];
    unit->medium = medium_of(setup->config->protocol);
    unit->address_pins = (unsigned)setup->config->address & 0x0E;
    timer_init(&unit->timer, setup->clock, on_timer, unit);
    hpx_unit_manufacture(unit);
    hpx_unit_power_up(unit);
    return &unit->emulator;
}

static void destroy(struct emulator *emulator)
{
    struct hpx_unit *unit = unit_of(emulator);
    timer_stop(&unit->timer);
    free(unit);
}

static bool is_listening(const struct hpx_unit *unit)
{
    return unit->powered && clock_now(unit->setup.clock) >= unit->live.busy_until;
}

static void receive(struct emulator *emulator, const uint8_t *bytes, size_t length)
{
    struct hpx_unit *unit = unit_of(emulator);
    if (!is_listening(unit))
        return;
    hpx_unit_update(unit);
    if (unit->medium == MEDIUM_CAN) {
        hpx_unit_canopen(unit, bytes, length);
    } else if (unit->medium == MEDIUM_I2C) {
        hpx_unit_pmbus(unit, bytes, length);
    } else {
        for (size_t i = 0; i < length && is_listening(unit); i++)
            if (get_raw(unit, HARDWARE_CONFIG) & HARDWARE_SCPI)
                hpx_unit_scpi(unit, bytes[i]);
            else
                hpx_unit_modbus(unit, bytes[i]);
    }
}

static void raise_current(struct hpx_unit *unit)
{
    const unsigned code = IOUT_OC_FAULT_LIMIT;
    const double raised_a = hpx_unit_value(unit, code) + hpx_unit_value(unit, MFR_IOUT_MAX) / 10;
    put_value(unit, code, fmin(raised_a, hpx_unit_highest(unit, code)));
}

// The unit has no panel, so "someone else" is a second host on another of its interfaces.
static bool disturb(struct emulator *emulator, enum emulator_event event)
{
    struct hpx_unit *unit = unit_of(emulator);
    switch (event) {
    case EMULATOR_MAINS_LOST:
        unit->powered = false;
        break;
    case EMULATOR_MAINS_BACK:
        if (!unit->powered)
            hpx_unit_power_up(unit);
        break;
    case EMULATOR_PANEL_OFF:
    case EMULATOR_PANEL_ON:
        put_raw(unit, OPERATION, event == EMULATOR_PANEL_ON ? OPERATION_ON : 0);
        break;
    case EMULATOR_PANEL_SETPOINT:
        raise_current(unit);
        break;
    case EMULATOR_ENABLE_OPEN:
    case EMULATOR_ENABLE_CLOSED:
        unit->inhibited = event == EMULATOR_ENABLE_OPEN;
        break;
    default:
        return false;
    }
    hpx_unit_update(unit);
    return true;
}

static bool set_fault(struct emulator *emulator, size_t index, bool active)
{
    if (index >= FAULT_INJECTED_COUNT)
        return false;
    unit_of(emulator)->injected[index] = active;
    hpx_unit_update(unit_of(emulator));
    return true;
}

const struct emulator_family hpx_emulator = {
    .driver = "hpx",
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
