#include "app/control/frontend.h"

#include <stdlib.h>

#include "app/mqtt/mqtt.h"
#include "app/web/web.h"
#include "core/base/memory.h"

struct services {
    struct service_setup setup;
    struct web *web;
    struct mqtt *mqtt;
};

struct services *services_open(const struct service_setup *setup, struct problem *problem)
{
    struct services *services = memory_new(1, sizeof *services);
    services->setup = *setup;
    const bool has_mqtt = setup->site->station.mqtt != NULL;
    services->mqtt = has_mqtt ? mqtt_open(&services->setup, problem) : NULL;
    if (services->mqtt || !has_mqtt)
        services->web = web_open(&services->setup, problem);
    if (!services->web) {
        services_close(services);
        return NULL;
    }
    return services;
}

void services_close(struct services *services)
{
    web_close(services->web);
    mqtt_close(services->mqtt);
    free(services);
}
