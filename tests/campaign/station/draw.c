// Draws a scenario from a seed. Its events fall within a few seconds, so that they overlap.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "drivers/registry.h"
#include "tests/campaign/station/config.h"

#define PICK(random, array) ((array)[random_below((random), COUNT_OF(array))])
#define WINDOW_S 2.5
// On a slower bus, `start` gives up before the units have been identified.
#define LONGEST_LINK_TIMEOUT SECONDS(9)

enum {
    MOST_UNITS_ON_A_BUS = 4
};

static bool one_in(struct random *random, unsigned count)
{
    return random_below(random, count) == 0;
}

static size_t any_index(struct random *random, size_t count)
{
    return count > 1 ? random_below(random, (unsigned)count) : 0;
}

// As likely in any one decade as in another.
static double span_s(struct random *random, double shortest_s, double longest_s)
{
    return exp(random_between(random, log(shortest_s), log(longest_s)));
}

static size_t draw_bus(struct scenario *scenario, struct random *random)
{
    const size_t last = scenario->bus_count - 1;
    if (scenario->bus_count == 0)
        return scenario_add_bus(scenario, one_in(random, 5) ? pairs : &PICK(random, pairs));
    const size_t bus = any_index(random, scenario->bus_count);
    if (one_in(random, 2) && pair_can_share(scenario->buses[bus].pair) &&
        scenario_units_on(scenario, bus) < MOST_UNITS_ON_A_BUS)
        return bus;
    return scenario_add_bus(scenario,
                            one_in(random, 3) ? &PICK(random, pairs) : scenario->buses[last].pair);
}

// A slow unit still answers within its reply timeout. Under SMBus it may hold the clock for 25 ms.
static void draw_slowness(struct scenario_bus *bus, struct scenario_unit *unit,
                          struct random *random)
{
    const struct protocol *protocol = pair_protocol(bus->pair);
    if (one_in(random, 2))
        unit->gap = MILLISECONDS(5 + random_below(random, 56));
    if (unit->gap > 0 && one_in(random, 2))
        return;
    if (protocol->medium == MEDIUM_I2C) {
        unit->latency = MILLISECONDS(1 + random_below(random, 25));
        return;
    }
    if (one_in(random, 8))
        bus->reply_timeout = MILLISECONDS(300);
    const nanos timeout = bus->reply_timeout ? bus->reply_timeout : protocol->reply_timeout;
    unit->latency = MILLISECONDS(10 + any_index(random, (size_t)(timeout / MILLISECONDS(1)) - 30));
}

static void draw_unit(struct scenario *scenario, struct scenario_unit unit, bool may_be_slow,
                      struct random *random)
{
    if (scenario->unit_count == SCENARIO_UNIT_LIMIT)
        return;
    unit.bus = draw_bus(scenario, random);
    struct scenario_bus *bus = &scenario->buses[unit.bus];
    unit.variant =
        random_below(random, registry_family(bus->pair->driver)->emulator->variant_count);
    unit.lacks_serial = !scenario->names_serials && one_in(random, 6);
    if (may_be_slow && !one_in(random, 3))
        draw_slowness(bus, &unit, random);
    scenario_add_unit(scenario, unit);
}

static void draw_station(struct scenario *scenario, struct random *random)
{
    static const size_t counts[] = {1, 1, 2, 2, 2, 2, 3};
    const size_t count = PICK(random, counts);
    const bool may_be_slow = one_in(random, 2);
    scenario->names_serials = one_in(random, 3);
    for (size_t i = 0; i < count; i++)
        draw_unit(scenario, (struct scenario_unit){.channel = i}, may_be_slow, random);
    for (size_t i = 0; i < scenario->bus_count; i++)
        scenario->buses[i].skips_address = one_in(random, 4);
    for (size_t i = 0; i < count; i++) {
        struct scenario_channel *channel = &scenario->channels[i];
        if (one_in(random, 4))
            draw_unit(scenario, (struct scenario_unit){.channel = i}, may_be_slow, random);
        if (one_in(random, 4))
            draw_unit(scenario, (struct scenario_unit){.channel = i, .is_auxiliary = true},
                      may_be_slow, random);
        channel->stays_idle = i > 0 && one_in(random, 4);
        channel->holds_voltage = one_in(random, 5);
        channel->charge_s = one_in(random, 5) ? random_between(random, 1, 2 * WINDOW_S) : 0;
        channel->stop_rate_a_per_s = one_in(random, 4) ? span_s(random, 3, 30) : 0;
        channel->auxiliary_rate_v_per_s = one_in(random, 2) ? span_s(random, 1, 10) : 0;
    }
}

// Only serial adapters take each other's names.
static void draw_swap(struct scenario *scenario, double at_s, struct random *random)
{
    size_t buses[SCENARIO_BUS_LIMIT];
    size_t count = 0;
    for (size_t i = 0; i < scenario->bus_count; i++)
        if (pair_is_serial(scenario->buses[i].pair))
            buses[count++] = i;
    if (count < 2)
        return;
    const size_t first = any_index(random, count);
    const size_t second = (first + 1 + any_index(random, count - 1)) % count;
    const double duration_s = span_s(random, 0.05, 4);
    scenario_add_event(scenario, EVENT_SWAP, buses[first], at_s, duration_s)->other = buses[second];
}

static void draw_fault(struct scenario *scenario, double at_s, struct random *random)
{
    static const enum event_kind kinds[] = {
        EVENT_STUCK_ON, EVENT_IGNORES_OFF, EVENT_DEAF, EVENT_MUTE, EVENT_CUT,
        EVENT_NOISE,    EVENT_UNPLUG,      EVENT_SWAP, EVENT_SWAP, EVENT_SWAP};
    const enum event_kind kind = PICK(random, kinds);
    if (kind == EVENT_SWAP) {
        draw_swap(scenario, at_s, random);
        return;
    }
    const size_t target =
        any_index(random, kind < EVENT_CUT ? scenario->unit_count : scenario->bus_count);
    const double duration_s = span_s(random, kind <= EVENT_IGNORES_OFF ? 1 : 0.1, 12);
    scenario_add_event(scenario, kind, target, at_s, duration_s);
}

static void draw_command(struct scenario *scenario, double at_s, struct random *random)
{
    static const enum event_kind kinds[] = {EVENT_STOP,  EVENT_STOP,      EVENT_STOP,   EVENT_ESTOP,
                                            EVENT_ESTOP, EVENT_PAUSE,     EVENT_RESUME, EVENT_START,
                                            EVENT_RESET, EVENT_MADE_SAFE, EVENT_SIGNAL, EVENT_DEATH,
                                            EVENT_DEATH};
    // What an operator is likely to do next.
    static const struct {
        enum event_kind after;
        enum event_kind kind;
    } sequels[] = {{EVENT_PAUSE, EVENT_RESUME},    {EVENT_STOP, EVENT_START},
                   {EVENT_STOP, EVENT_MADE_SAFE},  {EVENT_ESTOP, EVENT_RESET},
                   {EVENT_DEATH, EVENT_MADE_SAFE}, {EVENT_RESET, EVENT_START}};
    enum event_kind kind = PICK(random, kinds);
    const size_t channel = any_index(random, scenario->channel_count);
    const bool restarts = kind == EVENT_DEATH && one_in(random, 2);
    scenario_add_event(scenario, kind, channel, at_s, restarts ? span_s(random, 0.05, 3) : 0);
    for (size_t i = 0; i < COUNT_OF(sequels); i++) {
        if (sequels[i].after != kind || !one_in(random, 3) ||
            scenario->event_count == SCENARIO_EVENT_LIMIT)
            continue;
        kind = sequels[i].kind;
        at_s += span_s(random, 0.02, 3);
        scenario_add_event(scenario, kind, channel, at_s, 0);
    }
}

// Half are close to an earlier event.
static double draw_time_s(const struct scenario *scenario, struct random *random)
{
    if (scenario->event_count == 0 || one_in(random, 2))
        return random_between(random, 0, WINDOW_S);
    return scenario->events[any_index(random, scenario->event_count)].at_s +
           span_s(random, 0.001, 1.5);
}

static void draw_events(struct scenario *scenario, struct random *random)
{
    scenario->counts_from_start = one_in(random, 8);
    for (unsigned left = random_below(random, 4); left > 0; left--)
        draw_fault(scenario, draw_time_s(scenario, random), random);
    for (unsigned left = 1 + random_below(random, 3); left > 0; left--)
        if (scenario->event_count < SCENARIO_EVENT_LIMIT)
            draw_command(scenario, draw_time_s(scenario, random), random);
}

// A controller that has not met its units yet can only know them by the station file's `serial`.
static bool can_tell_units_apart(const struct scenario *scenario)
{
    bool has_swap = false;
    bool meets_anew = scenario->counts_from_start;
    for (size_t i = 0; i < scenario->event_count; i++) {
        const struct scenario_event *event = &scenario->events[i];
        has_swap |= event->kind == EVENT_SWAP;
        meets_anew |= event->kind == EVENT_DEATH && event->duration_s > 0;
    }
    return scenario->names_serials || !has_swap || !meets_anew;
}

static bool is_accepted(const struct scenario *scenario)
{
    struct station_config station;
    struct problem problem;
    const bool is_good = scenario_config(scenario, &station, &problem) &&
                         station.supplies->link_timeout <= LONGEST_LINK_TIMEOUT;
    station_config_free(&station);
    return is_good;
}

struct scenario scenario_draw(uint64_t seed)
{
    struct random random = {seed};
    random.state = random_next(&random);
    struct scenario scenario;
    do {
        scenario = (struct scenario){.seed = seed};
        draw_station(&scenario, &random);
        draw_events(&scenario, &random);
    } while (!can_tell_units_apart(&scenario) || !is_accepted(&scenario));
    return scenario;
}
