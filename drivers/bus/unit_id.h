// Tells one unit from another.
#pragma once

#include "core/interface/supply.h"
#include "drivers/port/port.h"

// Of a unit that has just given this identity on that port.
struct unit_id unit_id_of(const struct supply_identity *identity, const struct port *port);
bool unit_id_is_known(const struct unit_id *id);
// By model and serial number, and for a unit whose serial number tells nothing, `by_adapter` too.
bool unit_id_equals(const struct unit_id *one, const struct unit_id *other, bool by_adapter);
// Says that `found` answers on the port, in place of `expected`.
void unit_id_explain(const struct unit_id *expected, const struct unit_id *found, const char *port,
                     struct problem *problem);
