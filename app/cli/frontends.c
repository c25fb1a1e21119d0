#include "app/control/frontend.h"

#include <stdlib.h>

#include "app/mqtt/mqtt.h"
#include "app/web/web.h"
#include "core/base/memory.h"

struct frontends {
    struct frontend_setup setup;
    struct web *web;
    struct mqtt *mqtt;
};

struct frontends *frontends_open(const struct frontend_setup *setup, struct problem *problem)
{
    struct frontends *frontends = memory_new(1, sizeof *frontends);
    frontends->setup = *setup;
    const bool has_mqtt = setup->station->config.mqtt != NULL;
    frontends->mqtt = has_mqtt ? mqtt_open(&frontends->setup, problem) : NULL;
    if (frontends->mqtt || !has_mqtt)
        frontends->web = web_open(&frontends->setup, problem);
    if (!frontends->web) {
        frontends_close(frontends);
        return NULL;
    }
    return frontends;
}

void frontends_close(struct frontends *frontends)
{
    web_close(frontends->web);
    mqtt_close(frontends->mqtt);
    free(frontends);
}
