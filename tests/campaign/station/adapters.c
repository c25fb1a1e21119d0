#include "tests/campaign/station/adapters.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/base/memory.h"

struct named_port {
    struct port port;
    struct adapters *adapters;
    const struct supply_config *config;
    struct sender sender;
    char name[NAME_SIZE];
    struct adapter *adapter; // NULL while it is closed
};

static struct named_port *named(struct port *port)
{
    return CONTAINER_OF(port, struct named_port, port);
}

static void close_port(struct named_port *port)
{
    if (!port->adapter)
        return;
    struct port *end = wire_port(port->adapter->wire);
    end->methods->destroy(end);
    port->adapter->holder = NULL;
    port->adapter = NULL;
}

static void received(void *context, const uint8_t *bytes, size_t length)
{
    const struct named_port *port = context;
    port->port.listener.received(port->port.listener.context, bytes, length);
}

static void lost(void *context, const struct problem *problem)
{
    struct named_port *port = context;
    close_port(port);
    port->port.listener.lost(port->port.listener.context, problem);
}

static struct adapter *find_adapter(const struct named_port *port)
{
    struct adapter *adapter = port->adapters->items;
    while (strcmp(adapter->name, port->name) != 0)
        adapter++;
    return adapter;
}

static bool open_port(struct port *base, struct problem *problem)
{
    struct named_port *port = named(base);
    if (port->adapter)
        return true;
    struct adapter *adapter = find_adapter(port);
    if (adapter->holder)
        return problem_set(problem, "%s: it is in use.", port->name);
    struct port *end = wire_port(adapter->wire);
    if (!end->methods->open(end, problem))
        return false;
    end->listener = (struct port_listener){received, lost, port};
    adapter->holder = port;
    port->adapter = adapter;
    base->is_inherited = port->sender.is_guardian && adapter->is_inherited;
    return true;
}

// What is sent at another rate or parity than the units' is nothing to them.
static bool write_port(struct port *base, const uint8_t *bytes, size_t length,
                       struct problem *problem)
{
    struct named_port *port = named(base);
    struct adapter *adapter = port->adapter;
    if (!adapter)
        return problem_set(problem, "%s: it is not open.", port->name);
    if (adapter->line->baud != port->config->baud || adapter->line->parity != port->config->parity)
        return true;
    struct port *end = wire_port(adapter->wire);
    // A guardian's last request may still be on the wire when the next controller has the port.
    if (!adapter->last_sender.is_guardian || wire_backlog(adapter->wire) == 0)
        adapter->last_sender = port->sender;
    if (end->methods->write(end, bytes, length, problem))
        return true;
    close_port(port);
    return false;
}

static void destroy_port(struct port *base)
{
    close_port(named(base));
    free(named(base));
}

static void move_port(struct port *base, const char *name)
{
    close_port(named(base));
    TEXT_COPY(named(base)->name, name);
}

static void identify_adapter(const struct port *base, char id[NAME_SIZE])
{
    const struct adapter *adapter = ((const struct named_port *)base)->adapter;
    text_format(id, NAME_SIZE, "%s", adapter ? adapter->serial : "");
}

static bool is_newer(const struct port *base, double unix_s)
{
    return find_adapter((const struct named_port *)base)->plugged_unix_s >= unix_s;
}

struct port *adapters_new_port(struct adapters *adapters, const struct supply_config *config,
                               struct sender sender)
{
    static const struct port_methods methods = {open_port,    write_port, port_no_descriptor,
                                                destroy_port, move_port,  identify_adapter,
                                                is_newer};
    struct named_port *port = memory_new(1, sizeof *port);
    *port = (struct named_port){
        .port.methods = &methods, .adapters = adapters, .config = config, .sender = sender};
    TEXT_COPY(port->name, config->port);
    return &port->port;
}

void adapters_pass_on(struct adapters *adapters)
{
    for (size_t i = 0; i < adapters->count; i++) {
        struct adapter *adapter = &adapters->items[i];
        adapter->is_inherited = adapter->holder && !adapter->holder->sender.is_guardian;
    }
}

// Units are dated by the real clock, whose order is that of the virtual one.
void adapters_note_unplugged(struct adapters *adapters, size_t index)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    adapters->items[index].plugged_unix_s = (double)now.tv_sec + (double)now.tv_nsec / 1e9;
    adapters->items[index].is_inherited = false;
}

void adapters_swap_names(struct adapters *adapters, size_t one, size_t other)
{
    char name[NAME_SIZE];
    TEXT_COPY(name, adapters->items[one].name);
    TEXT_COPY(adapters->items[one].name, adapters->items[other].name);
    TEXT_COPY(adapters->items[other].name, name);
}
