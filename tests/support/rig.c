#include "tests/support/rig.h"

#include <math.h>

#include "core/base/text.h"
#include "drivers/registry.h"
#include "tests/support/test.h"

struct supply_config rig_config(const char *model, const char *protocol)
{
    struct problem problem;
    struct emulator_model found;
    const struct family *family = registry_find_model(model, &found, &problem);
    struct supply_config config = station_default_supply();
    const char *key = NULL;
    TEXT_COPY(config.label.name, "psu");
    TEXT_COPY(config.driver, family ? family->driver : "");
    TEXT_COPY(config.protocol, protocol);
    TEXT_COPY(config.model, model);
    TEXT_COPY(config.port, "sim");
    if (family && found.output_count > 1)
        TEXT_COPY(config.output, found.outputs[0].name);
    if (!family || !registry_complete(&config, &key, &problem))
        fail_msg("%s", problem.text);
    return config;
}

struct pack rig_pack(unsigned series, double capacity_ah, double max_current_a)
{
    return (struct pack){
        .path = "pack.lua",
        .id = "test",
        .chemistry = "lfp",
        .series = series,
        .limits = {.battery = true,
                   .capacity_ah = capacity_ah,
                   .charge_voltage_v = 3.65 * series,
                   .allowed_voltage_v = 3.65 * series,
                   .max_voltage_v = 3.70 * series,
                   .min_voltage_v = 2.0 * series,
                   .max_current_a = max_current_a,
                   .min_temperature_c = 0,
                   .max_temperature_c = 45,
                   .max_heating_c_per_min = 3,
                   .max_time_s = 36000,
                   .max_charge_ah = 1.2 * capacity_ah},
        .simulation = {.soc = 0.5, .voltage_v = NAN, .ambient_c = 25, .resistance_ohm = NAN}};
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct rig *rig = context;
    rig->answer = *answer;
    rig->answered = true;
}

static void attention(void *context)
{
    struct rig *rig = context;
    rig->attentions++;
}

void rig_open(struct rig *rig, struct supply_config config, const struct pack *pack,
              unsigned variant)
{
    struct problem problem;
    *rig = (struct rig){.clock = clock_new_virtual(), .config = config};
    const struct bench_supply supply = {.config = &rig->config, .pack = pack, .variant = variant};
    rig->bench = bench_new(rig->clock, &supply, 1, variant, &problem);
    if (!rig->bench)
        fail_msg("%s", problem.text);
    rig->output = bench_output(rig->bench, 0);
    rig->bus = bus_new(rig->clock, registry_protocol(&config), wire_port(rig->output->wire));
    rig->supply = bus_attach(rig->bus, &rig->config);
}

void rig_close(struct rig *rig)
{
    fault_free_all(&rig->faults);
    bus_free(rig->bus);
    bench_free(rig->bench);
    clock_free(rig->clock);
}

void rig_fault(struct rig *rig, const char *text)
{
    struct problem problem;
    if (!fault_inject(&rig->faults, rig->output, text, &problem))
        fail_msg("%s", problem.text);
}

const struct supply_answer *rig_ask(struct rig *rig, struct supply_request request)
{
    const nanos deadline = clock_now(rig->clock) + SECONDS(120);
    rig->answered = false;
    rig->supply->listener = (struct supply_listener){answered, attention, rig};
    rig->supply->submit(rig->supply, &request);
    while (!rig->answered)
        assert_true(clock_fire_next(rig->clock, deadline));
    return &rig->answer;
}

static const struct supply_answer *expect_done(struct rig *rig, struct supply_request request)
{
    if (rig_ask(rig, request)->status != SUPPLY_DONE)
        fail_msg("operation %d: %s", request.operation, rig->answer.problem.text);
    return &rig->answer;
}

const struct supply_answer *rig_do(struct rig *rig, enum supply_operation operation)
{
    return expect_done(rig, (struct supply_request){.operation = operation});
}

double rig_set(struct rig *rig, enum setpoint setpoint, double value)
{
    const struct supply_request request = {
        .operation = SUPPLY_SET, .setpoint = setpoint, .value = value};
    return expect_done(rig, request)->value;
}

struct reading rig_poll(struct rig *rig)
{
    return expect_done(rig, (struct supply_request){.operation = SUPPLY_POLL, .thorough = true})
        ->reading;
}
