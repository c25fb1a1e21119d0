// A command that has been read and checked, on its way to its one answer.
#pragma once

#include <jansson.h>

#include "app/common/options.h"
#include "core/safety/nanos.h"

// How long an emergency stop waits for off to be confirmed, before it answers that it is not.
#define ESTOP_PATIENCE SECONDS(5)

enum verb {
    VERB_START,
    VERB_CHECK,
    VERB_PAUSE,
    VERB_RESUME,
    VERB_STOP,
    VERB_RESET,
    VERB_ESTOP
};

// Its text belongs to `command`. What is left out is NULL.
struct ticket {
    json_t *command;
    enum verb verb;
    const char *channel;
    const char *pack;
    const char *profile;
    struct word_list settings;
    struct word_list faults;
    bool no_check;

    void (*answered)(void *context, json_t *answer);
    void *context;
    // For whoever holds it.
    struct ticket *next;
    nanos deadline;
};

// Takes the command over. One that is malformed is answered at once, and gives NULL.
struct ticket *ticket_new(json_t *command, void (*answered)(void *context, json_t *answer),
                          void *context);
// Frees the ticket.
void ticket_answer(struct ticket *ticket, json_t *answer);
// Answers each of a list alike, and empties it.
void ticket_answer_all(struct ticket **list, json_t *answer);
