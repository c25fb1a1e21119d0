// What the parts of the station file's reader share.
#pragma once

#include "lua/config/field.h"
#include "lua/config/station/station_file.h"

// One of the station file's tables of named entries, such as `supplies`.
struct section {
    struct entry table;
    const char *noun;   // "supply"
    const char **names; // in the order of the station's array; NULL ends them
    size_t count;
    // For each entry, the key that uses it; empty while none does.
    char (*users)[ENTRY_KEY_SIZE];
};

struct station_reader {
    struct station_config *station;
    supply_completer *complete_supply;
    struct section supplies;
    struct section interlocks;
    struct section sensors;
    struct section lines;
    struct section channels;
};

// Checks that the table holds at most `limit` tables, each under a good name. Whether it succeeds
// or not, the section is to be closed.
bool section_open(struct section *section, const struct entry *parent, const char *key,
                  const char *noun, size_t limit);
void section_close(struct section *section);
// The entry at `index`. Its name and place go into `label`.
struct entry section_entry(const struct section *section, size_t index, struct label *label);

enum use {
    USE_MENTION, // which does not count as a use
    USE_SHARED,
    USE_ALONE
};

// Gives the index of the entry that `user` names, and leaves it as it is if `user` is left out.
bool section_use(struct section *section, const struct entry *user, enum use use, int *index);
// The same, where the name is not the user's value.
bool section_use_named(struct section *section, const struct entry *user, const char *name,
                       enum use use, int *index);

// The station-wide interlocks, which come before the channels.
bool station_read_estop(struct station_reader *reader, const struct entry *root);
// Each fills in one element of the station's arrays. Channels come last.
bool station_read_supply(struct station_reader *reader, size_t index);
bool station_read_line(struct station_reader *reader, size_t index);
bool station_read_interlock(struct station_reader *reader, size_t index);
bool station_read_sensor(struct station_reader *reader, size_t index);
bool station_read_channel(struct station_reader *reader, size_t index);

// `mqtt`, `on_end` and `on_alert`.
bool station_read_integrations(const struct entry *root, struct station_config *station);
