// What `run` and `check` share: their common options, and the loading of the files that they name.
#pragma once

#include "app/charge/simulation.h"
#include "app/setup/resume.h"

struct charge_options {
    const char *pack;
    const char *station_path;
    const char *channel;
    struct resume_query resume; // if its `session` is set, in place of a profile
    bool json;
    bool trace;
    struct station_spec station;
    struct charge_spec spec;
    struct simulation simulation;
    // May be NULL. Called with the simulation's context, once the result has been printed.
    void (*reported)(void *context);
};

// The rows of the common options.
#define CHARGE_OPTIONS(request)                                                      \
    {"--pack", "FILE", "The pack file", .value = &(request).pack},                   \
        {"--station", "FILE", "The station file", .value = &(request).station_path}, \
        {"--channel", "NAME", "The channel, where the station has several",          \
         .value = &(request).channel},                                               \
        {"--set", "KEY=VALUE", "A parameter of the profile; may be repeated",        \
         .list = &(request).spec.settings},                                          \
        {"--fault", "NAME@TIME",                                                     \
         "A fault to simulate; may be repeated; `--fault list` names them",          \
         .list = &(request).simulation.faults},                                      \
        {"--trace", NULL, "Show the traffic on the wire", .flag = &(request).trace}, \
    {                                                                                \
        "--json", NULL, "Print the result as JSON", .flag = &(request).json          \
    }

// Prints the faults, and returns true, if that is what the options ask for.
bool charge_options_list_faults(const struct charge_options *request);
// Reads the files, and fills in the simulation's site, channel and order.
bool charge_options_load(struct charge_options *request, const struct word_list *operands,
                         struct problem *problem);
// Ends it before it has begun.
void charge_options_refuse(struct charge_options *request, const struct problem *problem);
// Prints the result, frees the request, and returns the exit code. `session` is 0 if none is
// logged.
int charge_options_finish(struct charge_options *request, int64_t session);
