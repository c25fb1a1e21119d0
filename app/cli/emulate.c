#include "app/cli/emulate.h"

#include <jansson.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "app/cli/commands.h"
#include "app/setup/bms_file.h"
#include "core/base/text.h"
#include "drivers/registry.h"
#include "lua/config/pack_file.h"

struct arguments {
    const char *model;
    const char *protocol;
    const char *port;
    const char *address;
    const char *baud;
    const char *output;
    const char *pack;
    const char *variant;
    bool hardened;
};

static void list_model(const struct family *family, const char *name, json_t *list)
{
    struct emulator_model model;
    family->emulator->find_model(name, &model);
    for (size_t i = 0; i < model.output_count; i++) {
        const struct emulator_output *output = &model.outputs[i];
        const double voltage_v = output->negative ? -output->voltage_v : output->voltage_v;
        if (list)
            json_array_append_new(
                list, json_pack("{ss ss ss* sf sf}", "model", name, "driver", family->driver,
                                "output", output->name[0] ? output->name : NULL, "voltage_v",
                                voltage_v, "current_a", output->current_a));
        else
            printf("%-16s %-8s %7g V %7g A%s%s\n", name, family->driver, voltage_v,
                   output->current_a, output->name[0] ? "  output " : "", output->name);
    }
}

static void list_models(bool json)
{
    json_t *list = json ? json_array() : NULL;
    for (size_t i = 0; registry_family_at(i); i++) {
        const struct family *family = registry_family_at(i);
        for (size_t j = 0; family->emulator->model_name(j); j++)
            list_model(family, family->emulator->model_name(j), list);
    }
    if (list) {
        json_dumpf(list, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
        putchar('\n');
        json_decref(list);
    }
}

// Leaves `*value` alone where the option was not given.
static bool parse_whole(const char *option, const char *text, unsigned lowest, unsigned highest,
                        unsigned *value, struct problem *problem)
{
    if (!text)
        return true;
    char *end = NULL;
    const long long number = strtoll(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);
    *value = (unsigned)number;
    return (end != text && !*end && number >= lowest && number <= highest) ||
           problem_set(problem, "%s %s: give a whole number from %u to %u.", option, text, lowest,
                       highest);
}

static bool choose_output(const struct emulator_model *model, const char *name,
                          struct supply_config *config, struct problem *problem)
{
    problem_set(problem, "--output %s: %s has no such output. %s", name ? name : "", model->name,
                model->output_count > 1 ? "Use one of:" : "Leave it out.");
    for (size_t i = 0; i < model->output_count; i++) {
        TEXT_COPY(config->output, model->outputs[i].name);
        if (!name || strcasecmp(name, config->output) == 0)
            return true;
        TEXT_APPEND(problem->text, "%s%s", config->output[0] ? " " : "", config->output);
    }
    return false;
}

// The name of a network interface means the family's CAN protocol, if it has one.
static const char *protocol_for_port(const struct family *family, const char *port)
{
    for (size_t i = 0; family->protocols[i]; i++)
        if (family->protocols[i]->medium == MEDIUM_CAN && if_nametoindex(port))
            return family->protocols[i]->name;
    return "";
}

static bool check_port(const struct supply_config *config, const char *port, enum medium medium,
                       struct problem *problem)
{
    if (medium == MEDIUM_I2C)
        return problem_set(problem,
                           "--protocol %s: a program cannot stand in for a unit on I²C. Use "
                           "port = \"sim\" in a station file, or another protocol.",
                           config->protocol);
    if (strlen(port) >= sizeof config->port)
        return problem_set(problem, "--port: that is longer than %zu bytes. Use a shorter path.",
                           sizeof config->port - 1);
    if (medium == MEDIUM_SERIAL && if_nametoindex(port))
        return problem_set(problem,
                           "--port %s: that is a network interface, and this supply is on a serial "
                           "line. Give a path, or tcp://127.0.0.1:PORT.",
                           port);
    return true;
}

static bool configure(const struct arguments *arguments, struct supply_config *config,
                      struct emulation *emulation, struct problem *problem)
{
    if (!arguments->model || !arguments->port || !arguments->port[0])
        return problem_set(problem, "emulate needs a MODEL and a --port, as in `chargehand emulate "
                                    "GENH30-25 --port /tmp/psu`. --list names the models.");
    struct emulator_model model;
    const struct family *family = registry_find_model(arguments->model, &model, problem);
    unsigned address = 0;
    if (!family || !choose_output(&model, arguments->output, config, problem) ||
        !parse_whole("--address", arguments->address, 0, UINT8_MAX, &address, problem) ||
        !parse_whole("--baud", arguments->baud, 1, 10000000, &config->baud, problem) ||
        !parse_whole("--variant", arguments->variant, 0, family->emulator->variant_count - 1,
                     &emulation->supply.variant, problem))
        return false;
    TEXT_COPY(config->label.name, model.name);
    TEXT_COPY(config->model, model.name);
    TEXT_COPY(config->driver, family->driver);
    TEXT_COPY(config->protocol, arguments->protocol ? arguments->protocol
                                                    : protocol_for_port(family, arguments->port));
    TEXT_COPY(config->port, arguments->port);
    config->address = arguments->address ? (int)address : config->address;
    config->hardened = arguments->hardened;
    const char *key = NULL;
    if (!registry_complete(config, &key, problem))
        return problem_locate(problem, "--%s", key);
    return check_port(config, arguments->port, registry_protocol(config)->medium, problem);
}

static bool emulate(const struct arguments *arguments, struct emulation emulation,
                    struct problem *problem)
{
    struct supply_config config = station_default_supply();
    emulation.supply.config = &config;
    if (!configure(arguments, &config, &emulation, problem))
        return false;
    struct pack pack;
    if (arguments->pack) {
        struct file_notes notes;
        if (!pack_file_read(arguments->pack, &pack, &notes, problem))
            return false;
        file_notes_free(&notes);
        emulation.supply.pack = &pack;
    }
    if (!emulation.bms_port)
        return emulate_serve(&emulation, problem);
    if (!arguments->pack || pack.bms.protocol == BMS_PROTOCOL_NONE)
        return problem_set(problem, "--bms-port needs a --pack whose file has a `bms`.");
    struct bms_layout *layout = NULL;
    if (!bms_layout_load(&pack, &layout, problem))
        return false;
    emulation.supply.bms = layout;
    const bool served = emulate_serve(&emulation, problem);
    bms_layout_free(layout);
    return served;
}

int cli_emulate(int argc, char **argv)
{
    struct arguments given = {0};
    struct emulation emulation = {0};
    bool list = false;
    const struct option_row options[] = {
        {"--port", "PORT", "A path to link a pty at, tcp://127.0.0.1:N, or a CAN interface",
         .value = &given.port},
        {"--protocol", "NAME", "Where the supply has several", .value = &given.protocol},
        {"--address", "N", "Instead of the factory's", .value = &given.address},
        {"--baud", "N", "Instead of the factory's", .value = &given.baud},
        {"--pack", "FILE", "The simulated pack on its output; otherwise a resistor",
         .value = &given.pack},
        {"--bms-port", "IFACE", "Serve the pack's BMS on this CAN interface",
         .value = &emulation.bms_port},
        {"--output", "NAME", "The output with the pack and the faults; otherwise the first",
         .value = &given.output},
        {"--hardened", .help = "Start with a safe power-up state stored", .flag = &given.hardened},
        {"--variant", "N", "Other forms of reply that real units give", .value = &given.variant},
        {"--fault", "NAME@TIME", "Inject a fault; may be repeated", .list = &emulation.faults},
        {"--trace", .help = "Print each message, with its time", .flag = &emulation.trace},
        {"--json", .help = "Print the totals at the end as JSON", .flag = &emulation.json},
        {"--list", .help = "List the models", .flag = &list},
        {0},
    };
    const struct usage usage = {
        "emulate MODEL --port PORT [options]",
        "Serves an emulated supply to any client, in real time, until it is interrupted.\n"
        "Each line of standard input is a fault to inject, written as for --fault.",
        options, 0, 1};
    const struct word_list operands = options_parse(&usage, argc, argv);
    if (list) {
        list_models(emulation.json);
        return 0;
    }
    given.model = operands.count > 0 ? operands.words[0] : NULL;
    struct problem problem;
    return emulate(&given, emulation, &problem) ? 0 : refuse(&problem);
}
