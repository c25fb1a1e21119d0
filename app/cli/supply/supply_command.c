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

static const struct service_action {
    const char *name;
    bool (*run)(struct service *service);
    size_t most_arguments;
} actions[] = {
    {"status", service_status, 0}, {"get", service_get, WORD_LIST_LIMIT}, {"set", service_set, 2},
    {"off", service_off, 0},       {"harden", service_harden, 0},
};

static const char about[] =
    "Service access to one supply of a station. It never switches an output on.\n\n"
    "Actions:\n"
    "  status                   Everything that the unit reports, decoded\n"
    "  get [REGISTER]...        Read registers; with none, list them\n"
    "  set REGISTER [VALUE]     Write one, while the output is off\n"
    "  off                      Switch off, and confirm it\n"
    "  harden                   Store a safe power-up state in the unit";

bool service_open(struct service *service)
{
    service->client = client_open(service->config, service->trace, &service->problem);
    if (service->client)
        service->supply = client_attach(service->client, service->config);
    return service->client != NULL;
}

const struct supply_answer *service_ask(struct service *service, struct supply_request request)
{
    const struct supply_answer *answer = client_ask(service->client, service->supply, request);
    if (answer->status == SUPPLY_DONE)
        return answer;
    service->problem = answer->problem;
    if (answer->status == SUPPLY_UNANSWERED && !client_is_cut_off(service->client))
        TEXT_APPEND(service->problem.text,
                    " Check that it is on and wired; `chargehand probe %s` finds its settings.",
                    service->config->port);
    return NULL;
}

bool service_identify(struct service *service)
{
    const struct supply_request request = {.operation = SUPPLY_IDENTIFY};
    const struct supply_answer *answer =
        service_open(service) ? service_ask(service, request) : NULL;
    if (!answer)
        return false;
    service->identity = *answer->identity;
    const char *pinned = service->config->serial;
    return !pinned[0] || strcmp(pinned, service->identity.serial) == 0 ||
           problem_set(&service->problem,
                       "the unit's serial number is \"%s\", not \"%s\". Check the cables, or "
                       "change `serial` at %s.",
                       service->identity.serial, pinned, service->config->label.place);
}

static const struct service_action *find_action(const char *name, struct service *service)
{
    const struct service_action *action = NULL;
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        if (strcmp(actions[i].name, name) == 0)
            action = &actions[i];
    struct problem *problem = &service->problem;
    if (!action)
        problem_set(problem, "unknown action \"%s\". Use status, get, set, off or harden.", name);
    else if (service->argument_count > action->most_arguments)
        problem_set(problem, "unexpected argument \"%s\". See `chargehand supply --help`.",
                    service->arguments[action->most_arguments]);
    else if (service->all && action->run != service_off)
        problem_set(problem, "--all goes only with off.");
    else
        return action;
    return NULL;
}

static bool find_supply(const char *name, const char *path, struct service *service)
{
    const struct station *station = service->station;
    struct nearest nearest = {.word = name};
    char names[256] = "";
    for (size_t i = 0; i < station->supply_count; i++) {
        const struct supply_config *config = &station->supplies[i];
        if (strcmp(config->label.name, name) == 0) {
            service->config = config;
            service->protocol = registry_protocol(config);
            return true;
        }
        nearest_offer(&nearest, config->label.name);
        TEXT_APPEND(names, "%s%s", i ? ", " : "", config->label.name);
    }
    return problem_set(&service->problem, "%s has no supply \"%s\". %s %s%s", path, name,
                       nearest.best ? "Did you mean" : "It has:",
                       nearest.best ? nearest.best : names, nearest.best ? "?" : ".");
}

static bool serve(const struct word_list *operands, const char *path, struct service *service)
{
    const char *name = operands->words[0];
    service->arguments = operands->words + 2;
    service->argument_count = operands->count - 2;
    const struct service_action *action = find_action(operands->words[1], service);
    if (!action)
        return false;
    if (!path)
        return problem_set(&service->problem, "name the station file, with --station FILE. "
                                              "`chargehand probe` prints one.");
    struct station station;
    struct file_notes notes;
    if (!station_file_read(path, registry_complete, &station, &notes, &service->problem))
        return false;
    file_notes_free(&notes);
    service->station = &station;
    const bool done = find_supply(name, path, service) &&
                      (action->run(service) || problem_locate(&service->problem, "%s", name));
    if (service->client)
        client_close(service->client);
    service->station = NULL;
    station_free(&station);
    return done;
}

int command_supply(int argc, char **argv)
{
    struct service service = {0};
    const char *path = NULL;
    const struct option_row options[] = {
        {"--station", "FILE", "The station file that names the supply", .value = &path},
        {"--all", NULL, "With off: every unit on the supply's bus", .flag = &service.all},
        {"--yes", NULL, "With harden: do not ask first", .flag = &service.yes},
        {"--json", NULL, "Print as JSON", .flag = &service.json},
        {"--trace", NULL, "Print the wire traffic, with times", .flag = &service.trace},
        {0},
    };
    const struct usage usage = {"supply NAME ACTION --station FILE [options]", about, options, 2,
                                WORD_LIST_LIMIT};
    struct word_list operands;
    int status = 0;
    if (!options_parse(&usage, argc, argv, &operands, &status))
        return status;
    const bool done = serve(&operands, path, &service) && results_flush(&service.problem);
    return done ? 0 : refuse(&service.problem);
}
