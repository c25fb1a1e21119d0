#include "tests/support/drivers/emulator_rig.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "tests/support/test.h"

static const struct supply_config line_settings = {
    .baud = 9600, .parity = 'n', .stop_bits = 1, .reply_timeout = MILLISECONDS(100)};

static void received(void *context, const uint8_t *bytes, size_t length)
{
    struct emulator_rig *rig = context;
    for (size_t i = 0; i < length && rig->heard_length + 1 < sizeof rig->heard; i++)
        rig->heard[rig->heard_length++] = (char)bytes[i];
    rig->heard[rig->heard_length] = '\0';
    rig->pieces++;
    rig->heard_at = clock_now(rig->clock);
}

static void lost(void *context, const struct problem *problem)
{
    assert_contains(problem->text, "unplugged");
    ((struct emulator_rig *)context)->losses++;
}

struct emulator_rig *emulator_rig_new(enum medium medium)
{
    struct emulator_rig *rig = memory_new(1, sizeof *rig);
    rig->clock = clock_new_virtual();
    rig->medium = medium;
    rig->wire = wire_new(rig->clock, medium, &line_settings, 1);
    struct port *port = wire_port(rig->wire);
    port->listener = (struct port_listener){received, lost, rig};
    struct problem problem;
    assert_true(port->methods->open(port, &problem));
    return rig;
}

void emulator_rig_free(struct emulator_rig *rig)
{
    wire_free(rig->wire);
    for (struct rig_unit *unit = rig->units; unit < rig->units + rig->unit_count; unit++) {
        for (size_t i = 0; i < unit->model.output_count; i++) {
            stage_free(unit->stages[i]);
            dut_free(unit->duts[i]);
        }
    }
    assert_true(clock_next_due(rig->clock) == NEVER);
    clock_free(rig->clock);
    free(rig);
}

struct rig_unit *emulator_rig_add(struct emulator_rig *rig, const struct emulator_family *family,
                                  const char *model, int address, unsigned variant, double load_ohm)
{
    struct rig_unit *unit = &rig->units[rig->unit_count++];
    unit->config = line_settings;
    unit->config.address = address;
    TEXT_COPY(unit->config.protocol, rig->medium == MEDIUM_I2C ? "i2c" : "");
    assert_true(family->find_model(model, &unit->model));
    struct emulator_setup setup = {
        .config = &unit->config, .model = &unit->model, .variant = variant};
    const struct pack resistor = {.series = 1, .simulation.resistance_ohm = load_ohm};
    for (size_t i = 0; i < unit->model.output_count; i++) {
        struct problem problem;
        unit->duts[i] = dut_new(&resistor, &problem);
        setup.stages[i] = unit->stages[i] = stage_new(rig->clock, unit->duts[i]);
    }
    unit->emulator = wire_attach(rig->wire, family, setup);
    return unit;
}

const char *emulator_rig_wait(struct emulator_rig *rig, nanos span)
{
    rig->heard[0] = '\0';
    rig->heard_length = 0;
    rig->pieces = 0;
    clock_advance(rig->clock, span);
    return rig->heard;
}

void emulator_rig_write(struct emulator_rig *rig, const void *bytes, size_t length)
{
    struct port *port = wire_port(rig->wire);
    struct problem problem;
    assert_true(port->methods->write(port, bytes, length, &problem));
}

const char *emulator_rig_ask(struct emulator_rig *rig, const void *bytes, size_t length)
{
    emulator_rig_write(rig, bytes, length);
    return emulator_rig_wait(rig, wire_backlog(rig->wire) + MILLISECONDS(100));
}

bool emulator_rig_disturb(struct rig_unit *unit, enum emulator_event event)
{
    return unit->emulator->family->disturb(unit->emulator, event);
}

bool emulator_rig_fault(struct rig_unit *unit, const char *name, bool active)
{
    const struct emulator_family *family = unit->emulator->family;
    for (size_t i = 0; family->fault_name(i); i++)
        if (strcmp(family->fault_name(i), name) == 0)
            return family->set_fault(unit->emulator, i, active);
    fail_msg("no fault %s", name);
    return false;
}

void emulator_rig_babble(struct emulator_rig *rig, const char *const *words, size_t count)
{
    struct random random = {1};
    for (unsigned i = 0; i < 20000; i++) {
        const char *word = words[random_below(&random, (unsigned)count)];
        const uint8_t stray = (uint8_t)random_next(&random);
        if (random_below(&random, 10) == 0)
            emulator_rig_write(rig, &stray, 1);
        else
            emulator_rig_write(rig, word, strlen(word));
        emulator_rig_wait(rig, wire_backlog(rig->wire));
    }
    emulator_rig_wait(rig, SECONDS(10));
}
