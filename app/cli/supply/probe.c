// `chargehand probe`: finds supplies, and prints a station file for them.
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/commands.h"
#include "app/cli/supply/search.h"
#include "app/common/json_values.h"
#include "app/common/options.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"

static enum medium medium_of(const char *port)
{
    char path[PATH_MAX];
    if (strncmp(realpath(port, path) ? path : port, "/dev/i2c-", strlen("/dev/i2c-")) == 0)
        return MEDIUM_I2C;
    const bool is_interface = if_nametoindex(port) || strncmp(port, "can", strlen("can")) == 0;
    return is_interface && access(port, F_OK) != 0 ? MEDIUM_CAN : MEDIUM_SERIAL;
}

static bool search_named_port(struct search *search, const char *port, struct problem *problem)
{
    const enum medium medium = medium_of(port);
    // The station file may be saved anywhere, so a relative path is made absolute.
    char name[PATH_MAX] = "";
    if (medium != MEDIUM_CAN && port[0] != '/' && !strstr(port, "://") && getcwd(name, sizeof name))
        TEXT_APPEND(name, "/");
    TEXT_APPEND(name, "%s", port);
    if (strlen(name) >= PATH_SIZE)
        return problem_set(problem, "the port's name is longer than %d bytes.", PATH_SIZE - 1);
    if (medium == MEDIUM_SERIAL)
        real_port_make_name_stable(name);
    for (enum pass pass = PASS_FACTORY; pass <= PASS_EVERYTHING && !search->count; pass++)
        if (!search_port(search, name, medium, pass, problem))
            return false;
    return search->count ||
           problem_set(problem,
                       "%s: no supply answered. Check that it is on, that the cable is the right "
                       "kind, and that its remote interface is enabled.",
                       port);
}

// What else is on a CAN or I²C bus may take a query amiss, so those are only listed.
static void show_ports(enum medium medium, struct port_list *list)
{
    real_port_list(medium, list);
    for (size_t i = 0; i < list->count; i++)
        (void)fprintf(stderr, "%s%s%s%s\n", list->items[i].name,
                      list->items[i].description[0] ? ": " : "", list->items[i].description,
                      medium == MEDIUM_SERIAL ? "" : " (searched only when named)");
}

// Each pass covers every port, so that a silent one does not hold up the usual case.
static bool search_every_port(struct search *search, struct problem *problem)
{
    struct port_list *list = memory_new(1, sizeof *list);
    show_ports(MEDIUM_CAN, list);
    show_ports(MEDIUM_I2C, list);
    show_ports(MEDIUM_SERIAL, list);
    bool failed[PORT_LIST_LIMIT] = {false};
    for (enum pass pass = PASS_FACTORY; pass < PASS_EVERYTHING && !search->count; pass++) {
        for (size_t i = 0; i < list->count; i++) {
            if (!failed[i] &&
                !search_port(search, list->items[i].name, MEDIUM_SERIAL, pass, problem)) {
                failed[i] = true;
                refuse(problem);
            }
        }
    }
    if (search->count && list->count > 1)
        (void)fputs("If a supply is missing, `chargehand probe PORT` tries every setting.\n",
                    stderr);
    if (list->count)
        problem_set(problem, "no supply answered at its usual settings. Check that it is on and "
                             "wired, and run `chargehand probe PORT` to try every setting.");
    else
        problem_set(problem, "this computer has no serial port. Plug the adapter in, or name a "
                             "port: a pty, tcp://HOST:PORT, can0 or /dev/i2c-1.");
    free(list);
    return search->count > 0;
}

// Any bytes stay within the string.
static void print_string_key(const char *key, const char *text)
{
    printf("      %s = \"", key);
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (*at < ' ' || *at > '~' || *at == '"' || *at == '\\')
            printf("\\%03u", *at);
        else
            putchar(*at);
    }
    puts("\",");
}

static void print_supply(const struct found_supply *finding)
{
    const struct supply_config *config = &finding->config;
    const struct protocol *protocol = registry_protocol(config);
    const struct ratings *ratings = &finding->identity.ratings;
    printf("    %s = { -- %s, up to %s%g V and %g A\n", config->label.name, finding->identity.model,
           ratings->negative ? "-" : "", ratings->ranges[SETPOINT_VOLTAGE].highest,
           ratings->ranges[SETPOINT_CURRENT].highest);
    print_string_key("driver", config->driver);
    if (registry_family(config->driver)->protocols[1])
        print_string_key("protocol", config->protocol);
    if (strncmp(config->port, PORTS_BY_PATH, strlen(PORTS_BY_PATH)) == 0)
        puts("      -- This names a USB socket, so keep the adapter plugged in there.");
    print_string_key("port", config->port);
    if (protocol->medium != MEDIUM_I2C)
        printf("      baud = %u,\n", config->baud);
    if (protocol->highest_address > protocol->lowest_address)
        printf(config->address < 0x80 ? "      address = %d,\n" : "      address = 0x%X,\n",
               config->address);
    if (config->output[0])
        print_string_key("output", config->output);
    if (finding->identity.serial[0])
        print_string_key("serial", finding->identity.serial);
    if (protocol->powers_up_live)
        printf("      -- From the factory it powers up live. Run `chargehand supply %s harden`, "
               "then add:\n      -- hardened = true,\n",
               config->label.name);
    puts("    },");
}

static void print_station(const struct search *search)
{
    puts("return {\n  supplies = {");
    for (size_t i = 0; i < search->count; i++)
        print_supply(&search->findings[i]);
    puts("  },\n  channels = {");
    for (size_t i = 0; i < search->count; i++)
        printf("    bay%zu = { supply = \"%s\" },\n", i + 1, search->findings[i].config.label.name);
    puts("  },\n}");
}

static json_t *describe_findings(const struct search *search)
{
    json_t *list = json_array();
    for (size_t i = 0; i < search->count; i++)
        json_array_append_new(
            list, result_supply(&search->findings[i].config, &search->findings[i].identity));
    return list;
}

static void name_findings(struct search *search)
{
    for (size_t i = 0; i < search->count; i++) {
        struct label *label = &search->findings[i].config.label;
        TEXT_COPY(label->name, "psu");
        if (search->count > 1)
            TEXT_APPEND(label->name, "%zu", i + 1);
    }
}

int cli_probe(int argc, char **argv)
{
    struct search search = {0};
    bool json = false;
    const struct option_row options[] = {
        {.name = "--json", .flag = &json, .help = "Print the supplies as JSON"},
        {.name = "--trace", .flag = &search.trace, .help = "Print the wire traffic, with times"},
        {0},
    };
    const struct usage usage = {
        "probe [PORT] [options]",
        "Finds supplies with read-only queries, and prints a station file for them.\n"
        "PORT is a serial port, tcp://HOST:PORT, a CAN interface or /dev/i2c-N. Without it, every\n"
        "serial port is searched, at the likelier settings.",
        options, 0, 1};
    const struct word_list operands = options_parse(&usage, argc, argv);
    struct problem problem;
    const bool found = operands.count ? search_named_port(&search, operands.words[0], &problem)
                                      : search_every_port(&search, &problem);
    name_findings(&search);
    if (json)
        result_print(describe_findings(&search));
    else if (search.count)
        print_station(&search);
    free(search.findings);
    return found && result_flush(&problem) ? 0 : refuse(&problem);
}
