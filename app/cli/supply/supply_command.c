// `chargehand supply`: service access to one supply, outside a charge.
#include "app/cli/supply/supply_command.h"

#include <string.h>

#include "app/cli/commands.h"
#include "app/common/json_values.h"
#include "app/common/options.h"
#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/text.h"
#include "drivers/registry.h"
#include "lua/config/station/station_file.h"

static const struct supply_command_action {
    const char *name;
    bool (*run)(struct supply_command *command);
    size_t most_arguments;
} actions[] = {
    {"status", supply_command_status, 0}, {"get", supply_command_get, WORD_LIST_LIMIT},
    {"set", supply_command_set, 2},       {"off", supply_command_off, 0},
    {"harden", supply_command_harden, 0},
};

static const char about[] =
    "Service access to one supply of a station. It never switches an output on.\n\n"
    "Actions:\n"
    "  status                   Everything that the unit reports, decoded\n"
    "  get [REGISTER]...        Read registers; with none, list them\n"
    "  set REGISTER [VALUE]     Write one, while the output is off\n"
    "  off                      Switch off, and confirm it\n"
    "  harden                   Store a safe power-up state in the unit";

bool supply_command_open(struct supply_command *command)
{
    command->client =
        supply_client_open(command->config, command->trace ? stderr : NULL, &command->problem);
    if (command->client)
        command->supply = supply_client_attach(command->client, command->config);
    return command->client != NULL;
}

const struct supply_answer *supply_command_ask(struct supply_command *command,
                                               struct supply_request request)
{
    const struct supply_answer *answer =
        supply_client_ask(command->client, command->supply, request);
    if (answer->status == SUPPLY_DONE)
        return answer;
    command->problem = answer->problem;
    if (answer->status == SUPPLY_UNANSWERED && !supply_client_is_cut_off(command->client))
        TEXT_APPEND(command->problem.text,
                    " Check that it is on and wired; `chargehand probe %s` finds its settings.",
                    command->config->port);
    return NULL;
}

bool supply_command_identify(struct supply_command *command)
{
    const struct supply_request request = {.operation = SUPPLY_IDENTIFY};
    const struct supply_answer *answer =
        supply_command_open(command) ? supply_command_ask(command, request) : NULL;
    if (!answer)
        return false;
    command->identity = *answer->identity;
    const char *pinned = command->config->serial;
    return !pinned[0] || strcmp(pinned, command->identity.serial) == 0 ||
           problem_set(&command->problem,
                       "the unit's serial number is \"%s\", not \"%s\". Check the cables, or "
                       "change `serial` at %s.",
                       command->identity.serial, pinned, command->config->label.place);
}

static const struct supply_command_action *find_action(const char *name,
                                                       struct supply_command *command)
{
    const struct supply_command_action *action = NULL;
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        if (strcmp(actions[i].name, name) == 0)
            action = &actions[i];
    struct problem *problem = &command->problem;
    if (!action)
        problem_set(problem, "unknown action \"%s\". Use status, get, set, off or harden.", name);
    else if (command->argument_count > action->most_arguments)
        problem_set(problem, "unexpected argument \"%s\". See `chargehand supply --help`.",
                    command->arguments[action->most_arguments]);
    else if (command->all && action->run != supply_command_off)
        problem_set(problem, "--all goes only with off.");
    else
        return action;
    return NULL;
}

bool supply_command_find(const char *path, const char *name, struct station_config *station,
                         size_t *index, struct problem *problem)
{
    struct nearest nearest = {.word = name};
    struct file_notes notes;
    if (!path)
        return problem_set(
            problem, "name the station file, with --station FILE. `chargehand probe` prints one.");
    if (!station_file_read(path, registry_complete, station, &notes, problem))
        return false;
    file_notes_free(&notes);
    for (*index = 0; *index < station->supply_count; ++*index) {
        if (strcmp(station->supplies[*index].label.name, name) == 0)
            return true;
        nearest_offer(&nearest, station->supplies[*index].label.name);
    }
    problem_set(problem, "%s has no supply \"%s\".", path, name);
    nearest_suggest(&nearest, NULL, problem);
    station_config_free(station);
    return false;
}

static bool serve(const struct word_list *operands, const char *path,
                  struct supply_command *command)
{
    const char *name = operands->words[0];
    command->arguments = operands->words + 2;
    command->argument_count = operands->count - 2;
    const struct supply_command_action *action = find_action(operands->words[1], command);
    struct station_config station = {0};
    size_t index = 0;
    if (!action || !supply_command_find(path, name, &station, &index, &command->problem))
        return false;
    command->station = &station;
    command->config = &station.supplies[index];
    command->protocol = registry_protocol(command->config);
    const bool done = action->run(command) || problem_locate(&command->problem, "%s", name);
    if (command->client)
        supply_client_close(command->client);
    command->station = NULL;
    station_config_free(&station);
    return done;
}

int cli_supply(int argc, char **argv)
{
    struct supply_command command = {0};
    const char *path = NULL;
    const struct option_row options[] = {
        {"--station", "FILE", "The station file that names the supply", .value = &path},
        {"--all", NULL, "With off: every unit on the supply's bus", .flag = &command.all},
        {"--yes", NULL, "With harden: do not ask first", .flag = &command.yes},
        {"--json", NULL, "Print as JSON", .flag = &command.json},
        {"--trace", NULL, "Print the wire traffic, with times", .flag = &command.trace},
        {0},
    };
    const struct usage usage = {"supply NAME ACTION --station FILE [options]", about, options, 2,
                                WORD_LIST_LIMIT};
    const struct word_list operands = options_parse(&usage, argc, argv);
    const bool done = serve(&operands, path, &command) && result_flush(&command.problem);
    return done ? 0 : refuse(&command.problem);
}
