// What `status` shows to people.
#pragma once

#include <jansson.h>

// Prints a paragraph for each of an array of channels, as app/control/status_cache.h describes
// them.
void status_print(const json_t *channels);
