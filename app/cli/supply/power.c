// The actions off and harden.
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "app/cli/supply/supply_command.h"
#include "app/common/json_values.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"

#define OFF_TIMEOUT SECONDS(5)

static void warn_of_live_output(struct problem *problem)
{
    problem_locate(problem, "OFF IS NOT CONFIRMED");
    TEXT_APPEND(problem->text, "\nThe output may be live. If a charge has the port, run "
                               "`chargehand estop`; otherwise switch the supply off by hand.");
}

// The rating says what current counts as none. Off has been sent already, whichever unit it is.
static bool confirm_off(struct supply_command *command, const struct supply_config *config,
                        struct supply *supply, struct problem *problem)
{
    const struct supply_answer *answer = supply_client_ask(
        command->client, supply, (struct supply_request){SUPPLY_IDENTIFY, .fail_fast = true});
    if (answer->wrong_unit)
        return problem_set(problem,
                           "the supply on %s has serial number \"%s\", not \"%s\". The adapters "
                           "may have been swapped.",
                           config->port, answer->identity->serial, config->serial);
    const struct ratings ratings =
        answer->status == SUPPLY_DONE ? answer->identity->ratings : (struct ratings){0};
    return supply_client_switch_off(command->client, supply, &ratings, OFF_TIMEOUT, problem);
}

struct target {
    const struct supply_config *config;
    struct supply *supply;
};

// The named supply, and with --all the station's others on its port.
static size_t attach_targets(struct supply_command *command, struct target *targets)
{
    size_t count = 0;
    targets[count++] = (struct target){command->config, command->supply};
    for (size_t i = 0; command->all && i < command->station->supply_count; i++) {
        const struct supply_config *config = &command->station->supplies[i];
        if (config != command->config && registry_protocol(config) == command->protocol &&
            real_port_is_same(config->port, command->config->port))
            targets[count++] =
                (struct target){config, supply_client_attach(command->client, config)};
    }
    return count;
}

static void command_off(struct supply_command *command, const struct target *targets, size_t count)
{
    struct supply_request request = {.operation = SUPPLY_OFF_ALL, .urgent = true};
    if (command->all && !supply_command_ask(command, request))
        (void)fputs("chargehand: no off for the whole bus was taken, so only the station's units "
                    "are switched off.\n",
                    stderr);
    request.operation = SUPPLY_OFF;
    for (size_t i = 0; i < count; i++)
        supply_client_ask(command->client, targets[i].supply, request);
}

static bool confirm_each(struct supply_command *command, const struct target *targets, size_t count)
{
    json_t *list = json_array();
    bool all_off = true;
    for (size_t i = 0; i < count; i++) {
        const char *name = targets[i].config->label.name;
        struct problem problem;
        const bool off = confirm_off(command, targets[i].config, targets[i].supply, &problem);
        json_array_append_new(list, json_pack("{ss sb}", "name", name, "off", off));
        if (!command->json)
            printf("%s: %s.\n", name, off ? "output off, confirmed" : "NOT confirmed off");
        if (!off && i > 0)
            problem_locate(&problem, "%s", name);
        if (!off && all_off)
            command->problem = problem;
        all_off &= off;
    }
    if (command->json)
        result_print(list);
    else
        json_decref(list);
    return all_off;
}

bool supply_command_off(struct supply_command *command)
{
    bool off = supply_command_open(command);
    if (off) {
        struct target *targets = memory_new(command->station->supply_count, sizeof *targets);
        const size_t count = attach_targets(command, targets);
        command_off(command, targets, count);
        off = confirm_each(command, targets, count);
        free(targets);
    }
    if (!off)
        warn_of_live_output(&command->problem);
    return off;
}

static bool has_consent(struct supply_command *command)
{
    if (command->yes)
        return true;
    (void)fprintf(stderr,
                  "This switches %s (%s) off, and changes its stored settings so that it powers up "
                  "with its output off.\nGo on? [y/N] ",
                  command->config->label.name, command->identity.model);
    char reply[16] = "";
    if (!fgets(reply, sizeof reply, stdin))
        (void)fputc('\n', stderr);
    reply[strcspn(reply, " \r\n")] = '\0';
    return strcasecmp(reply, "y") == 0 || strcasecmp(reply, "yes") == 0 ||
           problem_set(&command->problem, "nothing was changed. Answer y, or give --yes.");
}

static void print_hardened(const struct supply_command *command)
{
    const struct label *label = &command->config->label;
    const bool must_declare = command->protocol->powers_up_live && !command->config->hardened;
    struct problem advice = {"The station file needs no change."};
    if (must_declare)
        problem_set(&advice,
                    "With no pack attached, cycle its mains and check that `status` says off. Then "
                    "add this to its entry at %s:\n  hardened = true,",
                    label->place);
    text_make_printable(advice.text);
    if (command->json)
        result_print(json_pack("{ss sb}", "name", label->name, "hardened", true));
    (void)fprintf(command->json ? stderr : stdout, "%s: a safe power-up state is stored.\n%s\n",
                  label->name, advice.text);
}

bool supply_command_harden(struct supply_command *command)
{
    if (!command->protocol->operations[SUPPLY_HARDEN])
        return problem_set(&command->problem,
                           "%s supplies store no power-up state. docs/supplies.md says how to wire "
                           "one safely.",
                           command->config->driver);
    if (!supply_command_identify(command) || !has_consent(command))
        return false;
    if (!confirm_off(command, command->config, command->supply, &command->problem)) {
        warn_of_live_output(&command->problem);
        return false;
    }
    (void)fputs("Storing. Leave the mains on until this ends.\n", stderr);
    if (!supply_command_ask(command, (struct supply_request){.operation = SUPPLY_HARDEN}))
        return false;
    print_hardened(command);
    return true;
}
