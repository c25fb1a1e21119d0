// A station, loaded and fit to charge on: its file's own checks, and those that need the drivers.
#pragma once

#include "core/config/station_config.h"
#include "lua/config/file_notes.h"

struct station_spec {
    const char *path; // NULL for the built-in one
    struct station_config config;
    struct file_notes notes;
};

bool station_spec_load(struct station_spec *station, const char *path, struct problem *problem);
// For a simulation with no station file: a supply that suits the pack, an interlock and a sensor.
bool station_spec_built_in(struct station_spec *station, const struct pack *pack,
                           struct problem *problem);
// Also takes one that is zeroed, or that failed to load.
void station_spec_free(struct station_spec *station);

// `name` may be NULL where there is only one channel.
bool station_spec_find_channel(const struct station_spec *station, const char *name, size_t *index,
                               struct problem *problem);

// Whether two supplies are on one port.
bool supplies_share_port(const struct supply_config *one, const struct supply_config *other);
