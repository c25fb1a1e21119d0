#include "drivers/sim/bms/bms_bridge.h"

#include <stdlib.h>

#include "core/base/memory.h"
#include "drivers/bms/can_link.h"

struct bms_bridge {
    struct can_link *inside;
    struct can_link *outside;
};

static void forward(void *context, const struct can_message *message)
{
    can_link_send(*(struct can_link **)context, message);
}

struct bms_bridge *bms_bridge_new(struct clock *clock, struct sim_bms *bms, struct port *port,
                                  struct problem *problem)
{
    struct bms_bridge *bridge = memory_new(1, sizeof *bridge);
    bridge->inside = can_link_new(clock, sim_bms_new_port(bms), forward, &bridge->outside);
    bridge->outside = can_link_new(clock, port, forward, &bridge->inside);
    const struct problem *failure = can_link_problem(bridge->outside);
    if (!failure)
        return bridge;
    *problem = *failure;
    bms_bridge_free(bridge);
    return NULL;
}

void bms_bridge_free(struct bms_bridge *bridge)
{
    if (!bridge)
        return;
    can_link_free(bridge->inside);
    can_link_free(bridge->outside);
    free(bridge);
}
