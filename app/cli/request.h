// What `run` and `check` share: their common options, and the loading of the files that they name.
#pragma once

#include "app/charge/simulation.h"
#include "app/setup/resume.h"

struct request {
    const char *pack;
    const char *station;
    const char *channel;
    struct resume_query resume; // if its `session` is set, in place of a profile
    bool json;
    bool trace;
    struct site site;
    struct order order;
    struct foreground foreground;
    // May be NULL. Called with the foreground's context, once the result has been printed.
    void (*reported)(void *context);
};

// The rows of the common options.
#define REQUEST_OPTIONS(request)                                                     \
    {"--pack", "FILE", "The pack file", .value = &(request).pack},                   \
        {"--station", "FILE", "The station file", .value = &(request).station},      \
        {"--channel", "NAME", "The channel, where the station has several",          \
         .value = &(request).channel},                                               \
        {"--set", "KEY=VALUE", "A parameter of the profile; may be repeated",        \
         .list = &(request).order.settings},                                         \
        {"--fault", "NAME@TIME",                                                     \
         "A fault to simulate; may be repeated; `--fault list` names them",          \
         .list = &(request).foreground.faults},                                      \
        {"--trace", NULL, "Show the traffic on the wire", .flag = &(request).trace}, \
    {                                                                                \
        "--json", NULL, "Print the result as JSON", .flag = &(request).json          \
    }

// Prints the faults, and returns true, if that is what the options ask for.
bool request_list_faults(const struct request *request);
// Reads the files, and fills in the foreground's site, channel and order.
bool request_load(struct request *request, const struct word_list *operands,
                  struct problem *problem);
// Ends it before it has begun.
void request_refuse(struct request *request, const struct problem *problem);
// Prints the result, frees the request, and returns the exit code. `session` is 0 if none is
// logged.
int request_finish(struct request *request, int64_t session);
