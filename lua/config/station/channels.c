// The station file's `channels`.
#include <stdlib.h>
#include <string.h>

#include "lua/config/pack_limits.h"
#include "lua/config/station/reader.h"

static const struct field channel_fields[] = {
    {"supply", FIELD_OTHER, .required = "\"psu\""},
    {"interlocks", .type = FIELD_OTHER},
    {"temperature", .type = FIELD_OTHER},
    {"diode_drop", FIELD_QUANTITY, MEMBER(struct channel_config, diode_drop_v), QUANTITY_VOLTAGE,
     .highest = 2},
    {"can", FIELD_TEXT, MEMBER(struct channel_config, can)},
    {"can_bitrate", FIELD_INTEGER, MEMBER(struct channel_config, can_bitrate), .lowest = 10000,
     .highest = 1000000},
    {"contactor", .type = FIELD_OTHER},
    {"alarm", .type = FIELD_OTHER},
    {"heartbeat", .type = FIELD_OTHER},
    {"lines", .type = FIELD_OTHER},
    {"auxiliary", .type = FIELD_OTHER},
    {"stop_rate", .type = FIELD_OTHER},
    {"shutdown", .type = FIELD_OTHER},
    {"auto_start", .type = FIELD_OTHER},
    {0},
};

static const struct field auto_start_fields[] = {
    {"presence", FIELD_OTHER, .required = "\"plug\""},
    {"pack", FIELD_TEXT, MEMBER(struct auto_start_config, pack)},
    {0},
};

static const struct field channel_line_fields[] = {
    {"max_on", FIELD_SPAN, MEMBER(struct channel_line, max_on), .lowest = 0.001, .highest = 1e7},
    {0},
};

// Beside those of its limits.
static const struct field auxiliary_fields[] = {
    {"supply", FIELD_OTHER, .required = "\"psu2\""},
    {0},
};

static const struct field action_fields[] = {
    {"rate", FIELD_QUANTITY, MEMBER(struct action, rate_v_per_s), QUANTITY_VOLTAGE_RATE, 0.001,
     1e9},
    {"timeout", FIELD_SPAN, MEMBER(struct action, timeout), .lowest = 0.001, .highest = 600},
    {0},
};

static bool claim(struct section *section, const struct entry *table, const char *key, int *index)
{
    const struct entry name = entry_field(table, key);
    return section_use(section, &name, USE_ALONE, index);
}

static bool check_count(const struct entry *list, size_t count)
{
    return count <= CHANNEL_LIST_LIMIT ||
           entry_fail(list, "has %zu entries. Keep to %d.", count, CHANNEL_LIST_LIMIT);
}

// A list of names, or one name.
static bool read_names(struct section *section, const struct entry *table, const char *key,
                       enum use use, struct index_list *list)
{
    const struct entry names = entry_field(table, key);
    if (!entry_is_table(&names)) {
        list->count = names.node != NULL;
        return section_use(section, &names, use, &list->items[0]);
    }
    list->count = entry_item_count(&names);
    if (!entry_expect_list(&names) || !check_count(&names, list->count))
        return false;
    for (size_t i = 0; i < list->count; i++) {
        const struct entry name = entry_item(&names, i);
        if (!section_use(section, &name, use, &list->items[i]))
            return false;
        for (size_t earlier = 0; earlier < i; earlier++)
            if (list->items[earlier] == list->items[i])
                return entry_fail(&name, "lists \"%s\" twice. Was another %s meant?",
                                  entry_string(&name), section->noun);
    }
    return true;
}

// What two supplies in parallel must have in common and do not, or NULL.
static const char *find_mismatch(const struct supply_config *one, const struct supply_config *other)
{
    if (one->poll != other->poll)
        return "the same `poll`";
    if (one->link_timeout != other->link_timeout)
        return "the same `link_timeout`";
    if ((strcmp(one->port, "sim") == 0) != (strcmp(other->port, "sim") == 0))
        return "real ports, or both \"sim\"";
    return NULL;
}

// One supply, or several in parallel.
static bool read_supplies(struct station_reader *reader, const struct entry *table,
                          struct channel_config *channel)
{
    struct index_list list = {0};
    if (!read_names(&reader->supplies, table, "supply", USE_ALONE, &list))
        return false;
    if (list.count == 0)
        return entry_fail_at(table, "supply", "is empty. Name one, or several in parallel.");
    channel->supply = list.items[0];
    struct supply_config *first = &reader->station->supplies[channel->supply];
    for (size_t i = 1; i < list.count; i++) {
        struct supply_config *partner = &reader->station->supplies[list.items[i]];
        const char *mismatch = find_mismatch(first, partner);
        if (mismatch)
            return entry_fail_at(table, "supply",
                                 "\"%s\" and \"%s\" work as one, in parallel. Give them %s.",
                                 first->label.name, partner->label.name, mismatch);
        first->in_parallel = partner->in_parallel = true;
        channel->partners.items[channel->partners.count++] = list.items[i];
    }
    return true;
}

// Listed names, and names with a table of settings.
static bool read_lines(struct section *lines, const struct entry *table,
                       struct channel_config *channel)
{
    const struct entry list = entry_field(table, "lines");
    if (list.node && !entry_is_table(&list))
        return entry_fail_type(&list, "a list, such as { \"fan\", heater = { max_on = 600 } }");
    const size_t listed = entry_item_count(&list);
    size_t keyed = 0;
    const char **keys = entry_keys(&list, &keyed);
    bool good = check_count(&list, listed + keyed);
    for (size_t i = 0; good && i < listed + keyed; i++) {
        struct channel_line *line = &channel->lines[channel->line_count++];
        line->max_on = NEVER;
        const struct entry entry =
            i < listed ? entry_item(&list, i) : entry_field(&list, keys[i - listed]);
        if (i < listed)
            good = section_use(lines, &entry, USE_ALONE, &line->line);
        else
            good = section_use_named(lines, &entry, keys[i - listed], USE_ALONE, &line->line) &&
                   fields_read(&entry, channel_line_fields, line);
    }
    free(keys);
    return good;
}

static bool read_auxiliaries(struct station_reader *reader, const struct entry *table,
                             struct channel_config *channel)
{
    struct section section;
    bool good = section_open(&section, table, "auxiliary", "auxiliary output", CHANNEL_LIST_LIMIT);
    for (size_t i = 0; good && i < section.count; i++) {
        struct auxiliary_config *output = &channel->auxiliaries[channel->auxiliary_count++];
        const struct entry entry = section_entry(&section, i, &output->label);
        good = entry_expect_keyed(&entry) &&
               fields_check_keys(&entry, auxiliary_fields, pack_limit_keys().fields) &&
               fields_store(&entry, auxiliary_fields, output) &&
               claim(&reader->supplies, &entry, "supply", &output->supply) &&
               pack_limits_read_non_battery(&entry, &output->limits);
    }
    section_close(&section);
    return good;
}

// The channel sees the enable input only of a supply that it polls.
static bool check_supply_interlocks(const struct station_config *station, const struct entry *table,
                                    const struct channel_config *channel)
{
    for (size_t i = 0; i < channel->interlocks.count; i++) {
        const struct input_config *input = &station->interlocks[channel->interlocks.items[i]];
        bool seen = input->source != INPUT_SUPPLY || input->supply == channel->supply;
        for (size_t j = 0; j < channel->partners.count; j++)
            seen = seen || input->supply == channel->partners.items[j];
        for (size_t j = 0; j < channel->auxiliary_count; j++)
            seen = seen || input->supply == channel->auxiliaries[j].supply;
        if (!seen)
            return entry_fail_at(table, "interlocks",
                                 "\"%s\" is the enable input of supply \"%s\", which is not this "
                                 "channel's. Define an interlock on its own supply.",
                                 input->label.name, station->supplies[input->supply].label.name);
    }
    return true;
}

// A BMS's frames do not say which channel its pack is on, so no two may share an interface.
static bool check_can(const struct station_config *station, const struct entry *table,
                      const struct channel_config *channel)
{
    if (!channel->can[0])
        return !channel->can_bitrate ||
               entry_fail_at(table, "can_bitrate", "needs an interface. Add can = \"can0\".");
    for (const struct channel_config *other = station->channels; other < channel; other++)
        if (strcmp(other->can, channel->can) == 0 && strcmp(channel->can, "sim") != 0)
            return entry_fail_at(table, "can",
                                 "%s is also channel \"%s\"'s, so one pack's BMS could be taken "
                                 "for the other's. Give each channel its own.",
                                 channel->can, other->label.name);
    return true;
}

static bool read_stop_rate(const struct entry *table, struct channel_config *channel)
{
    const struct entry entry = entry_field(table, "stop_rate");
    struct field field = {"stop_rate", FIELD_QUANTITY, .lowest = 1e-9, .highest = 1e9};
    if (!entry.node)
        return true;
    if (!quantity_kind_of(entry_string(&entry), &field.quantity) ||
        (field.quantity != QUANTITY_CURRENT_RATE && field.quantity != QUANTITY_VOLTAGE_RATE))
        return entry_fail_type(&entry, "a rate with its unit, such as \"5 A/s\" or \"200 V/s\"");
    return field_read(&entry, &field,
                      field.quantity == QUANTITY_CURRENT_RATE ? &channel->stop_rate_a_per_s
                                                              : &channel->stop_rate_v_per_s);
}

// Everything that a channel does after the off command, and what `shutdown` calls each.
struct action_menu {
    struct action actions[ACTION_LIMIT];
    const char *names[ACTION_LIMIT + 1];
    bool taken[ACTION_LIMIT];
};

static const char *action_name(const struct station_config *station,
                               const struct channel_config *channel, struct action action)
{
    switch (action.kind) {
    case ACTION_CONFIRM:
        return "confirm";
    case ACTION_CONTACTOR:
        return "contactor";
    case ACTION_AUXILIARY:
        return channel->auxiliaries[action.index].label.name;
    case ACTION_LINE:
        return station->lines[channel->lines[action.index].line].label.name;
    case ACTION_ALARM:
        break;
    }
    return "alarm";
}

static bool make_menu(const struct station_config *station, const struct entry *table,
                      const struct channel_config *channel, struct action_menu *menu)
{
    struct channel_config plain = *channel;
    station_complete_actions(&plain);
    for (size_t i = 0; i < plain.action_count; i++) {
        menu->actions[i] = plain.actions[i];
        menu->names[i] = action_name(station, channel, plain.actions[i]);
        for (size_t earlier = 0; earlier < i; earlier++)
            if (strcmp(menu->names[earlier], menu->names[i]) == 0)
                return entry_fail(table,
                                  "\"%s\" would name two of its shutdown steps. Rename the line or "
                                  "the auxiliary output.",
                                  menu->names[i]);
    }
    return true;
}

// A name, or a table of a name and settings.
static bool read_action(const struct entry *item, struct action_menu *menu, struct action *action)
{
    const struct entry name = entry_is_table(item) ? entry_item(item, 0) : *item;
    const char *text = entry_string(&name);
    if (!text[0] || entry_item_count(item) > 1)
        return entry_fail_type(item, "one step, such as \"confirm\" or { \"bias\", rate = 200 }");
    size_t i = 0;
    while (menu->names[i] && strcmp(menu->names[i], text) != 0)
        i++;
    if (!menu->names[i])
        return entry_fail_unknown(&name, text, "step for this channel", menu->names);
    if (menu->taken[i])
        return entry_fail(&name, "lists \"%s\" twice. Keep only one.", text);
    menu->taken[i] = true;
    *action = menu->actions[i];
    if (action->kind != ACTION_AUXILIARY && entry_has(item, "rate"))
        return entry_fail_at(item, "rate", "only an auxiliary output can ramp. Take it out.");
    if (action->kind == ACTION_CONTACTOR && !menu->taken[0])
        entry_warn(&name, "the contactor may open under load. List \"confirm\" before it.");
    return fields_check_keys(item, action_fields, NULL) &&
           fields_store(item, action_fields, action);
}

static bool read_shutdown(const struct station_config *station, const struct entry *table,
                          struct channel_config *channel)
{
    const struct entry list = entry_field(table, "shutdown");
    struct action_menu menu = {0};
    if (!entry_expect_list(&list) || !make_menu(station, table, channel, &menu))
        return false;
    for (size_t i = 0; i < entry_item_count(&list); i++) {
        const struct entry item = entry_item(&list, i);
        struct action action;
        if (!read_action(&item, &menu, &action))
            return false;
        channel->actions[channel->action_count++] = action;
    }
    station_complete_actions(channel);
    return true;
}

// What is read from outside a channel's own polling cannot be a supply's enable input.
static bool check_wired(const struct station_config *station, const struct entry *table,
                        const char *key, int interlock)
{
    const struct input_config *input = &station->interlocks[interlock];
    return input->source != INPUT_SUPPLY ||
           entry_fail_at(table, key, "\"%s\" is a supply's enable input. Use a gpio, file or port.",
                         input->label.name);
}

bool station_read_estop(struct station_reader *reader, const struct entry *root)
{
    struct index_list *estop = &reader->station->estop;
    bool good = read_names(&reader->interlocks, root, "estop", USE_SHARED, estop);
    for (size_t i = 0; good && i < estop->count; i++)
        good = check_wired(reader->station, root, "estop", estop->items[i]);
    return good;
}

static bool add_interlock(const struct entry *table, struct index_list *list, int interlock)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i] == interlock)
            return true;
    if (list->count == CHANNEL_LIST_LIMIT)
        return entry_fail_at(
            table, "interlocks",
            "with the station's `estop` and any `presence`, there are more than %d. "
            "Wire some in series.",
            CHANNEL_LIST_LIMIT);
    list->items[list->count++] = interlock;
    return true;
}

static bool add_estop(const struct station_config *station, const struct entry *table,
                      struct channel_config *channel)
{
    bool good = true;
    for (size_t i = 0; good && i < station->estop.count; i++)
        good = add_interlock(table, &channel->interlocks, station->estop.items[i]);
    return good;
}

// True, or a table with a presence input.
static bool read_auto_start(struct station_reader *reader, const struct entry *table,
                            struct channel_config *channel)
{
    const struct entry entry = entry_field(table, "auto_start");
    struct auto_start_config *config = &channel->auto_start;
    if (!entry.node || json_is_false(entry_value(&entry)))
        return true;
    config->enabled = true;
    if (!entry_is_table(&entry) && !json_is_true(entry_value(&entry)))
        return entry_fail_type(&entry, "true, or { presence = \"plug\", pack = \"ID\" }");
    if (entry_is_table(&entry) &&
        !(fields_read(&entry, auto_start_fields, config) &&
          claim(&reader->interlocks, &entry, "presence", &config->presence) &&
          check_wired(reader->station, &entry, "presence", config->presence) &&
          add_interlock(table, &channel->interlocks, config->presence)))
        return false;
    if (!reader->station->packs[0])
        return entry_fail(&entry,
                          "has no packs to know. Give the station a folder: packs = \"packs\".");
    return config->pack[0] || channel->can[0] ||
           entry_fail(&entry,
                      "cannot tell which pack is there. Give the channel its BMS's `can`, or "
                      "write { presence = \"plug\", pack = \"ID\" }.");
}

bool station_read_channel(struct station_reader *reader, size_t index)
{
    struct channel_config *channel = &reader->station->channels[index];
    *channel = station_default_channel();
    const struct entry table = section_entry(&reader->channels, index, &channel->label);
    return fields_read(&table, channel_fields, channel) && read_supplies(reader, &table, channel) &&
           read_names(&reader->interlocks, &table, "interlocks", USE_SHARED,
                      &channel->interlocks) &&
           read_names(&reader->sensors, &table, "temperature", USE_SHARED,
                      &channel->temperatures) &&
           read_auto_start(reader, &table, channel) &&
           add_estop(reader->station, &table, channel) &&
           claim(&reader->lines, &table, "contactor", &channel->contactor) &&
           claim(&reader->lines, &table, "alarm", &channel->alarm) &&
           claim(&reader->lines, &table, "heartbeat", &channel->heartbeat) &&
           read_lines(&reader->lines, &table, channel) &&
           read_auxiliaries(reader, &table, channel) &&
           check_supply_interlocks(reader->station, &table, channel) &&
           check_can(reader->station, &table, channel) && read_stop_rate(&table, channel) &&
           read_shutdown(reader->station, &table, channel);
}
