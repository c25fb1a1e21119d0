#include "app/setup/hardware.h"

#include <stdlib.h>
#include <string.h>

#include "app/common/wire_trace.h"
#include "app/setup/station_spec.h"
#include "core/base/memory.h"
#include "drivers/bus/bus.h"
#include "drivers/io/real_io.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"

// One for each of the station's supplies.
struct slot {
    bool used;
    const struct order *order;
    struct bench_output *simulation;
    struct port *port;
    struct bus *bus;
    bool owns_bus;
    struct supply *supply;
    struct supply *crier; // which speaks to the whole of its own bus, or NULL
    struct trace trace;
};

struct plant {
    struct plant_setup setup;
    struct bench *bench;
    struct slot *slots;
    struct channel *channels;
    struct problem *problems; // of the channels
    // The real ones, by their place in the station, since channels may share an input.
    struct input **interlocks;
    struct input **sensors;
    struct line **lines;
};

static bool is_emulated(const struct plant *plant, size_t supply)
{
    return plant->setup.simulate || site_is_emulated(&plant->setup.station->supplies[supply]);
}

static bool open_bench(struct plant *plant, struct problem *problem)
{
    const struct station *station = plant->setup.station;
    struct bench_supply *supplies = memory_new(station->supply_count, sizeof *supplies);
    size_t count = 0;
    for (size_t i = 0; i < station->supply_count; i++) {
        const struct order *order = plant->slots[i].order;
        if (plant->slots[i].used && is_emulated(plant, i))
            supplies[count++] =
                (struct bench_supply){&station->supplies[i], order ? &order->pack : NULL,
                                      plant->setup.variant, order ? order->bms : NULL};
    }
    plant->bench = bench_new(plant->setup.clock, supplies, count, plant->setup.seed, problem);
    for (size_t i = 0; plant->bench && i < count; i++)
        plant->slots[supplies[i].config - station->supplies].simulation =
            bench_output(plant->bench, i);
    free(supplies);
    return plant->bench != NULL;
}

// The earlier supply that is on the same port or simulated wire, or NULL.
static struct slot *find_neighbour(const struct plant *plant, size_t index)
{
    const struct supply_config *supplies = plant->setup.station->supplies;
    const struct bench_output *simulation = plant->slots[index].simulation;
    for (size_t i = 0; i < index; i++) {
        struct slot *other = &plant->slots[i];
        if (other->owns_bus &&
            (simulation ? other->simulation && other->simulation->wire == simulation->wire
                        : site_share_port(&supplies[i], &supplies[index])))
            return other;
    }
    return NULL;
}

static bool open_supply(struct plant *plant, size_t index, struct problem *problem)
{
    const struct supply_config *config = &plant->setup.station->supplies[index];
    const struct protocol *protocol = registry_protocol(config);
    struct slot *neighbour = find_neighbour(plant, index);
    struct slot *slot = &plant->slots[index];
    if (neighbour) {
        slot->port = neighbour->port;
        slot->bus = neighbour->bus;
    } else {
        slot->port = slot->simulation
                         ? wire_port(slot->simulation->wire)
                         : real_port_new(plant->setup.loop, protocol->medium, config, -1);
        slot->bus = bus_new(plant->setup.clock, protocol, slot->port);
        slot->owns_bus = true;
    }
    if (slot->owns_bus && plant->setup.trace) {
        bus_set_tap(slot->bus, trace_tap(&slot->trace, plant->setup.clock, protocol, config));
        slot->trace.stream = plant->setup.trace;
    }
    slot->supply = bus_attach(slot->bus, config);
    if (neighbour && !neighbour->crier && plant->setup.whole_station &&
        protocol->operations[SUPPLY_OFF_ALL])
        neighbour->crier = bus_attach(slot->bus, config);
    return bus_open(slot->bus, problem) || plant->setup.whole_station ||
           problem_locate(problem, "%s: supplies.%s.port", config->label.place, config->label.name);
}

static void ignore_answer(void *context, const struct supply_answer *answer)
{
    (void)context;
    (void)answer;
}

void plant_command_all_off(struct plant *plant)
{
    for (size_t i = 0; i < plant->setup.station->supply_count; i++) {
        struct supply *crier = plant->slots[i].crier;
        if (!crier)
            continue;
        crier->listener.answered = ignore_answer;
        crier->submit(crier, &(struct supply_request){.operation = SUPPLY_OFF_ALL, .urgent = true});
    }
}

struct supply *plant_supply(const struct plant *plant, size_t supply)
{
    return plant->slots[supply].supply;
}

const struct port *plant_real_port(const struct plant *plant, size_t supply)
{
    return plant->slots[supply].simulation ? NULL : plant->slots[supply].port;
}

// A modem line may be on the very port that a supply uses.
static const struct port *find_port(const struct plant *plant, const struct input_config *input)
{
    const struct station *station = plant->setup.station;
    for (size_t i = 0; input->source == INPUT_MODEM && i < station->supply_count; i++)
        if (plant_real_port(plant, i) && real_port_is_same(station->supplies[i].port, input->path))
            return plant_real_port(plant, i);
    return NULL;
}

// `io` is NULL for real ones, here and below.
static bool open_inputs(struct plant *plant, struct channel *channel, struct sim_io *io,
                        struct problem *problem)
{
    const struct channel_config *config = channel->config;
    for (size_t i = 0; i < config->interlocks.count; i++) {
        const struct input_config *input =
            &channel->station->interlocks[config->interlocks.items[i]];
        struct input **real = &plant->interlocks[config->interlocks.items[i]];
        if (input->source == INPUT_SUPPLY)
            continue;
        if (!io && !*real)
            *real = real_interlock_open(plant->setup.loop, input, find_port(plant, input), problem);
        channel->interlocks[i] = io ? sim_io_add_interlock(io, input) : *real;
        if (!channel->interlocks[i])
            return false;
    }
    for (size_t i = 0; i < config->temperatures.count; i++) {
        const struct input_config *input =
            &channel->station->sensors[config->temperatures.items[i]];
        struct input **real = &plant->sensors[config->temperatures.items[i]];
        if (!io && !*real)
            *real = real_sensor_open(plant->setup.loop, input);
        channel->sensors[i] = io ? sim_io_add_sensor(io, input) : *real;
    }
    return true;
}

static bool open_lines(struct plant *plant, struct channel *channel, struct sim_io *io,
                       struct problem *problem)
{
    const struct channel_config *config = channel->config;
    struct wanted {
        int index;
        struct line **line;
    } wanted[3 + CHANNEL_LIST_LIMIT] = {{config->contactor, &channel->contactor},
                                        {config->alarm, &channel->alarm},
                                        {config->heartbeat, &channel->heartbeat}};
    size_t count = 3;
    for (size_t i = 0; i < config->line_count; i++)
        wanted[count++] = (struct wanted){config->lines[i].line, &channel->lines[i]};
    for (const struct wanted *one = wanted; one < wanted + count; one++) {
        if (one->index == NO_INDEX)
            continue;
        if (!io)
            plant->lines[one->index] =
                real_line_open(&channel->station->lines[one->index], problem);
        *one->line =
            io ? sim_io_add_line(io, one->line == &channel->contactor) : plant->lines[one->index];
        if (!*one->line)
            return false;
    }
    return true;
}

static bool open_channel(struct plant *plant, struct channel *channel, struct problem *problem)
{
    const struct channel_config *config = channel->config;
    const struct slot *slot = &plant->slots[config->supply];
    channel->supply = slot->supply;
    channel->simulated = slot->simulation != NULL;
    for (size_t i = 0; i < config->auxiliary_count; i++)
        channel->auxiliaries[i] = plant->slots[config->auxiliaries[i].supply].supply;
    if (slot->simulation) {
        struct stage_flaws flaws = stage_flaws(slot->simulation->stage);
        flaws.diode_drop_v = config->diode_drop_v;
        stage_set_flaws(slot->simulation->stage, flaws);
    }
    for (size_t i = 0; i < config->partners.count; i++) {
        const struct slot *partner = &plant->slots[config->partners.items[i]];
        channel->partners[i] = partner->supply;
        if (slot->simulation)
            stage_join(partner->simulation->stage, slot->simulation->stage);
    }
    struct sim_io *io = plant->setup.simulate && slot->simulation ? slot->simulation->io : NULL;
    return open_inputs(plant, channel, io, problem) && open_lines(plant, channel, io, problem);
}

struct plant *plant_open(const struct plant_setup *setup, struct problem *problem)
{
    const struct station *station = setup->station;
    struct plant *plant = memory_new(1, sizeof *plant);
    *plant = (struct plant){.setup = *setup,
                            .slots = memory_new(station->supply_count, sizeof(struct slot)),
                            .channels = memory_new(setup->channel_count, sizeof(struct channel)),
                            .problems = memory_new(setup->channel_count, sizeof(struct problem)),
                            .interlocks = memory_new(station->interlock_count, sizeof(void *)),
                            .sensors = memory_new(station->sensor_count, sizeof(void *)),
                            .lines = memory_new(station->line_count, sizeof(void *))};
    for (size_t i = 0; i < setup->channel_count; i++) {
        const struct channel_config *config = &station->channels[setup->channels[i].index];
        plant->channels[i] = (struct channel){.station = station, .config = config};
        plant->slots[config->supply] =
            (struct slot){.used = true, .order = setup->channels[i].order};
        for (size_t j = 0; j < config->partners.count; j++)
            plant->slots[config->partners.items[j]] = plant->slots[config->supply];
        for (size_t j = 0; j < config->auxiliary_count; j++)
            plant->slots[config->auxiliaries[j].supply].used = true;
    }
    bool good = open_bench(plant, problem);
    for (size_t i = 0; good && i < station->supply_count; i++)
        good = !plant->slots[i].used || open_supply(plant, i, problem);
    for (size_t i = 0; good && i < setup->channel_count; i++) {
        if (open_channel(plant, &plant->channels[i], problem))
            continue;
        plant->problems[i] = *problem;
        good = setup->whole_station;
    }
    if (good)
        return plant;
    plant_close(plant);
    return NULL;
}

static void close_inputs(struct input **inputs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (inputs[i])
            real_input_close(inputs[i]);
    free(inputs);
}

void plant_close(struct plant *plant)
{
    const struct station *station = plant->setup.station;
    close_inputs(plant->interlocks, station->interlock_count);
    close_inputs(plant->sensors, station->sensor_count);
    for (size_t i = 0; i < station->line_count; i++)
        if (plant->lines[i])
            real_line_close(plant->lines[i]);
    for (size_t i = 0; i < station->supply_count; i++)
        if (plant->slots[i].owns_bus)
            bus_free(plant->slots[i].bus);
    if (plant->bench)
        bench_free(plant->bench);
    free(plant->lines);
    free(plant->problems);
    free(plant->channels);
    free(plant->slots);
    free(plant);
}

const struct channel *plant_channel(const struct plant *plant, size_t index)
{
    return &plant->channels[index];
}

struct bench_output *plant_simulation(struct plant *plant, size_t index)
{
    return plant->slots[plant->channels[index].config->supply].simulation;
}

const struct problem *plant_problem(const struct plant *plant, size_t index)
{
    return plant->problems[index].text[0] ? &plant->problems[index] : NULL;
}

bool plant_plug(struct plant *plant, size_t index, const struct order *order,
                struct problem *problem)
{
    return bench_plug(plant_simulation(plant, index), &order->pack, order->bms, problem);
}

struct port *plant_new_can_port(const struct plant *plant, size_t index)
{
    const struct channel_config *config = plant->channels[index].config;
    if (!config->can[0] || strcmp(config->can, "sim") == 0 || plant->setup.simulate)
        return NULL;
    return real_port_new_shared_can(plant->setup.loop, config->can, config->can_bitrate);
}

struct bms_reader *plant_open_bms(struct plant *plant, size_t index, const struct order *order,
                                  enum bms_manner manner, struct problem *problem)
{
    const struct channel_config *config = plant->channels[index].config;
    const struct bench_output *simulation = plant_simulation(plant, index);
    struct port *port = plant_new_can_port(plant, index);
    if (!port && simulation && simulation->bms)
        port = sim_bms_new_port(simulation->bms);
    if (!port) {
        problem_set(problem,
                    "%s: channels.%s: %s has a BMS, and this channel has no CAN port to "
                    "hear it on. Add can = \"can0\".",
                    config->label.place, config->label.name, order->pack.path);
        return NULL;
    }
    struct bms_reader *reader = bms_reader_new(plant->setup.clock, port, order->bms, manner);
    if (!bms_reader_problem(reader))
        return reader;
    *problem = *bms_reader_problem(reader);
    problem_locate(problem, "%s: channels.%s.can", config->label.place, config->label.name);
    bms_reader_free(reader);
    return NULL;
}
