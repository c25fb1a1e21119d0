#include "drivers/registry.h"

#include <string.h>

#include "core/base/nearest.h"
#include "core/base/text.h"
#include "drivers/supply/ae/driver.h"
#include "drivers/supply/ae/emulator/emulator.h"
#include "drivers/supply/cotek/driver.h"
#include "drivers/supply/cotek/emulator/emulator.h"
#include "drivers/supply/genesys/driver.h"
#include "drivers/supply/genesys/emulator/emulator.h"
#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/emulator/emulator.h"

// Only the Genesys's manual states an accuracy: 0.15 % of the voltage, setting and meter together.
static const struct family families[] = {
    {"genesys", &genesys_emulator, {&genesys_protocol}, {0.004, 0.03}},
    {"cotek", &cotek_emulator, {&cotek_uart, &cotek_i2c}, {0.015, 0.03}},
    {"hpx", &hpx_emulator, {&hpx_modbus, &hpx_scpi, &hpx_canopen, &hpx_pmbus}, {0.01, 0.03}},
    {"ae", &ae_emulator, {&ae_protocol}, {0.01, 0.03}},
    {0},
};

const struct family *registry_family_at(size_t index)
{
    return families[index].driver ? &families[index] : NULL;
}

const struct family *registry_family(const char *driver)
{
    for (const struct family *family = families; family->driver; family++)
        if (strcmp(family->driver, driver) == 0)
            return family;
    return NULL;
}

const struct protocol *registry_protocol(const struct supply_config *config)
{
    const struct family *family = registry_family(config->driver);
    for (size_t i = 0; family && family->protocols[i]; i++)
        if (!config->protocol[0] || strcmp(family->protocols[i]->name, config->protocol) == 0)
            return family->protocols[i];
    return NULL;
}

const struct family *registry_find_model(const char *name, struct emulator_model *model,
                                         struct problem *problem)
{
    struct nearest nearest = {.word = name};
    char examples[256] = "Use one of:";
    for (const struct family *family = families; family->driver; family++) {
        if (family->emulator->find_model(name, model))
            return family;
        for (size_t i = 0; family->emulator->model_name(i); i++)
            nearest_offer(&nearest, family->emulator->model_name(i));
        TEXT_APPEND(examples, " %s", family->emulator->model_name(0));
    }
    problem_set(problem, "there is no emulator for a model \"%s\".", name);
    TEXT_APPEND(examples, ", or another from `chargehand emulate --list`.");
    nearest_suggest(&nearest, examples, problem);
    return NULL;
}

static bool unknown_driver(const struct supply_config *config, struct problem *problem)
{
    struct nearest nearest = {.word = config->driver};

    for (const struct family *family = families; family->driver; family++)
        nearest_offer(&nearest, family->driver);
    problem_set(problem, "unknown driver \"%s\".", config->driver);
    return nearest_suggest(&nearest, NULL, problem);
}

static bool unknown_protocol(const struct supply_config *config, struct problem *problem)
{
    struct nearest nearest = {.word = config->protocol};

    const struct family *family = registry_family(config->driver);
    for (size_t i = 0; family->protocols[i]; i++)
        nearest_offer(&nearest, family->protocols[i]->name);
    problem_set(problem, "the %s driver has no protocol \"%s\".", config->driver, config->protocol);
    return nearest_suggest(&nearest, NULL, problem);
}

static bool complete_address(const struct protocol *protocol, struct supply_config *config,
                             struct problem *problem)
{
    if (config->address < 0)
        config->address = protocol->default_address;
    const int step = protocol->address_step ? protocol->address_step : 1;
    const int offset = config->address - protocol->lowest_address;
    if (offset >= 0 && config->address <= protocol->highest_address && offset % step == 0)
        return true;
    if (protocol->lowest_address == protocol->highest_address)
        return problem_set(problem, "%s supplies have no address. Leave it out.", config->driver);
    if (step == 1)
        return problem_set(problem, "%d is no %s address. Use the unit's, from %d to %d.",
                           config->address, config->driver, protocol->lowest_address,
                           protocol->highest_address);
    return problem_set(problem, "0x%X is no %s address. Use the unit's: 0x%X to 0x%X, by %d.",
                       (unsigned)config->address, config->driver,
                       (unsigned)protocol->lowest_address, (unsigned)protocol->highest_address,
                       step);
}

static bool complete_baud(const struct protocol *protocol, struct supply_config *config,
                          struct problem *problem)
{
    if (!config->baud)
        config->baud = protocol->bauds[0];
    char choices[256] = "";
    for (const unsigned *baud = protocol->bauds; *baud; baud++) {
        if (*baud == config->baud)
            return true;
        TEXT_APPEND(choices, " %u", *baud);
    }
    return problem_set(problem, "%s supplies cannot run at %u. Use the unit's rate, one of:%s.",
                       config->driver, config->baud, choices);
}

static bool check_model(const struct supply_config *config, struct problem *problem)
{
    if (!config->model[0] || strcmp(config->port, "sim") != 0)
        return true;
    struct emulator_model model;
    const struct family *family = registry_find_model(config->model, &model, problem);
    if (family && strcmp(family->driver, config->driver) != 0)
        return problem_set(problem, "%s is no %s model. Use driver = \"%s\".", config->model,
                           config->driver, family->driver);
    return family != NULL;
}

bool registry_complete(struct supply_config *config, const char **key, struct problem *problem)
{
    *key = "driver";
    if (!registry_family(config->driver))
        return unknown_driver(config, problem);
    *key = "protocol";
    const struct protocol *protocol = registry_protocol(config);
    if (!protocol)
        return unknown_protocol(config, problem);
    TEXT_COPY(config->protocol, protocol->name);
    config->on_local_serial = protocol->medium == MEDIUM_SERIAL && !strstr(config->port, "://") &&
                              !supply_is_emulated(config);
    const struct accuracy usual = registry_family(config->driver)->accuracy;
    if (config->accuracy.voltage == 0)
        config->accuracy.voltage = usual.voltage;
    if (config->accuracy.current == 0)
        config->accuracy.current = usual.current;
    if (!config->parity)
        config->parity = protocol->parity;
    if (!config->stop_bits)
        config->stop_bits = 1;
    if (!config->reply_timeout)
        config->reply_timeout = protocol->reply_timeout;
    *key = "address";
    if (!complete_address(protocol, config, problem))
        return false;
    *key = "baud";
    if (!complete_baud(protocol, config, problem))
        return false;
    *key = "model";
    if (!check_model(config, problem))
        return false;
    return !protocol->check || protocol->check(config, key, problem);
}
