#include "app/setup/station_spec.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/text.h"
#include "drivers/bus/budget.h"
#include "drivers/io/real_io.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"
#include "drivers/sim/bench.h"
#include "lua/config/station/station_file.h"

bool supplies_share_port(const struct supply_config *one, const struct supply_config *other)
{
    if (supply_is_emulated(one) || supply_is_emulated(other))
        return one == other;
    return strcmp(one->port, other->port) == 0 || real_port_is_same(one->port, other->port);
}

static bool check_power_up(const struct station_config *station, int index, bool has_contactor,
                           struct problem *problem)
{
    const struct supply_config *supply = &station->supplies[index];
    if (!registry_protocol(supply)->powers_up_live || supply->hardened || has_contactor)
        return true;
    return problem_set(problem,
                       "%s: supplies.%s: from the factory, this supply powers up live at its full "
                       "rating, also after a mains dip. Run `chargehand supply %s harden` and add "
                       "`hardened = true`, or put it behind a contactor.",
                       supply->label.place, supply->label.name, supply->label.name);
}

// Each port is checked once, with all that are on it.
static bool check_buses(const struct supply_config **used, size_t count, struct problem *problem)
{
    for (size_t first = 0, end = 1; first < count; first = end++) {
        for (size_t i = end; i < count; i++) {
            const struct supply_config *supply = used[i];
            if (!supplies_share_port(used[first], supply))
                continue;
            if (registry_protocol(supply) != registry_protocol(used[first]))
                return problem_set(problem,
                                   "%s: %s and %s are one port, and cannot speak two "
                                   "protocols. Check `port`.",
                                   supply->label.place, supply->port, used[first]->port);
            used[i] = used[end];
            used[end++] = supply;
        }
        if (!budget_check(registry_protocol(used[first]), used + first, end - first, problem))
            return false;
    }
    return true;
}

static bool check_station(const struct station_config *station, struct problem *problem)
{
    const struct supply_config **used = memory_new(station->supply_count, sizeof(void *));
    size_t count = 0;
    bool good = true;
    for (size_t i = 0; good && i < station->channel_count; i++) {
        const struct channel_config *channel = &station->channels[i];
        const struct supply_list supplies = station_channel_supplies(channel);
        for (size_t j = 0; good && j < supplies.count; j++) {
            const bool has_contactor =
                j < supplies.charging_count && channel->contactor != NO_INDEX;
            good = check_power_up(station, supplies.items[j], has_contactor, problem);
            used[count++] = &station->supplies[supplies.items[j]];
        }
    }
    good = good && check_buses(used, count, problem);
    free(used);
    return good;
}

// An alarm may well stay, and a heartbeat stops anyway. One warning is enough, as is one remedy.
static void warn_of_lasting_outputs(struct station_spec *station)
{
    struct file_notes *notes = &station->notes;
    const struct station_config *config = &station->config;
    for (size_t i = 0; i < config->channel_count && notes->warning_count < FILE_WARNING_LIMIT;
         i++) {
        const struct channel_config *channel = &config->channels[i];
        for (size_t j = 0; j <= channel->line_count; j++) {
            const int line = j == 0 ? channel->contactor : channel->lines[j - 1].line;
            if (line != NO_INDEX &&
                real_line_outlasts_owner(&config->lines[line],
                                         &notes->warnings[notes->warning_count])) {
                notes->warning_count++;
                return;
            }
        }
    }
}

bool station_spec_load(struct station_spec *station, const char *path, struct problem *problem)
{
    station->path = path;
    if (!station_file_read(path, registry_complete, &station->config, &station->notes, problem))
        return false;
    warn_of_lasting_outputs(station);
    return check_station(&station->config, problem);
}

static struct input_config *new_input(const char *name, nanos stale_after)
{
    struct input_config *input = memory_new(1, sizeof *input);
    TEXT_COPY(input->label.name, name);
    input->stale_after = stale_after;
    return input;
}

bool station_spec_built_in(struct station_spec *station, const struct pack *pack,
                           struct problem *problem)
{
    struct supply_config *supply = memory_new(1, sizeof *supply);
    struct channel_config *channel = memory_new(1, sizeof *channel);
    *station = (struct station_spec){.config = {.supplies = supply,
                                                .supply_count = 1,
                                                .interlocks = new_input("lid", SECONDS(5)),
                                                .interlock_count = 1,
                                                .sensors = new_input("pack", SECONDS(5)),
                                                .sensor_count = 1,
                                                .channels = channel,
                                                .channel_count = 1}};
    *supply = bench_choose_supply(pack);
    TEXT_COPY(supply->label.name, supply->model);
    *channel = station_default_channel();
    TEXT_COPY(channel->label.name, "sim");
    TEXT_COPY(channel->can, "sim");
    channel->interlocks.count = channel->temperatures.count = 1;
    station_complete_actions(channel);
    const char *key = NULL;
    if (!registry_complete(supply, &key, problem))
        return false;
    supply->hardened = registry_protocol(supply)->powers_up_live;
    return true;
}

void station_spec_free(struct station_spec *station)
{
    station_config_free(&station->config);
    file_notes_free(&station->notes);
}

bool station_spec_find_channel(const struct station_spec *station, const char *name, size_t *index,
                               struct problem *problem)
{
    const struct station_config *config = &station->config;
    struct nearest nearest = {.word = name ? name : ""};

    for (*index = 0; *index < config->channel_count; ++*index) {
        const char *known = config->channels[*index].label.name;
        if (name ? strcmp(name, known) == 0 || !station->path : config->channel_count == 1)
            return true;
        nearest_offer(&nearest, known);
    }
    if (!name)
        return problem_set(problem, "%s has %zu channels. Choose one with --channel: %s.",
                           station->path, config->channel_count, nearest.offered);
    problem_set(problem, "%s has no channel \"%s\".", station->path, name);
    return nearest_suggest(&nearest, NULL, problem);
}
