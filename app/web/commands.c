// Commands, on their way to the command queue. A body is never passed on: a command is built from
// its keys.
#include <string.h>

#include "app/common/json_values.h"
#include "app/control/client.h"
#include "app/control/estop_client.h"
#include "app/web/files.h"
#include "app/web/handlers.h"
#include "core/base/memory.h"
#include "core/base/text.h"

static json_t *command_of(const struct call *call)
{
    json_t *command = json_pack("{ss}", "command", call->word);
    if (call->name[0])
        json_object_set_new(command, "channel", result_text(call->name));
    return command;
}

// The body is not looked at, so that nothing in it can keep a stop from being obeyed.
struct response post_command(const struct call *call)
{
    return response_of_reply(command_queue_ask(call->setup->queue, command_of(call)));
}

struct response post_estop(const struct call *call)
{
    return response_of_reply(
        estop_client_send_from_serve(call->setup->queue, call->setup->log_path));
}

// Any body but one with "made_safe": true, for one channel, asks for a plain reset.
struct response post_reset(const struct call *call)
{
    json_t *command = command_of(call);
    json_t *body = json_loadb(call->body, call->body_size, JSON_REJECT_DUPLICATES, NULL);
    if (call->name[0] && json_is_true(json_object_get(body, "made_safe")))
        json_object_set_new(command, "made_safe", json_true());
    json_decref(body);
    struct control_folder folder;
    struct problem problem;
    json_t *reply = control_folder_open(&folder, call->setup->log_path, false, &problem)
                        ? control_client_reset(&folder, command, call->setup->queue)
                        : reply_refuse(NULL, REFUSAL_UNAVAILABLE, "%s", problem.text);
    control_folder_close(&folder);
    json_decref(command);
    return response_of_reply(reply);
}

struct translation {
    const struct station_config *station;
    json_t *command;
    struct problem problem;
};

static bool put_path(struct translation *to, const char *key, const char *path)
{
    return json_object_set_new(to->command, key, json_string(path)) == 0 ||
           problem_set(&to->problem, "%s: the path is not UTF-8. Rename it.", path);
}

static bool take_pack(struct translation *to, json_t *name)
{
    char path[PATH_SIZE];
    return files_find_pack(to->station, json_string_value(name), path, &to->problem) &&
           put_path(to, "pack", path);
}

static bool take_profile(struct translation *to, json_t *name)
{
    char path[PATH_SIZE];
    return files_find_profile(to->station, json_string_value(name), path, &to->problem) &&
           put_path(to, "profile", path);
}

// As --set takes it, or NULL.
static json_t *setting_of(const char *key, const json_t *value)
{
    if (json_is_string(value))
        return json_sprintf("%s=%s", key, json_string_value(value));
    if (json_is_number(value))
        return json_sprintf("%s=%.15g", key, json_number_value(value));
    if (json_is_boolean(value))
        return json_sprintf("%s=%s", key, json_is_true(value) ? "true" : "false");
    return NULL;
}

static bool take_parameters(struct translation *to, json_t *parameters)
{
    json_t *settings = json_array();
    json_object_set_new(to->command, "set", settings);
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(parameters, key, value)
    {
        if (strpbrk(key, " =") || json_array_append_new(settings, setting_of(key, value)) != 0)
            return problem_set(&to->problem,
                               "parameters: \"%.64s\" must be a parameter's name, with text, a "
                               "number, true or false.",
                               key);
    }
    return true;
}

static const struct {
    const char *key;
    const char *shape; // as json_unpack() writes it
    const char *wanted;
    bool (*take)(struct translation *to, json_t *value); // NULL passes it on as it is
} keys[] = {
    {"pack", "s", "a pack's name", take_pack},
    {"profile", "s", "a profile's name", take_profile},
    {"parameters", "{}", "an object, such as {\"rate\": \"0.3C\"}", take_parameters},
    {"no_check", "b", "true or false", NULL},
    {"wake", "b", "true or false", NULL},
    {"faults", "[]", "a list, such as [\"too-hot@30s\"]", NULL},
};

static bool take(struct translation *to, const char *key, json_t *value)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (strcmp(key, keys[i].key) != 0)
            continue;
        if (json_unpack_ex(value, NULL, JSON_VALIDATE_ONLY, keys[i].shape) == 0)
            return keys[i].take ? keys[i].take(to, value)
                                : json_object_set(to->command, key, value) == 0;
        return json_is_null(value) ||
               problem_set(&to->problem, "%s: must be %s.", key, keys[i].wanted);
    }
    problem_set(&to->problem, "The key \"%.64s\" is not one of", key);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        TEXT_APPEND(to->problem.text, " %s%c", keys[i].key, i + 1 < COUNT_OF(keys) ? ',' : '.');
    return false;
}

static bool translate(struct translation *to, json_t *body)
{
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(body, key, value)
    {
        if (!take(to, key, value))
            return false;
    }
    return json_object_get(to->command, "pack") ||
           problem_set(&to->problem, "Name the pack, as in {\"pack\": \"lfev-3\"}.");
}

struct response post_charge(const struct call *call)
{
    json_error_t error;
    json_t *body = json_loadb(call->body, call->body_size, JSON_REJECT_DUPLICATES, &error);
    if (!body)
        return response_refusal(REFUSAL_INVALID,
                                "The body is not JSON: %s. Send one like {\"pack\": \"lfev-3\"}.",
                                error.text);
    struct translation to = {.station = &call->setup->station->config, .command = command_of(call)};
    const bool good = translate(&to, body);
    json_decref(body);
    if (good)
        return response_of_reply(command_queue_ask(call->setup->queue, to.command));
    json_decref(to.command);
    return response_refusal(REFUSAL_INVALID, "%s", to.problem.text);
}
