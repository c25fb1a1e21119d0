#include "app/mqtt/mosq.h"

#define ROW(name) {"mosquitto_" #name, &mosq.name},

struct mosq mosq;

bool mosq_load(struct problem *problem)
{
    static const struct dynlib_function functions[] = {MOSQ_FUNCTIONS(ROW){0}};
    return dynlib_load("libmosquitto.so.1", "libmosquitto1", functions, problem);
}
