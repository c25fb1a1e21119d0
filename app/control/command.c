#include "app/control/command.h"

#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"
#include "core/base/memory.h"

static bool read_kind(struct command *command, struct problem *problem)
{
    static const char *const verbs[] = {
        [COMMAND_START] = "start",   [COMMAND_CHECK] = "check", [COMMAND_PAUSE] = "pause",
        [COMMAND_RESUME] = "resume", [COMMAND_STOP] = "stop",   [COMMAND_RESET] = "reset",
        [COMMAND_ESTOP] = "estop"};
    const char *name = result_text_at(command->json, "command");
    for (command->kind = 0; command->kind < COUNT_OF(verbs); command->kind++)
        if (strcmp(verbs[command->kind], name) == 0)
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

static bool read_member(struct command *command, const char *key, const json_t *value,
                        struct problem *problem)
{
    const bool has_spec = command->kind == COMMAND_START || command->kind == COMMAND_CHECK;
    const char **text = NULL;
    struct word_list *list = NULL;
    if (strcmp(key, "command") == 0 || json_is_null(value))
        return true;
    bool *flag = has_spec && strcmp(key, "no_check") == 0 ? &command->no_check : NULL;
    if (has_spec && strcmp(key, "wake") == 0)
        flag = &command->wake;
    if (command->kind == COMMAND_RESET && strcmp(key, "made_safe") == 0)
        flag = &command->made_safe;
    if (flag) {
        *flag = json_is_true(value);
        return json_is_boolean(value) || problem_set(problem, "%s: give true or false.", key);
    }
    if (strcmp(key, "channel") == 0)
        text = &command->channel;
    else if (has_spec && strcmp(key, "pack") == 0)
        text = &command->pack;
    else if (has_spec && strcmp(key, "profile") == 0)
        text = &command->profile;
    else if (has_spec && strcmp(key, "set") == 0)
        list = &command->settings;
    else if (has_spec && strcmp(key, "faults") == 0)
        list = &command->faults;
    else
        return problem_set(problem, "%s takes no \"%s\".", result_text_at(command->json, "command"),
                           key);
    if (text)
        return read_text(value, text) || problem_set(problem, "%s: give a name, as a string.", key);
    return read_words(value, list) ||
           problem_set(problem, "%s: give an array of up to %d strings.", key, WORD_LIST_LIMIT);
}

static bool read_command(struct command *command, struct problem *problem)
{
    const char *key = NULL;
    json_t *value = NULL;
    if (!read_kind(command, problem))
        return false;
    if (command->kind == COMMAND_ESTOP)
        return true; // whatever else it says
    json_object_foreach(command->json, key, value)
    {
        if (!read_member(command, key, value, problem))
            return false;
    }
    return command->pack || command->kind > COMMAND_CHECK ||
           problem_set(problem, "no pack is given.");
}

struct command *command_new(json_t *json, void (*replied)(void *context, json_t *reply),
                            void *context)
{
    struct command *command = memory_new(1, sizeof *command);
    struct problem problem;
    command->json = json;
    command->replied = replied;
    command->context = context;
    if (read_command(command, &problem))
        return command;
    command_reply(command, reply_refuse(NULL, REFUSAL_INVALID, "%s", problem.text));
    return NULL;
}

void command_reply(struct command *command, json_t *reply)
{
    json_decref(command->json);
    command->replied(command->context, reply);
    free(command);
}
