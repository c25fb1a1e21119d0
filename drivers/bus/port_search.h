// Where a bus looks for a unit whose USB adapter may have come back under another name.
//
// The buses of a station, even in several processes, search without a coordinator. Each lets go of
// a port on which it has found nothing, so that the port's rightful user can lock it.
#pragma once

#include "core/base/random.h"
#include "core/config/station_config.h"
#include "drivers/bus/link.h"

// Embedded in its bus, and zeroed at first, which is a search that never leaves its port.
struct port_search {
    struct link *link;
    const struct supply_config *supplies; // the station's, whose ports are the places to look
    size_t count;
    size_t home; // the supply that names the bus's own port
    size_t at;
    size_t next;
    bool is_home_due; // after each other port, or a unit that is only silent would get no off
    struct port_rest *rests; // one for each supply, once the bus has left a port
    struct random random;
};

void port_search_init(struct port_search *search, struct link *link,
                      const struct supply_config *supplies, size_t count, size_t home);
void port_search_destroy(struct port_search *search);
bool port_search_is_away(const struct port_search *search);

// While the link is closed: goes to the port to try next, which is the bus's own unless a unit
// is `sought`. False if that one is resting, after another unit was found on it.
bool port_search_choose(struct port_search *search, const struct unit_id *sought);
// Closes a port on which none of the bus's units was found, and goes back to its own.
void port_search_leave(struct port_search *search, bool has_other_unit);
