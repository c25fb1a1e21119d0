// The actions status, get and set, over any protocol's table of registers.
#include <math.h>
#include <string.h>
#include <strings.h>

#include "app/cli/supply/supply_command.h"
#include "app/common/json_values.h"
#include "core/base/nearest.h"
#include "core/base/text.h"

enum {
    NAME_WIDTH = 26,
    VALUE_WIDTH = 22
};

static const struct register_info *register_at(const struct supply_command *command, size_t index)
{
    return command->protocol->register_at ? command->protocol->register_at(index) : NULL;
}

static const struct register_info *find_register(struct supply_command *command, const char *name,
                                                 unsigned access)
{
    struct nearest nearest = {.word = name};
    const struct register_info *info = NULL;
    for (size_t i = 0; (info = register_at(command, i)) && strcasecmp(info->name, name) != 0; i++)
        nearest_offer(&nearest, info->name);
    struct problem *problem = &command->problem;
    if (!info) {
        problem_set(problem, "there is no register \"%s\".", name);
        nearest_suggest(&nearest, "`get` alone lists them.", problem);
        return NULL;
    }
    if (access == REGISTER_WRITE && (info->access & REGISTER_ENERGISES))
        problem_set(problem,
                    "%s can make an output live, which only a supervised charge may do. Use "
                    "`chargehand run`, or `off` to switch off.",
                    info->name);
    else if (!(info->access & access))
        problem_set(problem, "%s (%s) cannot be %s.", info->name, info->meaning,
                    access == REGISTER_READ ? "read" : "set");
    else
        return info;
    return NULL;
}

// Prints a line, or with --json adds an object to `list`. `answer` is NULL if the unit gave none.
static void show_register(const struct supply_command *command, const struct register_info *info,
                          const struct supply_answer *answer, json_t *list)
{
    if (command->json) {
        json_array_append_new(list, json_pack("{ss so ss ss? ss}", "name", info->name, "value",
                                              result_number(answer ? answer->value : NAN), "unit",
                                              info->unit, "text", answer ? answer->text : NULL,
                                              "meaning", info->meaning));
        return;
    }
    char text[REGISTER_TEXT_SIZE + NAME_SIZE];
    TEXT_COPY(text, answer ? answer->text : "(not available)");
    if (answer && !isnan(answer->value) && info->unit[0] && !strstr(text, info->unit))
        TEXT_APPEND(text, " %s", info->unit);
    printf("%-*s %-*s  %s\n", NAME_WIDTH, info->name, VALUE_WIDTH, text, info->meaning);
}

static const struct supply_answer *read_register(struct supply_command *command,
                                                 const struct register_info *info, bool fail_fast)
{
    return supply_command_ask(
        command, (struct supply_request){SUPPLY_GET, .fail_fast = fail_fast, .name = info->name});
}

// With --json, prints the result of an action that is done.
static bool finish(const struct supply_command *command, json_t *result, bool done)
{
    if (done && command->json)
        result_print(result);
    else
        json_decref(result);
    return done;
}

static bool list_registers(const struct supply_command *command)
{
    json_t *list = json_array();
    const struct register_info *info = NULL;
    for (size_t i = 0; (info = register_at(command, i)); i++) {
        const bool get = info->access & REGISTER_READ;
        const bool set = (info->access & REGISTER_WRITE) && !(info->access & REGISTER_ENERGISES);
        json_array_append_new(list,
                              json_pack("{ss ss sb sb ss}", "name", info->name, "unit", info->unit,
                                        "get", get, "set", set, "meaning", info->meaning));
        if (!command->json)
            printf("%-*s %-3s %-3s  %s%s%s\n", NAME_WIDTH, info->name, get ? "get" : "",
                   set ? "set" : "", info->meaning, info->unit[0] ? ", in " : "", info->unit);
    }
    return finish(command, list, true);
}

bool supply_command_get(struct supply_command *command)
{
    if (command->argument_count == 0)
        return list_registers(command);
    for (size_t i = 0; i < command->argument_count; i++)
        if (!find_register(command, command->arguments[i], REGISTER_READ))
            return false;
    json_t *list = json_array();
    bool done = supply_command_identify(command);
    for (size_t i = 0; done && i < command->argument_count; i++) {
        const struct register_info *info =
            find_register(command, command->arguments[i], REGISTER_READ);
        const struct supply_answer *answer = read_register(command, info, false);
        done = answer != NULL;
        if (done)
            show_register(command, info, answer, list);
    }
    return finish(command, list, done);
}

static bool check_off(struct supply_command *command)
{
    const struct supply_answer *answer =
        supply_command_ask(command, (struct supply_request){.operation = SUPPLY_POLL});
    return answer && (answer->reading.mode == MODE_OFF ||
                      problem_set(&command->problem,
                                  "its output is live, so nothing was written. Run `chargehand "
                                  "supply %s off` first.",
                                  command->config->label.name));
}

bool supply_command_set(struct supply_command *command)
{
    if (command->argument_count == 0)
        return problem_set(&command->problem, "set needs a register. `get` alone lists them.");
    const struct register_info *info =
        find_register(command, command->arguments[0], REGISTER_WRITE);
    if (!info || !supply_command_identify(command) || !check_off(command))
        return false;
    const char *value = command->argument_count > 1 ? command->arguments[1] : "";
    const struct supply_answer *answer = supply_command_ask(
        command, (struct supply_request){SUPPLY_PUT, .name = info->name, .text = value});
    if (!answer)
        return false;
    struct supply_answer shown = *answer;
    // Some drivers have read it back already; others cannot, as after a change of address.
    if (!shown.text[0] && (info->access & REGISTER_READ) && !(info->access & REGISTER_CLEARS)) {
        answer = read_register(command, info, false);
        if (!answer)
            return problem_locate(&command->problem, "%s was written, but not read back",
                                  info->name);
        shown = *answer;
    }
    if (!shown.text[0])
        TEXT_COPY(shown.text, "done");
    json_t *list = json_array();
    show_register(command, info, &shown, list);
    return finish(command, list, true);
}

static void print_summary(const struct supply_command *command, const struct reading *reading,
                          double sign)
{
    const struct supply_identity *identity = &command->identity;
    printf("%s: %s", command->config->label.name, identity->model);
    if (identity->serial[0])
        printf(", serial %s", identity->serial);
    if (identity->firmware[0])
        printf(", firmware %s", identity->firmware);
    printf("\nOutput: %s, %g V, %g A\n", mode_name(reading->mode), sign * reading->voltage_v + 0.0,
           sign * reading->current_a + 0.0);
    if (reading->fault)
        printf("Fault: %s\n", reading->fault);
    if (reading->warning)
        printf("Warning: %s\n", reading->warning);
    if (reading->enable_open)
        puts("Its enable input is open.");
    putchar('\n');
}

// A unit may ignore a register that it lacks, so each gets two tries and no more.
static void show_every_register(struct supply_command *command, json_t *list)
{
    const struct register_info *info = NULL;
    for (size_t i = 0; (info = register_at(command, i)); i++) {
        if (!(info->access & REGISTER_READ) || (info->access & REGISTER_CLEARS))
            continue;
        const struct supply_answer *answer = read_register(command, info, true);
        show_register(command, info, answer ? answer : read_register(command, info, true), list);
    }
}

bool supply_command_status(struct supply_command *command)
{
    const struct supply_request poll = {.operation = SUPPLY_POLL};
    const struct supply_answer *answer =
        supply_command_identify(command) ? supply_command_ask(command, poll) : NULL;
    if (!answer)
        return false;
    const struct reading *reading = &answer->reading;
    const double sign = command->identity.ratings.negative ? -1 : 1;
    if (!command->json)
        print_summary(command, reading, sign);
    json_t *list = json_array();
    json_t *status = result_supply(command->config, &command->identity);
    json_object_update_new(status,
                           json_pack("{ss so so ss? ss? sb so}", "mode", mode_name(reading->mode),
                                     "voltage_v", result_number(sign * reading->voltage_v),
                                     "current_a", result_number(sign * reading->current_a), "fault",
                                     reading->fault, "warning", reading->warning, "enable_open",
                                     reading->enable_open, "registers", list));
    show_every_register(command, list);
    // Registers that went unanswered are the unit's own gaps only if it is still there.
    const struct supply_request identify = {.operation = SUPPLY_IDENTIFY};
    return finish(command, status, supply_command_ask(command, identify) != NULL);
}
