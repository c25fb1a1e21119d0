#include "drivers/sim/bench.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/registry.h"

struct unit {
    struct supply_config config;
    const struct emulator_family *family;
    struct emulator_model model;
    unsigned variant;
    const char *serial;
    struct dut *loads[EMULATOR_OUTPUT_LIMIT];
    struct stage *stages[EMULATOR_OUTPUT_LIMIT];
    struct wire *wire;
    bool owns_wire;
    struct emulator *emulator;
};

struct slot {
    struct bench_output output;
    struct unit *unit;
    size_t index; // among the unit's outputs
};

struct bench {
    struct clock *clock;
    struct unit *units;
    size_t unit_count;
    struct slot *slots;
    size_t slot_count;
};

// The index of the output that a supply names, or the count of outputs if there is none such.
static size_t find_output(const struct emulator_model *model, const char *name)
{
    size_t index = 0;
    while (index < model->output_count && strcasecmp(model->outputs[index].name, name) != 0)
        index++;
    return index;
}

static bool suits_better(const struct emulator_output *output, const struct emulator_output *best,
                         const struct limits *limits)
{
    if (best->voltage_v < limits->allowed_voltage_v)
        return output->voltage_v > best->voltage_v;
    if (output->voltage_v < limits->allowed_voltage_v)
        return false;
    if (best->current_a < limits->max_current_a)
        return output->current_a > best->current_a;
    return output->current_a >= limits->max_current_a && output->voltage_v < best->voltage_v;
}

// The best that has been seen so far.
struct choice {
    const struct emulator_family *family;
    struct emulator_model model;
    struct emulator_output output;
};

// `name` is the output wanted, or NULL for any. Without a pack, the first model will do.
static void choose_within(const struct emulator_family *family, const char *name,
                          const struct pack *pack, struct choice *best)
{
    for (size_t i = 0; family->model_name(i); i++) {
        struct emulator_model model;
        family->find_model(family->model_name(i), &model);
        for (size_t j = 0; j < model.output_count; j++) {
            const struct emulator_output *output = &model.outputs[j];
            if ((name && j != find_output(&model, name)) ||
                (output->negative && pack && pack->limits.battery))
                continue;
            if (!best->family || (pack && suits_better(output, &best->output, &pack->limits)))
                *best = (struct choice){family, model, *output};
        }
    }
}

struct supply_config bench_choose_supply(const struct pack *pack)
{
    struct choice best = {0};
    for (size_t i = 0; registry_family_at(i); i++)
        if (best.output.voltage_v < pack->limits.allowed_voltage_v ||
            best.output.current_a < pack->limits.max_current_a)
            choose_within(registry_family_at(i)->emulator, NULL, pack, &best);
    struct supply_config config = station_default_supply();
    TEXT_COPY(config.driver, best.family ? best.family->driver : "");
    TEXT_COPY(config.port, "sim");
    TEXT_COPY(config.model, best.model.name);
    TEXT_COPY(config.output, best.family ? best.output.name : "");
    return config;
}

static bool choose_model(const struct bench_supply *supply, struct unit *unit,
                         struct problem *problem)
{
    const struct supply_config *config = supply->config;
    unit->family = registry_family(config->driver)->emulator;
    // A real supply's model is only a hint, and may have no emulator.
    if (config->model[0] && unit->family->find_model(config->model, &unit->model))
        return true;
    struct choice best = {0};
    choose_within(unit->family, config->output, supply->pack, &best);
    unit->model = best.model;
    return best.family ||
           problem_set(problem, "%s: no emulated %s supply has an output \"%s\". Give its model.",
                       config->label.place, config->driver, config->output);
}

static bool is_own_wire(const struct supply_config *config)
{
    return strcmp(config->port, "sim") == 0;
}

// The unit, made for an earlier supply, of which this supply is another output.
static struct unit *find_unit(struct bench *bench, const struct supply_config *config)
{
    for (size_t i = 0; config->output[0] && i < bench->unit_count; i++) {
        struct unit *unit = &bench->units[i];
        const size_t index = find_output(&unit->model, config->output);
        const bool is_free = index < unit->model.output_count && !unit->loads[index];
        if (strcmp(unit->config.port, config->port) == 0 &&
            unit->config.address == config->address && is_free &&
            (!is_own_wire(config) || strcmp(unit->config.model, config->model) == 0))
            return unit;
    }
    return NULL;
}

static struct dut *new_resistor(const struct emulator_output *output, struct problem *problem)
{
    const struct pack pack = {
        .chemistry = "none",
        .series = 1,
        .limits = {.max_voltage_v = output->voltage_v, .max_current_a = output->current_a},
        .simulation = {.voltage_v = NAN, .ambient_c = 25, .resistance_ohm = NAN}};
    return dut_new(&pack, problem);
}

static bool add_supply(struct bench *bench, const struct bench_supply *supply,
                       struct problem *problem)
{
    const struct supply_config *config = supply->config;
    struct unit *unit = find_unit(bench, config);
    if (!unit) {
        unit = &bench->units[bench->unit_count++];
        unit->config = *config;
        unit->variant = supply->variant;
        unit->serial = supply->serial;
        if (!choose_model(supply, unit, problem))
            return false;
    }
    size_t index = find_output(&unit->model, config->output);
    if (!config->output[0])
        index = 0; // its driver says so if the unit needs one named
    if (index == unit->model.output_count)
        return problem_set(problem, "%s: the %s has no output \"%s\". Check `output` and `model`.",
                           config->label.place, unit->model.name, config->output);
    unit->loads[index] = supply->pack ? dut_new(supply->pack, problem)
                                      : new_resistor(&unit->model.outputs[index], problem);
    bench->slots[bench->slot_count++] = (struct slot){.unit = unit, .index = index};
    return unit->loads[index] != NULL;
}

static bool power_up(struct bench *bench, struct unit *unit, uint64_t seed, struct problem *problem)
{
    const struct supply_config *config = &unit->config;
    for (struct unit *other = bench->units; other < unit && !is_own_wire(config); other++)
        if (strcmp(other->config.port, config->port) == 0)
            unit->wire = other->wire;
    unit->owns_wire = !unit->wire;
    if (unit->owns_wire)
        unit->wire = wire_new(bench->clock, registry_protocol(config)->medium, config, seed);
    struct emulator_setup setup = {
        .config = config, .model = &unit->model, .variant = unit->variant, .serial = unit->serial};
    for (size_t i = 0; i < unit->model.output_count; i++) {
        if (!unit->loads[i])
            unit->loads[i] = new_resistor(&unit->model.outputs[i], problem);
        setup.stages[i] = unit->stages[i] = stage_new(bench->clock, unit->loads[i]);
    }
    unit->emulator = wire_attach(unit->wire, unit->family, setup);
    return unit->emulator || problem_set(problem, "%s: %s has more than %d units.",
                                         config->label.place, config->port, WIRE_UNIT_LIMIT);
}

struct bench *bench_new(struct clock *clock, const struct bench_supply *supplies, size_t count,
                        uint64_t seed, struct problem *problem)
{
    struct bench *bench = memory_new(1, sizeof *bench);
    bench->clock = clock;
    bench->units = memory_new(count, sizeof *bench->units);
    bench->slots = memory_new(count, sizeof *bench->slots);
    bool good = true;
    for (size_t i = 0; good && i < count; i++)
        good = add_supply(bench, &supplies[i], problem);
    for (size_t i = 0; good && i < bench->unit_count; i++)
        good = power_up(bench, &bench->units[i], seed + i, problem);
    if (!good) {
        bench_free(bench);
        return NULL;
    }
    for (struct slot *slot = bench->slots; slot < bench->slots + count; slot++) {
        struct unit *unit = slot->unit;
        struct stage *stage = unit->stages[slot->index];
        slot->output = (struct bench_output){.clock = clock,
                                             .wire = unit->wire,
                                             .emulator = unit->emulator,
                                             .model = &unit->model,
                                             .stage = stage,
                                             .io = sim_io_new(clock, stage)};
        const struct bench_supply *supply = &supplies[slot - bench->slots];
        if (supply->bms)
            slot->output.bms = sim_bms_new(clock, stage, supply->pack, supply->bms);
    }
    return bench;
}

void bench_free(struct bench *bench)
{
    for (size_t i = 0; i < bench->slot_count; i++) {
        if (bench->slots[i].output.io)
            sim_io_free(bench->slots[i].output.io);
        if (bench->slots[i].output.bms)
            sim_bms_free(bench->slots[i].output.bms);
    }
    for (size_t i = 0; i < bench->unit_count; i++)
        if (bench->units[i].owns_wire)
            wire_free(bench->units[i].wire);
    for (struct unit *unit = bench->units; unit < bench->units + bench->unit_count; unit++) {
        for (size_t i = 0; i < EMULATOR_OUTPUT_LIMIT; i++) {
            stage_free(unit->stages[i]);
            if (unit->loads[i])
                dut_free(unit->loads[i]);
        }
    }
    free(bench->units);
    free(bench->slots);
    free(bench);
}

struct bench_output *bench_output(struct bench *bench, size_t index)
{
    return &bench->slots[index].output;
}

bool bench_plug(struct bench_output *output, const struct pack *pack, const struct bms_layout *bms,
                struct problem *problem)
{
    const struct slot *slot = CONTAINER_OF(output, struct slot, output);
    struct dut *dut = dut_new(pack, problem);
    if (!dut)
        return false;
    stage_set_dut(output->stage, dut);
    dut_free(slot->unit->loads[slot->index]);
    slot->unit->loads[slot->index] = dut;
    if (output->bms)
        sim_bms_free(output->bms);
    output->bms = bms ? sim_bms_new(output->clock, output->stage, pack, bms) : NULL;
    return true;
}
