// A station, loaded and fit to charge on: its file's own checks, and those that need the drivers.
#pragma once

#include "core/config/station_config.h"
#include "lua/config/file_notes.h"

struct site {
    const char *path; // NULL for the built-in one
    struct station station;
    struct file_notes notes;
};

bool site_load(struct site *site, const char *path, struct problem *problem);
// For a simulation with no station file: a supply that suits the pack, an interlock and a sensor.
bool site_make_up(struct site *site, const struct pack *pack, struct problem *problem);
// Also takes one that is zeroed, or that failed to load.
void site_free(struct site *site);

// `name` may be NULL where there is only one channel.
bool site_find_channel(const struct site *site, const char *name, size_t *index,
                       struct problem *problem);

// Whether a supply is a built-in emulator.
bool site_is_emulated(const struct supply_config *supply);
// Whether two supplies are on one port.
bool site_share_port(const struct supply_config *one, const struct supply_config *other);
