// The configuration with which a session began, which the log keeps for resuming it: where its
// files are, its settings as they were given, and all of its pack that a script or the supervisor
// goes by.
#pragma once

#include <jansson.h>

#include "app/setup/charge_spec.h"
#include "core/base/path.h"

// To be given to free(). `station_path` may be NULL.
char *snapshot_write(const struct charge_spec *spec, const char *station_path);

struct session_snapshot {
    json_t *json;
    struct path pack_path;
    struct path station_path; // empty for the built-in station
};

// Also gives the spec its settings, which last as long as the snapshot, and its profile's kind and
// directory. They are to be freed either way.
bool snapshot_read(struct session_snapshot *snapshot, const char *text, struct charge_spec *spec,
                   struct problem *problem);
void snapshot_free(struct session_snapshot *snapshot);
// False, naming the first difference, unless the pack is as it was.
bool snapshot_fit_pack(const struct session_snapshot *snapshot, const struct pack *pack,
                       struct problem *problem);
