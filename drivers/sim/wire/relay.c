#include "drivers/sim/wire/relay.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/real_port.h"
#include "drivers/sim/wire/served_port.h"

#define REOPEN_PERIOD MILLISECONDS(50)

struct relay {
    uv_loop_t *loop;
    struct wire *wire;
    enum medium medium;
    unsigned baud;
    char name[PATH_SIZE];
    struct port *outside; // NULL while it is gone
    struct timer reopening;
    // A client can write faster than the wire carries. This is its serial port's buffer.
    uint8_t waiting[4096];
    size_t waiting_length;
    struct timer draining;
};

static void close_outside(struct relay *relay)
{
    if (relay->outside)
        relay->outside->methods->destroy(relay->outside);
    relay->outside = NULL;
    relay->waiting_length = 0;
    timer_stop(&relay->draining);
}

static void lost(void *context, const struct problem *problem)
{
    (void)problem;
    struct relay *relay = context;
    close_outside(relay);
    timer_start(&relay->reopening, REOPEN_PERIOD);
}

static void pass(struct relay *relay, struct port *port, const uint8_t *bytes, size_t length)
{
    struct problem problem;
    if (port && !port->methods->write(port, bytes, length, &problem))
        lost(relay, &problem);
}

static void drain(void *context)
{
    struct relay *relay = context;
    const nanos backlog = wire_backlog(relay->wire);
    if (backlog > 0) {
        timer_start(&relay->draining, backlog);
        return;
    }
    const size_t length = relay->waiting_length;
    relay->waiting_length = 0;
    pass(relay, wire_port(relay->wire), relay->waiting, length);
}

static void from_client(void *context, const uint8_t *bytes, size_t length)
{
    struct relay *relay = context;
    if (relay->medium == MEDIUM_CAN) {
        pass(relay, wire_port(relay->wire), bytes, length);
    } else if (length <= sizeof relay->waiting - relay->waiting_length) {
        memcpy(relay->waiting + relay->waiting_length, bytes, length);
        relay->waiting_length += length;
        drain(relay);
    }
}

static void from_units(void *context, const uint8_t *bytes, size_t length)
{
    struct relay *relay = context;
    pass(relay, relay->outside, bytes, length);
}

static bool open_both(struct relay *relay, struct problem *problem)
{
    struct port *inside = wire_port(relay->wire);
    inside->listener = (struct port_listener){from_units, lost, relay};
    if (!inside->methods->open(inside, problem))
        return false;
    if (relay->medium == MEDIUM_CAN)
        relay->outside = real_port_new_shared_can(relay->loop, relay->name, relay->baud);
    else if (strstr(relay->name, "://"))
        relay->outside = served_tcp_new(relay->loop, relay->name);
    else
        relay->outside = served_pty_new(relay->loop, relay->name);
    relay->outside->listener = (struct port_listener){from_client, lost, relay};
    return relay->outside->methods->open(relay->outside, problem);
}

static void reopen(void *context)
{
    struct problem problem;
    if (!open_both(context, &problem))
        lost(context, &problem);
}

struct relay *relay_open(uv_loop_t *loop, struct clock *clock, struct wire *wire,
                         enum medium medium, const struct supply_config *config,
                         struct problem *problem)
{
    struct relay *relay = memory_new(1, sizeof *relay);
    *relay = (struct relay){.loop = loop, .wire = wire, .medium = medium, .baud = config->baud};
    TEXT_COPY(relay->name, config->port);
    timer_init(&relay->reopening, clock, reopen, relay);
    timer_init(&relay->draining, clock, drain, relay);
    if (open_both(relay, problem))
        return relay;
    relay_close(relay);
    return NULL;
}

void relay_close(struct relay *relay)
{
    struct port *inside = wire_port(relay->wire);
    inside->methods->destroy(inside);
    close_outside(relay);
    timer_stop(&relay->reopening);
    free(relay);
}

const char *relay_name(const struct relay *relay)
{
    return relay->name;
}
