// What `run` and `check` share: their common options, and the loading of the files that they name.
#pragma once

#include "app/setup/resume.h"
#include "app/station/preparation.h"

struct charge_options {
    const char *pack;
    const char *station_path;
    const char *channel;
    struct resume_query resume; // if its `session` is set, in place of a profile
    bool json;
    bool trace;
    bool simulate;

    struct station_spec station;
    size_t channel_index;
    const char *channel_name; // NULL until the files have been loaded
    struct preparation charge;
};

#define WAKE_HELP "Wake a protection board that shows no voltage, with a small current"

// The rows of the common options.
#define CHARGE_OPTIONS(given)                                                      \
    {"--pack", "FILE", "The pack file", .value = &(given).pack},                   \
        {"--station", "FILE", "The station file", .value = &(given).station_path}, \
        {"--channel", "NAME", "The channel, where the station has several",        \
         .value = &(given).channel},                                               \
        {"--set", "KEY=VALUE", "A parameter of the profile; may be repeated",      \
         .list = &(given).charge.spec.settings},                                   \
        {"--fault", "NAME@TIME",                                                   \
         "A fault to simulate; may be repeated; `--fault list` names them",        \
         .list = &(given).charge.faults},                                          \
        {"--wake", NULL, WAKE_HELP, .flag = &(given).charge.spec.wake},            \
        {"--trace", NULL, "Show the traffic on the wire", .flag = &(given).trace}, \
    {                                                                              \
        "--json", NULL, "Print the result as JSON", .flag = &(given).json          \
    }

// Prints the faults, and returns true, if that is what the options ask for.
bool charge_options_list_faults(const struct charge_options *given);
// Reads the files.
bool charge_options_load(struct charge_options *given, const struct word_list *operands,
                         struct problem *problem);
// Prints the result, and returns the exit code. `session` is 0 if none is logged.
int charge_options_report(const struct charge_options *given, const struct session_summary *summary,
                          int64_t session);
void charge_options_free(struct charge_options *given);
