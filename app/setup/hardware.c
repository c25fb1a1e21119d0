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
    bool charges; // and is not auxiliary
    struct bench_output *simulation;
    struct port *port;
    struct bus *bus;
    bool owns_bus;
    struct supply *supply;
    struct supply *broadcast; // for an off to every unit on its bus, or NULL
    struct wire_trace trace;
};

struct hardware {
    struct hardware_setup setup;
    struct bench *bench;
    struct slot *slots;
    const struct unit_id **ids; // of the supplies
    bool doubts_ports;
    struct channel_hardware *channels;
    struct problem *problems; // of the channels
    // The real ones, by their place in the station, since channels may share an input.
    struct input **interlocks;
    struct input **sensors;
    struct line **lines;
};

static bool is_emulated(const struct hardware *hardware, size_t supply)
{
    return hardware->setup.simulate ||
           supply_is_emulated(&hardware->setup.station->supplies[supply]);
}

static bool open_bench(struct hardware *hardware, struct problem *problem)
{
    const struct station_config *station = hardware->setup.station;
    struct bench_supply *supplies = memory_new(station->supply_count, sizeof *supplies);
    size_t count = 0;
    for (size_t i = 0; i < station->supply_count; i++) {
        const struct charge_spec *spec =
            hardware->slots[i].charges ? hardware->setup.only_spec : NULL;
        if (hardware->slots[i].used && is_emulated(hardware, i))
            supplies[count++] =
                (struct bench_supply){&station->supplies[i], spec ? &spec->pack : NULL,
                                      hardware->setup.variant, spec ? spec->bms : NULL, NULL};
    }
    hardware->bench =
        bench_new(hardware->setup.clock, supplies, count, hardware->setup.seed, problem);
    for (size_t i = 0; hardware->bench && i < count; i++)
        hardware->slots[supplies[i].config - station->supplies].simulation =
            bench_output(hardware->bench, i);
    free(supplies);
    return hardware->bench != NULL;
}

// The earlier supply that is on the same port or simulated wire, or NULL.
static struct slot *find_neighbour(const struct hardware *hardware, size_t index)
{
    const struct supply_config *supplies = hardware->setup.station->supplies;
    const struct bench_output *simulation = hardware->slots[index].simulation;
    for (size_t i = 0; i < index; i++) {
        struct slot *other = &hardware->slots[i];
        if (other->owns_bus &&
            (simulation ? other->simulation && other->simulation->wire == simulation->wire
                        : supplies_share_port(&supplies[i], &supplies[index])))
            return other;
    }
    return NULL;
}

static struct port *new_port(const struct hardware *hardware, size_t index)
{
    const struct hardware_setup *setup = &hardware->setup;
    const struct supply_config *config = &setup->station->supplies[index];
    if (hardware->slots[index].simulation)
        return wire_port(hardware->slots[index].simulation->wire);
    if (setup->new_port)
        return setup->new_port(setup->context, index);
    return real_port_new(setup->loop, registry_protocol(config)->medium, config, -1);
}

static bool open_supply(struct hardware *hardware, size_t index, struct problem *problem)
{
    const struct supply_config *config = &hardware->setup.station->supplies[index];
    const struct protocol *protocol = registry_protocol(config);
    struct slot *neighbour = find_neighbour(hardware, index);
    struct slot *slot = &hardware->slots[index];
    if (neighbour) {
        slot->port = neighbour->port;
        slot->bus = neighbour->bus;
    } else {
        slot->port = new_port(hardware, index);
        slot->bus = bus_new(hardware->setup.clock, protocol, slot->port);
        slot->owns_bus = true;
        bus_set_station(slot->bus, hardware->setup.station->supplies, hardware->ids,
                        hardware->setup.station->supply_count, index);
    }
    if (slot->owns_bus && hardware->setup.trace) {
        bus_set_tap(slot->bus,
                    wire_trace_tap(&slot->trace, hardware->setup.clock, protocol, config));
        slot->trace.stream = hardware->setup.trace;
    }
    slot->supply = bus_attach(slot->bus, config);
    hardware->ids[index] = &slot->supply->id;
    if (neighbour && !neighbour->broadcast && !hardware->setup.only_spec &&
        protocol->operations[SUPPLY_OFF_ALL])
        neighbour->broadcast = bus_attach(slot->bus, config);
    return bus_open(slot->bus, problem) || !hardware->setup.only_spec ||
           problem_locate(problem, "%s: supplies.%s.port", config->label.place, config->label.name);
}

void hardware_broadcast_off(struct hardware *hardware, bool hurried)
{
    for (size_t i = 0; i < hardware->setup.station->supply_count; i++) {
        struct supply *broadcast = hardware->slots[i].broadcast;
        if (broadcast)
            broadcast->submit(broadcast, &(struct supply_request){.operation = SUPPLY_OFF_ALL,
                                                                  .urgent = hurried,
                                                                  .hurried = hurried});
    }
}

bool hardware_doubts_ports(const struct hardware *hardware)
{
    return hardware->doubts_ports;
}

void hardware_doubt_ports(struct hardware *hardware)
{
    hardware->doubts_ports = true;
    for (size_t i = 0; i < hardware->setup.station->supply_count; i++)
        if (hardware->slots[i].owns_bus)
            bus_doubt_port(hardware->slots[i].bus);
}

const struct port *hardware_real_port(const struct hardware *hardware, size_t supply)
{
    return hardware->slots[supply].simulation ? NULL : hardware->slots[supply].port;
}

// A modem line may be on the very port that a supply uses.
static const struct port *find_port(const struct hardware *hardware,
                                    const struct input_config *input)
{
    const struct station_config *station = hardware->setup.station;
    for (size_t i = 0; input->source == INPUT_MODEM && i < station->supply_count; i++)
        if (hardware_real_port(hardware, i) &&
            real_port_is_same(station->supplies[i].port, input->path))
            return hardware_real_port(hardware, i);
    return NULL;
}

// A whole station waits for a GPIO chip that is missing, here and below.
static struct input *open_interlock(const struct hardware *hardware,
                                    const struct input_config *config, struct problem *problem)
{
    uv_loop_t *loop = hardware->setup.loop;
    struct input *input = real_interlock_open(loop, config, find_port(hardware, config), problem);
    return input || hardware->setup.only_spec ? input : real_interlock_await(loop, config, problem);
}

static struct line *open_line(const struct hardware *hardware, const struct line_config *config,
                              struct problem *problem)
{
    struct line *line = real_line_open(config, problem);
    return line || hardware->setup.only_spec
               ? line
               : real_line_await(hardware->setup.loop, config, problem);
}

// `io` is NULL for real ones, here and below.
static bool open_inputs(struct hardware *hardware, struct channel_hardware *channel,
                        struct sim_io *io, struct problem *problem)
{
    const struct channel_config *config = channel->config;
    for (size_t i = 0; i < config->interlocks.count; i++) {
        const struct input_config *input =
            &channel->station->interlocks[config->interlocks.items[i]];
        struct input **real = &hardware->interlocks[config->interlocks.items[i]];
        if (input->source == INPUT_SUPPLY)
            continue;
        if (!io && !*real)
            *real = open_interlock(hardware, input, problem);
        channel->interlocks[i] = io ? sim_io_add_interlock(io, input) : *real;
        if (!channel->interlocks[i])
            return false;
    }
    for (size_t i = 0; i < config->temperatures.count; i++) {
        const struct input_config *input =
            &channel->station->sensors[config->temperatures.items[i]];
        struct input **real = &hardware->sensors[config->temperatures.items[i]];
        if (!io && !*real)
            *real = real_sensor_open(hardware->setup.loop, input);
        channel->sensors[i] = io ? sim_io_add_sensor(io, input) : *real;
    }
    return true;
}

static bool open_lines(struct hardware *hardware, struct channel_hardware *channel,
                       struct sim_io *io, struct problem *problem)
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
            hardware->lines[one->index] =
                open_line(hardware, &channel->station->lines[one->index], problem);
        *one->line = io ? sim_io_add_line(io, one->line == &channel->contactor)
                        : hardware->lines[one->index];
        if (!*one->line)
            return false;
    }
    return true;
}

static bool open_channel(struct hardware *hardware, struct channel_hardware *channel,
                         struct problem *problem)
{
    const struct channel_config *config = channel->config;
    const struct slot *slot = &hardware->slots[config->supply];
    const struct supply_list supplies = station_channel_supplies(config);
    channel->simulated = slot->simulation != NULL;

    if (slot->simulation) {
        struct stage_flaws flaws = stage_flaws(slot->simulation->stage);
        flaws.diode_drop_v = config->diode_drop_v;
        stage_set_flaws(slot->simulation->stage, flaws);
    }
    for (size_t i = 0; i < supplies.count; i++) {
        const struct slot *member = &hardware->slots[supplies.items[i]];
        channel->supplies[i] = member->supply;
        if (slot->simulation && i > 0 && i < supplies.charging_count)
            stage_join(member->simulation->stage, slot->simulation->stage);
    }
    struct sim_io *io = hardware->setup.simulate && slot->simulation ? slot->simulation->io : NULL;
    return open_inputs(hardware, channel, io, problem) &&
           open_lines(hardware, channel, io, problem);
}

struct hardware *hardware_open(const struct hardware_setup *setup, struct problem *problem)
{
    const struct station_config *station = setup->station;
    struct hardware *hardware = memory_new(1, sizeof *hardware);
    *hardware = (struct hardware){
        .setup = *setup,
        .slots = memory_new(station->supply_count, sizeof(struct slot)),
        .ids = memory_new(station->supply_count, sizeof(void *)),
        .channels = memory_new(station->channel_count, sizeof(struct channel_hardware)),
        .problems = memory_new(station->channel_count, sizeof(struct problem)),
        .interlocks = memory_new(station->interlock_count, sizeof(void *)),
        .sensors = memory_new(station->sensor_count, sizeof(void *)),
        .lines = memory_new(station->line_count, sizeof(void *))};
    const size_t first = setup->only_spec ? setup->only_channel : 0;
    const size_t end = setup->only_spec ? first + 1 : station->channel_count;
    for (size_t i = first; i < end; i++) {
        const struct supply_list supplies = station_channel_supplies(&station->channels[i]);
        hardware->channels[i] =
            (struct channel_hardware){.station = station, .config = &station->channels[i]};
        for (size_t j = 0; j < supplies.count; j++)
            hardware->slots[supplies.items[j]] =
                (struct slot){.used = true, .charges = j < supplies.charging_count};
    }
    bool good = open_bench(hardware, problem);
    for (size_t i = 0; good && i < station->supply_count; i++)
        good = !hardware->slots[i].used || open_supply(hardware, i, problem);
    for (size_t i = first; good && i < end; i++) {
        if (open_channel(hardware, &hardware->channels[i], problem))
            continue;
        problem_set(&hardware->problems[i], "%s Put that right, and restart `serve`.",
                    problem->text);
        good = !setup->only_spec;
    }
    if (good)
        return hardware;
    hardware_close(hardware);
    return NULL;
}

static void close_inputs(struct input **inputs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (inputs[i])
            real_input_close(inputs[i]);
    free(inputs);
}

void hardware_close(struct hardware *hardware)
{
    const struct station_config *station = hardware->setup.station;
    close_inputs(hardware->interlocks, station->interlock_count);
    close_inputs(hardware->sensors, station->sensor_count);
    for (size_t i = 0; i < station->line_count; i++)
        if (hardware->lines[i])
            real_line_close(hardware->lines[i]);
    for (size_t i = 0; i < station->supply_count; i++)
        if (hardware->slots[i].owns_bus)
            bus_free(hardware->slots[i].bus);
    if (hardware->bench)
        bench_free(hardware->bench);
    free(hardware->lines);
    free(hardware->problems);
    free(hardware->channels);
    free(hardware->ids);
    free(hardware->slots);
    free(hardware);
}

const struct channel_hardware *hardware_channel(const struct hardware *hardware, size_t index)
{
    return &hardware->channels[index];
}

struct bench_output *hardware_simulation(struct hardware *hardware, size_t index)
{
    return hardware->slots[hardware->channels[index].config->supply].simulation;
}

const struct problem *hardware_problem(const struct hardware *hardware, size_t index)
{
    if (hardware->problems[index].text[0])
        return &hardware->problems[index];
    const struct channel_config *config = &hardware->setup.station->channels[index];
    const int fixed_lines[] = {config->contactor, config->alarm, config->heartbeat};
    const struct problem *absence = NULL;
    for (size_t i = 0; !absence && i < config->interlocks.count; i++)
        absence = real_input_absence(hardware->interlocks[config->interlocks.items[i]]);
    for (size_t i = 0; !absence && i < COUNT_OF(fixed_lines); i++)
        if (fixed_lines[i] != NO_INDEX)
            absence = real_line_absence(hardware->lines[fixed_lines[i]]);
    for (size_t i = 0; !absence && i < config->line_count; i++)
        absence = real_line_absence(hardware->lines[config->lines[i].line]);
    return absence;
}

bool hardware_plug(struct hardware *hardware, size_t index, const struct charge_spec *spec,
                   struct problem *problem)
{
    struct bench_output *simulation = hardware_simulation(hardware, index);
    return !simulation || spec == hardware->setup.only_spec ||
           bench_plug(simulation, &spec->pack, spec->bms, problem);
}

bool hardware_inject(struct hardware *hardware, size_t index, const struct word_list *faults,
                     struct fault **list, struct problem *problem)
{
    struct bench_output *simulation = hardware_simulation(hardware, index);
    if (faults->count > 0 && !simulation)
        return problem_set(problem, "--fault needs a simulated supply. Add --sim.");
    for (size_t i = 0; i < faults->count; i++)
        if (!fault_inject(list, simulation, faults->words[i], problem))
            return false;
    return true;
}

struct port *hardware_new_can_port(const struct hardware *hardware, size_t index)
{
    const struct channel_config *config = hardware->channels[index].config;
    if (!config->can[0] || strcmp(config->can, "sim") == 0 || hardware->setup.simulate)
        return NULL;
    return real_port_new_shared_can(hardware->setup.loop, config->can, config->can_bitrate);
}

struct bms_reader *hardware_open_bms(struct hardware *hardware, size_t index,
                                     const struct charge_spec *spec, enum bms_manner manner,
                                     struct problem *problem)
{
    const struct channel_config *config = hardware->channels[index].config;
    const struct bench_output *simulation = hardware_simulation(hardware, index);
    struct port *port = hardware_new_can_port(hardware, index);
    if (!port && simulation && simulation->bms)
        port = sim_bms_new_port(simulation->bms);
    if (!port) {
        problem_set(problem,
                    "%s: channels.%s: %s has a BMS, and this channel has no CAN port to "
                    "hear it on. Add can = \"can0\".",
                    config->label.place, config->label.name, spec->pack.path);
        return NULL;
    }
    struct bms_reader *reader = bms_reader_new(hardware->setup.clock, port, spec->bms, manner);
    if (!bms_reader_problem(reader))
        return reader;
    *problem = *bms_reader_problem(reader);
    problem_locate(problem, "%s: channels.%s.can", config->label.place, config->label.name);
    bms_reader_free(reader);
    return NULL;
}
