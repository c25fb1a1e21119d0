#include "tests/campaign/station/config.h"

#include <string.h>

#include "core/base/memory.h"
#include "core/config/limit_fields.h"
#include "drivers/bus/budget.h"
#include "drivers/registry.h"

enum {
    // The station file knows nothing of latency, so the owner of slow units has to raise
    // `link_timeout`: to this many rounds of readings on the slowest bus.
    ROUNDS_IN_LINK_TIMEOUT = 6
};

const struct protocol *pair_protocol(const struct pair *pair)
{
    struct supply_config config = {0};
    TEXT_COPY(config.driver, pair->driver);
    TEXT_COPY(config.protocol, pair->protocol ? pair->protocol : "");
    return registry_protocol(&config);
}

bool pair_is_serial(const struct pair *pair)
{
    return pair_protocol(pair)->medium == MEDIUM_SERIAL;
}

bool pair_can_share(const struct pair *pair)
{
    return pair_protocol(pair)->highest_address > pair_protocol(pair)->lowest_address;
}

const char *scenario_serial(const struct scenario *scenario, size_t unit)
{
    static const char *const serials[SCENARIO_UNIT_LIMIT] = {"700100", "700211", "700322",
                                                             "700433", "700544", "700655"};
    return scenario->units[unit].lacks_serial ? "000000"
                                              : serials[scenario->units[unit].is_twin ? 0 : unit];
}

size_t scenario_first_on(const struct scenario *scenario, size_t bus)
{
    size_t unit = 0;
    while (scenario->units[unit].bus != bus)
        unit++;
    return unit;
}

// Each bus counts from the default address, so that two buses look alike.
static bool make_supply(const struct scenario *scenario, size_t index, struct supply_config *supply,
                        struct problem *problem)
{
    const struct scenario_unit *unit = &scenario->units[index];
    const struct pair *pair = scenario_pair(scenario, index);
    const char *key = NULL;
    *supply = station_default_supply();
    TEXT_FORMAT(supply->label.name, "psu%zu", index);
    TEXT_COPY(supply->driver, pair->driver);
    TEXT_COPY(supply->protocol, pair->protocol ? pair->protocol : "");
    TEXT_FORMAT(supply->port, "bus%zu", unit->bus);
    TEXT_COPY(supply->model, pair->model);
    if (scenario->names_serials && !unit->lacks_serial)
        TEXT_COPY(supply->serial, scenario_serial(scenario, index));
    supply->gap = unit->gap;
    supply->reply_timeout = scenario->buses[unit->bus].reply_timeout;
    const struct protocol *protocol = registry_protocol(supply);
    supply->hardened = protocol->powers_up_live;
    supply->address = protocol->default_address;
    const int step = protocol->address_step ? -protocol->address_step : 1;
    if (scenario->buses[unit->bus].skips_address && pair_can_share(pair))
        supply->address += step;
    for (size_t i = 0; i < index; i++)
        if (scenario->units[i].bus == unit->bus)
            supply->address += step;
    return registry_complete(supply, &key, problem);
}

static void add_auxiliary(struct channel_config *channel, size_t supply)
{
    struct auxiliary_config *auxiliary = &channel->auxiliaries[channel->auxiliary_count++];
    *auxiliary = (struct auxiliary_config){{"bias", ""}, (int)supply, limits_none};
    struct limits *limits = &auxiliary->limits;
    limits->charge_voltage_v = limits->allowed_voltage_v = limits->max_voltage_v = 5;
    limits->max_current_a = 12;
}

static void make_channel(const struct scenario *scenario, size_t index,
                         struct station_config *station)
{
    struct channel_config *channel = &station->channels[index];
    *channel = station_default_channel();
    TEXT_FORMAT(channel->label.name, "bay%zu", index);
    channel->supply = NO_INDEX;
    channel->stop_rate_a_per_s = scenario->channels[index].stop_rate_a_per_s;
    for (size_t i = 0; i < scenario->unit_count; i++) {
        if (scenario->units[i].channel != index)
            continue;
        if (scenario->units[i].is_auxiliary) {
            add_auxiliary(channel, i);
        } else if (channel->supply == NO_INDEX) {
            channel->supply = (int)i;
        } else {
            channel->partners.items[channel->partners.count++] = (int)i;
            station->supplies[i].in_parallel = true;
            station->supplies[channel->supply].in_parallel = true;
        }
    }
    station_complete_actions(channel);
    for (size_t i = 0; i < channel->action_count; i++)
        if (channel->actions[i].kind == ACTION_AUXILIARY)
            channel->actions[i].rate_v_per_s = scenario->channels[index].auxiliary_rate_v_per_s;
}

// What the bus needs; 0 if the default will do. Three Coteks on one serial line are slow in
// themselves: to switch one on takes longer than a reading does.
static nanos slow_link_timeout(const struct scenario *scenario,
                               const struct station_config *station, size_t bus)
{
    const bool is_shared = scenario_units_on(scenario, bus) > 1;
    bool is_slow = scenario_units_on(scenario, bus) > 2 &&
                   strcmp(scenario->buses[bus].pair->name, "cotek/uart") == 0;
    nanos round = 0;
    for (size_t i = 0; i < scenario->unit_count; i++) {
        const struct scenario_unit *unit = &scenario->units[i];
        const struct protocol *protocol = registry_protocol(&station->supplies[i]);
        if (unit->bus != bus)
            continue;
        is_slow |= unit->latency > 0 || unit->gap > 0;
        round += budget_reading_time(protocol, &station->supplies[i], is_shared) +
                 (protocol->poll_exchanges + is_shared) * unit->latency;
    }
    return is_slow ? ROUNDS_IN_LINK_TIMEOUT * round : 0;
}

static bool check_bus(const struct scenario *scenario, const struct station_config *station,
                      size_t bus, struct problem *problem)
{
    const struct supply_config *units[SCENARIO_UNIT_LIMIT];
    size_t count = 0;
    for (size_t i = 0; i < scenario->unit_count; i++)
        if (scenario->units[i].bus == bus)
            units[count++] = &station->supplies[i];
    return count == 0 || budget_check(registry_protocol(units[0]), units, count, problem);
}

bool scenario_config(const struct scenario *scenario, struct station_config *station,
                     struct problem *problem)
{
    *station = (struct station_config){
        .supplies = memory_new(scenario->unit_count, sizeof *station->supplies),
        .supply_count = scenario->unit_count,
        .channels = memory_new(scenario->channel_count, sizeof *station->channels),
        .channel_count = scenario->channel_count};
    for (size_t i = 0; i < scenario->unit_count; i++)
        if (!make_supply(scenario, i, &station->supplies[i], problem))
            return false;
    for (size_t i = 0; i < scenario->channel_count; i++)
        make_channel(scenario, i, station);
    // Supplies in parallel need the same one, so all get that of the slowest bus.
    for (size_t bus = 0; bus < scenario->bus_count; bus++) {
        const nanos needed = slow_link_timeout(scenario, station, bus);
        if (needed > SECONDS(30))
            return problem_set(problem, "bus%zu is too slow for any link_timeout.", bus);
        for (size_t i = 0; i < scenario->unit_count; i++)
            if (station->supplies[i].link_timeout < needed)
                station->supplies[i].link_timeout = needed;
    }
    for (size_t bus = 0; bus < scenario->bus_count; bus++)
        if (!check_bus(scenario, station, bus, problem))
            return false;
    return true;
}
