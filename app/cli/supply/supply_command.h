// One use of `chargehand supply`, and its actions.
#pragma once

#include "app/cli/supply/supply_client.h"

struct supply_command {
    const struct station_config *station;
    const struct supply_config *config;
    const struct protocol *protocol;
    const char *const *arguments; // what follows the action
    size_t argument_count;
    bool json;
    bool trace;
    bool all;
    bool yes;

    struct supply_client *client; // once it is open; the command closes it
    struct supply *supply;
    struct supply_identity identity;
    struct problem problem; // why a function here returned false; the command adds the name
};

// Reads the station file, whose path may be NULL, and finds the supply. If so, the station is to be
// freed.
bool supply_command_find(const char *path, const char *name, struct station_config *station,
                         size_t *index, struct problem *problem);

bool supply_command_open(struct supply_command *command);
// Opens the port, and makes sure of the unit.
bool supply_command_identify(struct supply_command *command);
// NULL unless the request was carried out.
const struct supply_answer *supply_command_ask(struct supply_command *command,
                                               struct supply_request request);

bool supply_command_status(struct supply_command *command);
bool supply_command_get(struct supply_command *command);
bool supply_command_set(struct supply_command *command);
bool supply_command_off(struct supply_command *command);
bool supply_command_harden(struct supply_command *command);
