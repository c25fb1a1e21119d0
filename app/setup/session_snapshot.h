// The terms on which a session began, which the log keeps for resuming it: where its files are, its
// settings as they were given, and all of its pack that a script or the supervisor goes by.
#pragma once

#include <jansson.h>

#include "app/setup/charge_spec.h"
#include "core/base/path.h"

// To be given to free(). `station_path` may be NULL.
char *terms_write(const struct order *order, const char *station_path);

struct terms {
    json_t *json;
    struct path pack_path;
    struct path station_path; // empty for the built-in station
};

// Also gives the order its settings, which last as long as the terms, and its profile's kind and
// directory. They are to be freed either way.
bool terms_read(struct terms *terms, const char *text, struct order *order,
                struct problem *problem);
void terms_free(struct terms *terms);
// False, naming the first difference, unless the pack is as it was.
bool terms_fit_pack(const struct terms *terms, const struct pack *pack, struct problem *problem);
