// The station file's `supplies`.
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/config/station/reader.h"

#define TCP_SCHEME "tcp://"
#define SUPPLY(member) MEMBER(struct supply_config, member)

static const struct field supply_fields[] = {
    {"driver", FIELD_WORD, SUPPLY(driver), .required = "\"genesys\""},
    {"protocol", FIELD_WORD, SUPPLY(protocol)},
    {"port", FIELD_TEXT, SUPPLY(port), .required = "\"/dev/ttyUSB0\""},
    {"model", FIELD_TEXT, SUPPLY(model)},
    {"serial", FIELD_TEXT, SUPPLY(serial)},
    {"output", FIELD_TEXT, SUPPLY(output)},
    {"address", FIELD_INTEGER, SUPPLY(address), .highest = 255},
    {"baud", FIELD_INTEGER, SUPPLY(baud), .lowest = 1, .highest = 10000000},
    {"parity", .type = FIELD_OTHER},
    {"stop_bits", FIELD_INTEGER, SUPPLY(stop_bits), .lowest = 1, .highest = 2},
    {"poll", .type = FIELD_OTHER},
    {"gap", FIELD_SPAN, SUPPLY(gap), .highest = 1},
    {"reply_timeout", FIELD_SPAN, SUPPLY(reply_timeout), .lowest = 0.001, .highest = 15},
    {"link_timeout", FIELD_SPAN, SUPPLY(link_timeout), .lowest = 0.1, .highest = 30},
    {"accuracy", .type = FIELD_OTHER},
    {"hardened", FIELD_FLAG, SUPPLY(hardened)},
    {"multidrop", FIELD_FLAG, SUPPLY(multidrop)},
    {"foldback", FIELD_FLAG, SUPPLY(foldback)},
    {0},
};

static bool read_accuracy(const struct entry *table, struct supply_config *supply)
{
    static const struct field fields[] = {
        {"voltage", FIELD_QUANTITY, MEMBER(struct accuracy, voltage), QUANTITY_PERCENT, 0.1, 5},
        {"current", FIELD_QUANTITY, MEMBER(struct accuracy, current), QUANTITY_PERCENT, 0.1, 10},
        {0}};
    const struct entry entry = entry_field(table, "accuracy");
    const bool good = fields_read(&entry, fields, &supply->accuracy);
    supply->accuracy.voltage /= 100;
    supply->accuracy.current /= 100;
    return good;
}

static bool read_parity(const struct entry *table, struct supply_config *supply)
{
    static const char *const words[] = {"none", "even", "odd", "n", "e", "o", NULL};
    char word[8] = "";
    const struct field field = {"parity", FIELD_CHOICE, .size = sizeof word, .choices = words};
    const struct entry entry = entry_field(table, field.key);
    const bool good = field_read(&entry, &field, word);
    supply->parity = word[0];
    return good;
}

static bool read_poll(const struct entry *table, struct supply_config *supply)
{
    static const struct field field = {"poll", FIELD_SPAN, SUPPLY(poll), .lowest = 0.001,
                                       .highest = 15};
    const struct entry entry = entry_field(table, field.key);
    if (strcasecmp(entry_string(&entry), "max") != 0)
        return field_read(&entry, &field, supply);
    supply->poll = 0;
    return true;
}

// Two tries must fit before the link counts as lost.
static bool check_timing(const struct entry *table, const struct supply_config *supply)
{
    const struct {
        const char *key;
        nanos span;
    } spans[] = {
        {"poll", supply->poll}, {"gap", supply->gap}, {"reply_timeout", supply->reply_timeout}};
    for (size_t i = 0; i < COUNT_OF(spans); i++)
        if (2 * spans[i].span > supply->link_timeout)
            return entry_fail_at(
                table, spans[i].key,
                "%g s is over half of link_timeout (%g s), so one lost reply would "
                "trip. Lower it, or raise link_timeout.",
                nanos_to_seconds(spans[i].span), nanos_to_seconds(supply->link_timeout));
    return true;
}

static bool is_tcp_address(const char *port)
{
    if (strncmp(port, TCP_SCHEME, strlen(TCP_SCHEME)) != 0)
        return false;
    const char *host = port + strlen(TCP_SCHEME);
    const char *colon = strrchr(host, ':');
    if (!colon || colon == host || colon[1 + strspn(colon + 1, "0123456789")])
        return false;
    const long number = strtol(colon + 1, NULL, 10);
    return number >= 1 && number <= 65535;
}

static bool place_port(const struct entry *table, struct supply_config *supply)
{
    const struct entry entry = entry_field(table, "port");
    if (strstr(supply->port, "://"))
        return is_tcp_address(supply->port) ||
               entry_fail_type(&entry, "tcp://HOST:PORT, such as \"tcp://192.168.1.50:4001\"");
    if (strcmp(supply->port, "sim") == 0 || strcmp(supply->protocol, "canopen") == 0)
        return true;
    return field_place_path(&entry, supply->port, sizeof supply->port);
}

// The first setting of the shared wire that the two disagree on, or NULL.
static const char *disagreement(const struct supply_config *one, const struct supply_config *other)
{
    if (strcmp(one->driver, other->driver) != 0)
        return "driver";
    if (strcmp(one->protocol, other->protocol) != 0)
        return "protocol";
    if (one->baud != other->baud)
        return "baud";
    if (one->parity != other->parity)
        return "parity";
    return one->stop_bits != other->stop_bits ? "stop_bits" : NULL;
}

static bool check_sharing(const struct entry *table, const struct supply_config *supply,
                          const struct supply_config *other)
{
    if (strcmp(supply->port, other->port) != 0 || strcmp(supply->port, "sim") == 0)
        return true;
    const char *key = disagreement(supply, other);
    if (key)
        return entry_fail_at(table, key,
                             "differs from that of supply \"%s\", on the same port. Make them "
                             "agree, or use another port.",
                             other->label.name);
    // An output that is not named may be any of the unit's.
    const bool other_output =
        supply->output[0] && other->output[0] && strcasecmp(supply->output, other->output) != 0;
    return supply->address != other->address || other_output ||
           entry_fail(table,
                      "has the same port, address and output as supply \"%s\". Give each its own.",
                      other->label.name);
}

bool station_read_supply(struct station_reader *reader, size_t index)
{
    struct supply_config *supply = &reader->station->supplies[index];
    *supply = station_default_supply();
    const struct entry table = section_entry(&reader->supplies, index, &supply->label);
    if (!fields_read(&table, supply_fields, supply) || !read_parity(&table, supply) ||
        !read_poll(&table, supply) || !read_accuracy(&table, supply) ||
        !check_timing(&table, supply) || !place_port(&table, supply))
        return false;
    const char *key = "driver";
    struct problem cause;
    if (!reader->complete_supply(supply, &key, &cause))
        return entry_fail_at(&table, key, "%s", cause.text);
    for (size_t i = 0; i < index; i++)
        if (!check_sharing(&table, supply, &reader->station->supplies[i]))
            return false;
    return true;
}
