#include "tests/campaign/station/equipment.h"

#include <stdlib.h>
#include <string.h>

#include "app/common/wire_trace.h"
#include "core/base/memory.h"
#include "drivers/registry.h"
#include "tests/campaign/station/config.h"

enum {
    NOISE_ONE_IN = 6
};

// Faults may overlap, so each is counted.
struct unit {
    struct equipment *equipment;
    struct bench_output *output;
    unsigned faults[EVENT_KIND_COUNT];
    bool is_deaf;
    bool has_missed_addressing;
    struct timer undoing; // of an off that it ignores
};

struct shared_wire {
    struct equipment *equipment;
    unsigned faults[EVENT_KIND_COUNT];
    bool is_renamed;
    unsigned addressees; // of the request that arrived last
    bool sets_nothing;   // it is a query or an off to an AE unit, which only brings its slews up to
                         // date
    struct wire_trace trace;
    struct link_tap tap;
};

struct equipment {
    struct observer *observer;
    const struct scenario *scenario;
    struct bench *bench;
    struct adapters adapters;
    struct unit units[SCENARIO_UNIT_LIMIT];
    struct shared_wire wires[SCENARIO_BUS_LIMIT];
    bool lacks_mains[SCENARIO_CHANNEL_LIMIT];
    bool is_by_hand;
    addressee_finder *find_addressees;
    void *context;
};

static void update_unit(struct equipment *equipment, size_t index)
{
    struct unit *unit = &equipment->units[index];
    const struct scenario_unit *config = &equipment->scenario->units[index];
    const struct shared_wire *wire = &equipment->wires[config->bus];
    const bool lacks_mains = equipment->lacks_mains[config->channel];
    // A unit that has missed its neighbour's address would obey in its place, which no controller
    // can prevent. So it hears again only from the next address on.
    unit->is_deaf = unit->faults[EVENT_DEAF] || unit->has_missed_addressing;
    wire_set_unit_flaws(unit->output->wire, unit->output->emulator,
                        (struct wire_unit_flaws){config->latency, config->gap, unit->is_deaf,
                                                 unit->faults[EVENT_MUTE] > 0});
    struct stage_flaws flaws = stage_flaws(unit->output->stage);
    flaws.stuck_on = unit->faults[EVENT_STUCK_ON] && !lacks_mains;
    stage_set_flaws(unit->output->stage, flaws);
    const bool is_unreachable = unit->is_deaf || unit->faults[EVENT_MUTE] || lacks_mains ||
                                wire->faults[EVENT_CUT] || wire->faults[EVENT_NOISE] ||
                                wire->faults[EVENT_UNPLUG];
    station_checker_see_hindrance(
        observer_look(equipment->observer), index,
        (struct hindrance){is_unreachable, flaws.stuck_on || unit->faults[EVENT_IGNORES_OFF],
                           wire->is_renamed});
}

static void set_bus_fault(struct equipment *equipment, size_t bus, enum event_kind kind,
                          bool is_active)
{
    unsigned *faults = equipment->wires[bus].faults;
    faults[kind] = is_active ? faults[kind] + 1 : faults[kind] - 1;
    if (kind == EVENT_UNPLUG)
        adapters_note_unplugged(&equipment->adapters, bus);
    wire_set_flaws(equipment->adapters.items[bus].wire,
                   (struct wire_flaws){.spoil_one_in = faults[EVENT_NOISE] ? NOISE_ONE_IN : 0,
                                       .cut = faults[EVENT_CUT] > 0,
                                       .unplugged = faults[EVENT_UNPLUG] > 0});
    for (size_t i = 0; i < equipment->scenario->unit_count; i++)
        if (equipment->scenario->units[i].bus == bus)
            update_unit(equipment, i);
}

void equipment_set_fault(struct equipment *equipment, const struct scenario_event *fault,
                         bool is_active)
{
    if (fault->kind == EVENT_SWAP) {
        if (is_active)
            adapters_swap_names(&equipment->adapters, fault->target, fault->other);
        equipment->wires[fault->target].is_renamed = true;
        equipment->wires[fault->other].is_renamed = true;
        set_bus_fault(equipment, fault->target, EVENT_UNPLUG, is_active);
        set_bus_fault(equipment, fault->other, EVENT_UNPLUG, is_active);
    } else if (fault->kind >= EVENT_CUT) {
        set_bus_fault(equipment, fault->target, fault->kind, is_active);
    } else {
        unsigned *count = &equipment->units[fault->target].faults[fault->kind];
        *count = is_active ? *count + 1 : *count - 1;
        update_unit(equipment, fault->target);
    }
}

void equipment_remove_mains(struct equipment *equipment, size_t channel)
{
    equipment->lacks_mains[channel] = true;
    equipment->is_by_hand = true;
    for (size_t i = 0; i < equipment->scenario->unit_count; i++) {
        struct emulator *emulator = equipment->units[i].output->emulator;
        if (equipment->scenario->units[i].channel != channel)
            continue;
        emulator->family->disturb(emulator, EMULATOR_MAINS_LOST);
        update_unit(equipment, i);
    }
    equipment->is_by_hand = false;
}

bool equipment_has_mains(const struct equipment *equipment, size_t channel)
{
    return !equipment->lacks_mains[channel];
}

static bool is_addressing(const struct wire_event *event)
{
    static const char *const commands[] = {"ADR ", "ADDS ", ":INSTRUMENT:SEL "};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (event->length >= strlen(commands[i]) &&
            memcmp(event->bytes, commands[i], strlen(commands[i])) == 0)
            return true;
    return false;
}

// Just before the units hear it.
static void message_arrived(void *context, const struct wire_event *event)
{
    struct shared_wire *wire = context;
    struct equipment *equipment = wire->equipment;
    const size_t bus = (size_t)(wire - equipment->wires);
    const struct adapter *adapter = &equipment->adapters.items[bus];
    if (wire->tap.saw && event->spoil != SPOIL_REQUEST_LOST && event->spoil != SPOIL_REPLY_LOST)
        wire->tap.saw(wire->tap.context, clock_now(equipment->observer->clock), event->from_host,
                      event->bytes, event->length);
    if (!event->from_host)
        return;
    wire->addressees = equipment->find_addressees(equipment->context, adapter->last_sender,
                                                  wire_backlog(adapter->wire) == 0);
    wire->sets_nothing = strcmp(adapter->line->driver, "ae") == 0 &&
                         (memchr(event->bytes, '?', event->length) ||
                          memmem(event->bytes, event->length, "EN=0", 4));
    if (event->spoil != SPOIL_NONE || scenario_units_on(equipment->scenario, bus) == 1 ||
        !registry_protocol(adapter->line)->select)
        return;
    for (size_t i = 0; i < equipment->scenario->unit_count; i++) {
        struct unit *unit = &equipment->units[i];
        if (equipment->scenario->units[i].bus != bus || !unit->is_deaf || !is_addressing(event))
            continue;
        unit->has_missed_addressing = unit->faults[EVENT_DEAF] > 0;
        update_unit(equipment, i);
    }
}

static bool is_addressed(const struct equipment *equipment, size_t index)
{
    return equipment->wires[equipment->scenario->units[index].bus].addressees >> index & 1U;
}

// No emulator ignores off, so one that is to is switched on again in the same instant.
static void undo_off(void *context)
{
    struct unit *unit = context;
    const struct equipment *equipment = unit->equipment;
    const size_t index = (size_t)(unit - equipment->units);
    unit->output->emulator->family->disturb(unit->output->emulator, EMULATOR_PANEL_ON);
    equipment->observer->is_hidden[index] = false;
    observer_note_drive(equipment->observer, index,
                        is_addressed(equipment, index) ? BY_IGNORED_OFF : BY_NO_REQUEST);
}

static void drive_changed(void *context)
{
    struct unit *unit = context;
    const struct equipment *equipment = unit->equipment;
    const size_t index = (size_t)(unit - equipment->units);
    const struct shared_wire *wire = &equipment->wires[equipment->scenario->units[index].bus];
    if (unit->faults[EVENT_IGNORES_OFF] && !equipment->is_by_hand &&
        equipment->observer->checker.outputs[index].truth.drive.on &&
        !stage_drive(unit->output->stage).on) {
        equipment->observer->is_hidden[index] = true;
        timer_start(&unit->undoing, 0);
    }
    if (!equipment->observer->is_hidden[index])
        observer_note_drive(equipment->observer, index,
                            equipment->is_by_hand            ? BY_NO_REQUEST
                            : is_addressed(equipment, index) ? BY_OWN_REQUEST
                            : wire->sets_nothing             ? BY_NO_REQUEST
                                                             : BY_OTHER_REQUEST);
}

static void connect_unit(struct equipment *equipment, const struct station_config *station,
                         size_t index)
{
    const struct scenario_unit *config = &equipment->scenario->units[index];
    const size_t first = (size_t)station->channels[config->channel].supply;
    struct unit *unit = &equipment->units[index];
    struct adapter *adapter = &equipment->adapters.items[config->bus];
    *unit = (struct unit){.equipment = equipment, .output = bench_output(equipment->bench, index)};
    struct stage *stage = equipment->observer->stages[index] = unit->output->stage;
    if (!config->is_auxiliary && index != first)
        stage_join(stage, bench_output(equipment->bench, first)->stage);
    timer_init(&unit->undoing, equipment->observer->clock, undo_off, unit);
    stage_watch(stage, drive_changed, unit);
    adapter->wire = unit->output->wire;
    adapter->line = &station->supplies[index];
    TEXT_COPY(adapter->name, adapter->line->port);
    if (config->lacks_serial)
        TEXT_FORMAT(adapter->serial, "FT%04zu", config->bus);
    equipment->wires[config->bus].equipment = equipment;
    wire_tap(adapter->wire, message_arrived, &equipment->wires[config->bus]);
}

struct equipment *equipment_new(struct observer *observer, const struct station_config *station,
                                const struct pack *packs, addressee_finder *find_addressees,
                                void *context, struct problem *problem)
{
    const struct scenario *scenario = observer->scenario;
    struct bench_supply supplies[SCENARIO_UNIT_LIMIT];
    for (size_t i = 0; i < scenario->unit_count; i++) {
        const struct scenario_unit *unit = &scenario->units[i];
        supplies[i] =
            (struct bench_supply){.config = &station->supplies[i],
                                  .pack = unit->is_auxiliary ? NULL : &packs[unit->channel],
                                  .variant = unit->variant,
                                  .serial = scenario_serial(scenario, i)};
    }
    struct bench *bench =
        bench_new(observer->clock, supplies, scenario->unit_count, scenario->seed, problem);
    if (!bench)
        return NULL;
    struct equipment *equipment = memory_new(1, sizeof *equipment);
    *equipment = (struct equipment){.observer = observer,
                                    .scenario = scenario,
                                    .bench = bench,
                                    .adapters.count = scenario->bus_count,
                                    .find_addressees = find_addressees,
                                    .context = context};
    for (size_t i = 0; i < scenario->unit_count; i++)
        connect_unit(equipment, station, i);
    for (size_t i = 0; i < scenario->unit_count; i++) {
        update_unit(equipment, i);
        observer_note_drive(observer, i, BY_NO_REQUEST);
    }
    return equipment;
}

void equipment_free(struct equipment *equipment)
{
    for (size_t i = 0; i < equipment->scenario->unit_count; i++)
        timer_stop(&equipment->units[i].undoing);
    bench_free(equipment->bench);
    free(equipment);
}

struct adapters *equipment_adapters(struct equipment *equipment)
{
    return &equipment->adapters;
}

void equipment_trace(struct equipment *equipment, FILE *stream)
{
    for (size_t i = 0; i < equipment->adapters.count; i++) {
        const struct supply_config *line = equipment->adapters.items[i].line;
        struct shared_wire *wire = &equipment->wires[i];
        wire->tap =
            wire_trace_tap(&wire->trace, equipment->observer->clock, registry_protocol(line), line);
        wire->trace.stream = stream;
    }
}
