#include "lua/config/station/station_file.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/config/data_file.h"
#include "lua/config/station/reader.h"

// Names go into URLs, socket names and the log as they are.
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-."

enum {
    SECTION_LIMIT = 4096
};

static const struct field station_fields[] = {
    {"supplies", FIELD_OTHER,
     .required = "{ psu = { driver = \"genesys\", port = \"/dev/ttyUSB0\" } }"},
    {"interlocks", .type = FIELD_OTHER},
    {"sensors", .type = FIELD_OTHER},
    {"lines", .type = FIELD_OTHER},
    {"mqtt", .type = FIELD_OTHER},
    {"on_end", .type = FIELD_OTHER},
    {"on_alert", .type = FIELD_OTHER},
    {"channels", FIELD_OTHER, .required = "{ bay1 = { supply = \"psu\" } }"},
    {"estop", .type = FIELD_OTHER},
    {"power_budget", FIELD_QUANTITY, MEMBER(struct station_config, power_budget_w), QUANTITY_POWER,
     1, 1e9},
    {"packs", FIELD_PATH, MEMBER(struct station_config, packs)},
    {"profiles", FIELD_PATH, MEMBER(struct station_config, profiles)},
    {0},
};

static bool check_member(const struct section *section, const char *name)
{
    const struct entry entry = entry_field(&section->table, name);
    const size_t length = strlen(name);
    if (length >= NAME_SIZE || strspn(name, NAME_CHARACTERS) < length || strchr("-.", name[0]))
        return entry_fail(&entry,
                          "cannot be a name. Use up to %d of A to Z, a to z, digits, and _, or "
                          "after the first also - and a dot.",
                          NAME_SIZE - 1);
    char wanted[96];
    TEXT_FORMAT(wanted, "each %s as a table under its name: name = { ... }", section->noun);
    return entry_is_table(&entry) || entry_fail_type(&entry, wanted);
}

bool section_open(struct section *section, const struct entry *parent, const char *key,
                  const char *noun, size_t limit)
{
    *section = (struct section){.table = entry_field(parent, key), .noun = noun};
    section->names = entry_keys(&section->table, &section->count);
    if (section->count > limit)
        return entry_fail(&section->table, "has %zu entries. Keep to %zu.", section->count, limit);
    section->users = memory_new(section->count + 1, sizeof *section->users);
    bool good = entry_expect_keyed(&section->table);
    for (size_t i = 0; good && i < section->count; i++)
        good = check_member(section, section->names[i]);
    return good;
}

void section_close(struct section *section)
{
    free(section->names);
    free(section->users);
}

struct entry section_entry(const struct section *section, size_t index, struct label *label)
{
    const struct entry entry = entry_field(&section->table, section->names[index]);
    TEXT_COPY(label->name, section->names[index]);
    TEXT_FORMAT(label->place, "%.240s:%d", entry.file->path, entry.line);
    return entry;
}

bool section_use_named(struct section *section, const struct entry *user, const char *name,
                       enum use use, int *index)
{
    size_t i = 0;
    while (i < section->count && strcmp(section->names[i], name) != 0)
        i++;
    if (i == section->count)
        return entry_fail_unknown(user, name, section->noun, section->names);
    if (use == USE_ALONE && section->users[i][0])
        return entry_fail(user, "%s \"%s\" is already used by %s. Give each use its own %s.",
                          section->noun, name, section->users[i], section->noun);
    if (use != USE_MENTION)
        TEXT_COPY(section->users[i], user->key);
    *index = (int)i;
    return true;
}

bool section_use(struct section *section, const struct entry *user, enum use use, int *index)
{
    if (entry_string(user)[0])
        return section_use_named(section, user, entry_string(user), use, index);
    char wanted[64];
    TEXT_FORMAT(wanted, "the name of one %s, in quotes", section->noun);
    return !user->node || entry_fail_type(user, wanted);
}

static bool open_sections(struct station_reader *reader, const struct entry *root)
{
    if (!section_open(&reader->supplies, root, "supplies", "supply", SECTION_LIMIT) ||
        !section_open(&reader->interlocks, root, "interlocks", "interlock", SECTION_LIMIT) ||
        !section_open(&reader->sensors, root, "sensors", "sensor", SECTION_LIMIT) ||
        !section_open(&reader->lines, root, "lines", "line", SECTION_LIMIT) ||
        !section_open(&reader->channels, root, "channels", "channel", SECTION_LIMIT))
        return false;
    if (reader->channels.count == 0)
        return entry_fail_at(root, "channels", "is empty. Add one: bay1 = { supply = \"psu\" }.");
    struct station_config *station = reader->station;
    station->supply_count = reader->supplies.count;
    station->supplies = memory_new(station->supply_count + 1, sizeof *station->supplies);
    station->interlock_count = reader->interlocks.count;
    station->interlocks = memory_new(station->interlock_count + 1, sizeof *station->interlocks);
    station->sensor_count = reader->sensors.count;
    station->sensors = memory_new(station->sensor_count + 1, sizeof *station->sensors);
    station->line_count = reader->lines.count;
    station->lines = memory_new(station->line_count + 1, sizeof *station->lines);
    station->channel_count = reader->channels.count;
    station->channels = memory_new(station->channel_count + 1, sizeof *station->channels);
    return true;
}

static bool read_each(struct station_reader *reader, const struct section *section,
                      bool (*read)(struct station_reader *reader, size_t index))
{
    for (size_t i = 0; i < section->count; i++)
        if (!read(reader, i))
            return false;
    return true;
}

// Whoever defines an interlock or a sensor believes that it guards something.
static void warn_unused(const struct section *section, const char *channel_key)
{
    for (size_t i = 0; i < section->count; i++) {
        const struct entry entry = entry_field(&section->table, section->names[i]);
        if (!section->users[i][0])
            entry_warn(&entry,
                       "no channel uses it, so it guards nothing. Add it to a channel's %s.",
                       channel_key);
    }
}

static bool read_station(const struct entry *root, void *context)
{
    struct station_reader *reader = context;
    if (entry_has(root, "chemistry"))
        return entry_fail(root, "this is a pack file, not a station file. Give it to --pack.");
    const bool good = fields_read(root, station_fields, reader->station) &&
                      open_sections(reader, root) &&
                      read_each(reader, &reader->supplies, station_read_supply) &&
                      read_each(reader, &reader->lines, station_read_line) &&
                      read_each(reader, &reader->interlocks, station_read_interlock) &&
                      read_each(reader, &reader->sensors, station_read_sensor) &&
                      station_read_estop(reader, root) &&
                      read_each(reader, &reader->channels, station_read_channel) &&
                      station_read_integrations(root, reader->station);
    if (good) {
        warn_unused(&reader->interlocks, "interlocks");
        warn_unused(&reader->sensors, "temperature");
    }
    section_close(&reader->supplies);
    section_close(&reader->interlocks);
    section_close(&reader->sensors);
    section_close(&reader->lines);
    section_close(&reader->channels);
    return good;
}

bool station_file_read(const char *path, supply_completer *complete_supply,
                       struct station_config *station, struct file_notes *notes,
                       struct problem *problem)
{
    *station = (struct station_config){0};
    struct station_reader reader = {.station = station, .complete_supply = complete_supply};
    if (data_file_read(path, read_station, &reader, notes, problem))
        return true;
    station_config_free(station);
    return false;
}
