// Talks to the supplies on one port, a request at a time. It is for commands that have nothing
// else to do meanwhile, so each call runs a loop of its own until it has its answer.
#pragma once

#include "drivers/bus/bus.h"
#include <stdio.h>

struct supply_client;

// The config is complete. NULL on failure. The traffic goes to `trace`, unless that is NULL.
struct supply_client *supply_client_open(const struct supply_config *config, FILE *trace,
                                         struct problem *problem);
void supply_client_close(struct supply_client *client);
// Whether the port has failed, and not come back.
bool supply_client_is_cut_off(const struct supply_client *client);

// The config outlives the client, which owns the supply.
struct supply *supply_client_attach(struct supply_client *client,
                                    const struct supply_config *config);
// The answer lasts until the next request. Its texts are printable.
const struct supply_answer *supply_client_ask(struct supply_client *client, struct supply *supply,
                                              struct supply_request request);
// Switches off as core/output/switch_off.h does, but gives up after `timeout`. The supply must not
// be used again then.
bool supply_client_switch_off(struct supply_client *client, struct supply *supply,
                              const struct ratings *ratings, nanos timeout,
                              struct problem *problem);
