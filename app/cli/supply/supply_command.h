// One use of `chargehand supply`, and its actions.
#pragma once

#include "app/cli/supply/supply_client.h"

struct service {
    const struct station *station;
    const struct supply_config *config;
    const struct protocol *protocol;
    const char *const *arguments; // what follows the action
    size_t argument_count;
    bool json;
    bool trace;
    bool all;
    bool yes;

    struct client *client; // once it is open; the command closes it
    struct supply *supply;
    struct supply_identity identity;
    struct problem problem; // why a function here returned false; the command adds the name
};

bool service_open(struct service *service);
// Opens the port, and makes sure of the unit.
bool service_identify(struct service *service);
// NULL unless the request was carried out.
const struct supply_answer *service_ask(struct service *service, struct supply_request request);

bool service_status(struct service *service);
bool service_get(struct service *service);
bool service_set(struct service *service);
bool service_off(struct service *service);
bool service_harden(struct service *service);
