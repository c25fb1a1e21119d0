#include "app/control/command.h"

#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"
#include "core/base/memory.h"

static bool read_verb(struct ticket *ticket, struct problem *problem)
{
    static const char *const verbs[] = {
        [VERB_START] = "start",   [VERB_CHECK] = "check", [VERB_PAUSE] = "pause",
        [VERB_RESUME] = "resume", [VERB_STOP] = "stop",   [VERB_RESET] = "reset",
        [VERB_ESTOP] = "estop"};
    const char *name = results_text_at(ticket->command, "command");
    for (ticket->verb = 0; ticket->verb < COUNT_OF(verbs); ticket->verb++)
        if (strcmp(verbs[ticket->verb], name) == 0)
            return true;
    return problem_set(problem, "there is no command \"%s\".", name);
}

static bool read_text(const json_t *value, const char **text)
{
    *text = json_string_value(value);
    return *text && **text && strlen(*text) == json_string_length(value);
}

static bool read_words(const json_t *value, struct word_list *list)
{
    bool good = json_is_array(value) && json_array_size(value) <= WORD_LIST_LIMIT;
    for (; good && list->count < json_array_size(value); list->count++)
        good = read_text(json_array_get(value, list->count), &list->words[list->count]);
    return good;
}

static bool read_member(struct ticket *ticket, const char *key, const json_t *value,
                        struct problem *problem)
{
    const bool is_order = ticket->verb == VERB_START || ticket->verb == VERB_CHECK;
    const char **text = NULL;
    struct word_list *list = NULL;
    if (strcmp(key, "command") == 0 || json_is_null(value))
        return true;
    if (is_order && strcmp(key, "no_check") == 0) {
        ticket->no_check = json_is_true(value);
        return json_is_boolean(value) || problem_set(problem, "no_check: give true or false.");
    }
    if (strcmp(key, "channel") == 0)
        text = &ticket->channel;
    else if (is_order && strcmp(key, "pack") == 0)
        text = &ticket->pack;
    else if (is_order && strcmp(key, "profile") == 0)
        text = &ticket->profile;
    else if (is_order && strcmp(key, "set") == 0)
        list = &ticket->settings;
    else if (is_order && strcmp(key, "faults") == 0)
        list = &ticket->faults;
    else
        return problem_set(problem, "%s takes no \"%s\".",
                           results_text_at(ticket->command, "command"), key);
    if (text)
        return read_text(value, text) || problem_set(problem, "%s: give a name, as a string.", key);
    return read_words(value, list) ||
           problem_set(problem, "%s: give an array of up to %d strings.", key, WORD_LIST_LIMIT);
}

static bool read_command(struct ticket *ticket, struct problem *problem)
{
    const char *key = NULL;
    json_t *value = NULL;
    if (!read_verb(ticket, problem))
        return false;
    if (ticket->verb == VERB_ESTOP)
        return true; // whatever else it says
    json_object_foreach(ticket->command, key, value)
    {
        if (!read_member(ticket, key, value, problem))
            return false;
    }
    return ticket->pack || ticket->verb > VERB_CHECK || problem_set(problem, "no pack is given.");
}

struct ticket *ticket_new(json_t *command, void (*answered)(void *context, json_t *answer),
                          void *context)
{
    struct ticket *ticket = memory_new(1, sizeof *ticket);
    struct problem problem;
    ticket->command = command;
    ticket->answered = answered;
    ticket->context = context;
    if (read_command(ticket, &problem))
        return ticket;
    ticket_answer(ticket, answer_refuse(NULL, REFUSAL_INVALID, "%s", problem.text));
    return NULL;
}

void ticket_answer(struct ticket *ticket, json_t *answer)
{
    json_decref(ticket->command);
    ticket->answered(ticket->context, answer);
    free(ticket);
}

void ticket_answer_all(struct ticket **list, json_t *answer)
{
    while (*list) {
        struct ticket *ticket = *list;
        *list = ticket->next;
        ticket_answer(ticket, json_deep_copy(answer));
    }
    json_decref(answer);
}
