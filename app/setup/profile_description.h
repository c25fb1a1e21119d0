// Describes a profile to people who are choosing one.
#pragma once

#include <jansson.h>

#include "lua/script/profile.h"

// {name, description, parameters: [{name, default, description}]}, or NULL. It waits for a child
// process, so it is not for a running loop.
json_t *profile_description_json(const struct profile *profile, struct problem *problem);
