// The request scheduler: shares one port among the supplies on it, and runs their operations from
// their protocol's tables (protocol.h).
//
// An urgent off goes first, waiting only for the exchange on the wire. Otherwise units take turns,
// and one that has fallen silent gets fewer. Once a unit has waited for half of its link timeout,
// it goes ahead of another's repeated offs and identification. A failed exchange is retried until
// the unit's link timeout, after the bus has made sure that no late reply is still on its way.
//
// After the port has closed, or a long silence, a unit is identified again before it gets anything
// but an off. Another unit in its place gets no setpoint, and its readings are not passed on.
#pragma once

#include "drivers/bus/link.h"

struct bus;

// The bus owns the port.
struct bus *bus_new(struct clock *clock, const struct protocol *protocol, struct port *port);
// Not from within a listener. Requests in hand are dropped.
void bus_free(struct bus *bus);
// Opens the port now, to learn early whether it can be. A closed port is tried with each request.
bool bus_open(struct bus *bus, struct problem *problem);

// The config is complete (registry_complete), and outlives the bus, which owns the supply.
struct supply *bus_attach(struct bus *bus, const struct supply_config *config);
// Lets the bus look for its units on the other ports of a station's supplies, of which `own` is on
// this bus. Both arrays outlive it, and the id of a supply that is not in use is NULL.
void bus_set_station(struct bus *bus, const struct supply_config *configs,
                     const struct unit_id *const *ids, size_t count, size_t own);
// Adapters may have changed names under an earlier owner. So until one of its units is identified,
// the bus lets go of a silent port, and looks on the others, as it does after its port has closed.
void bus_doubt_port(struct bus *bus);
// For the guardian, once the units are attached: the port was someone else's a moment ago.
void bus_take_over(struct bus *bus);
void bus_set_tap(struct bus *bus, struct link_tap tap);
