// A command that has been read and checked, on its way to its one reply.
#pragma once

#include <jansson.h>

#include "app/common/options.h"
#include "core/safety/nanos.h"

enum command_kind {
    COMMAND_START,
    COMMAND_CHECK,
    COMMAND_PAUSE,
    COMMAND_RESUME,
    COMMAND_STOP,
    COMMAND_RESET,
    COMMAND_ESTOP
};

// Its text belongs to `json`. What is left out is NULL.
struct command {
    json_t *json;
    enum command_kind kind;
    const char *channel;
    const char *pack;
    const char *profile;
    struct word_list settings;
    struct word_list faults;
    bool no_check;
    bool wake;
    bool made_safe;

    void (*replied)(void *context, json_t *reply);
    void *context;
    // For whoever holds it.
    struct command *next;
    nanos deadline;
};

// Takes the command over. One that is malformed is answered at once, and gives NULL.
struct command *command_new(json_t *json, void (*replied)(void *context, json_t *reply),
                            void *context);
// Frees the command.
void command_reply(struct command *command, json_t *reply);
