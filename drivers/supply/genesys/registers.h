// Every documented Genesys query and command, by name, for service access.
#pragma once

#include "drivers/bus/protocol.h"

extern const struct exchange genesys_get[];
extern const struct exchange genesys_put[];

const struct register_info *genesys_register_at(size_t index);
