#include "lua/config/pack_bms.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/interface/bms.h"
#include "lua/config/field.h"

// For frames that are sent about once a second.
#define DEFAULT_MAX_AGE SECONDS(5)

static const struct field bms_fields[] = {
    {"protocol", .type = FIELD_OTHER},
    {"dbc", FIELD_PATH, MEMBER(struct bms_config, dbc)},
    {"signals", .type = FIELD_OTHER},
    {"max_age", .type = FIELD_OTHER},
    {"voltage_scale", FIELD_QUANTITY, MEMBER(struct bms_config, voltage_scale_v), QUANTITY_VOLTAGE,
     0.001, 1},
    {"max_pause", FIELD_SPAN, MEMBER(struct bms_config, max_pause), .highest = 24 * 3600},
    {"heartbeat", .type = FIELD_OTHER},
    {"identity", .type = FIELD_OTHER},
    {0},
};

static const struct field message_fields[] = {
    {"id", FIELD_INTEGER, MEMBER(struct can_message, id), .highest = CAN_EXTENDED_ID_LIMIT,
     .required = "0x35E"},
    {"extended", FIELD_FLAG, MEMBER(struct can_message, extended)},
    {"data", .type = FIELD_OTHER},
    {0},
};

// Beside those of its message.
static const struct field heartbeat_fields[] = {
    {"every", FIELD_SPAN, MEMBER(struct bms_heartbeat, every), .lowest = 0.005, .highest = 60,
     .required = "\"100 ms\""},
    {0},
};

static const struct field identity_fields[] = {
    {"signal", FIELD_TEXT, MEMBER(struct bms_identity, signal), .required = "\"Serial\""},
    {"value", FIELD_NUMBER, MEMBER(struct bms_identity, value), .required = "1042"},
    {0},
};

static bool read_protocol(const struct entry *table, struct bms_config *bms)
{
    static const char *const names[] = {"elcon", "pylontech", NULL};
    const struct entry entry = entry_field(table, "protocol");
    char name[16] = "";
    const struct field field = {"protocol", FIELD_CHOICE, .size = sizeof name, .choices = names};
    if (!field_read(&entry, &field, name))
        return false;
    if (entry_has(table, "protocol") == entry_has(table, "dbc"))
        return entry_fail(table, "needs protocol or dbc, and not both. Write { protocol = "
                                 "\"pylontech\" }, { protocol = \"elcon\" } or { dbc = FILE, "
                                 "signals = { ... } }.");
    bms->protocol = BMS_PROTOCOL_DBC;
    if (name[0])
        bms->protocol = strcmp(name, "elcon") == 0 ? BMS_PROTOCOL_ELCON : BMS_PROTOCOL_PYLONTECH;
    if (bms->protocol != BMS_PROTOCOL_DBC && entry_has(table, "signals"))
        return entry_fail_at(table, "signals", "goes only with dbc. Take it out.");
    if (bms->protocol != BMS_PROTOCOL_PYLONTECH && entry_has(table, "voltage_scale"))
        return entry_fail_at(table, "voltage_scale", "goes only with pylontech. Take it out.");
    return true;
}

static bool check_roles(const struct entry *table)
{
    struct field fields[BMS_ROLE_COUNT + 1] = {0};
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        fields[role].key = bms_role_name(role);
    return entry_expect_keyed(table) && fields_check_keys(table, fields, NULL);
}

static bool append_name(const struct entry *entry, char names[BMS_NAMES_SIZE])
{
    char name[256];
    const struct field field = {"", FIELD_TEXT, .size = sizeof name};
    if (!field_read(entry, &field, name))
        return false;
    if (strchr(name, ' '))
        return entry_fail_type(entry, "a signal's name, a pattern with *, or a list of those");
    if (strlen(names) + 1 + strlen(name) >= BMS_NAMES_SIZE)
        return entry_fail(entry, "the names take more than %d bytes. Use a pattern with *.",
                          BMS_NAMES_SIZE);
    text_append(names, BMS_NAMES_SIZE, "%s%s", names[0] ? " " : "", name);
    return true;
}

// A name, or a list of names.
static bool read_names(const struct entry *entry, char names[BMS_NAMES_SIZE])
{
    if (!entry_is_table(entry))
        return !entry->node || append_name(entry, names);
    if (!entry_expect_list(entry))
        return false;
    for (size_t i = 0; i < entry_item_count(entry); i++) {
        const struct entry item = entry_item(entry, i);
        if (!append_name(&item, names))
            return false;
    }
    return names[0] || entry_fail(entry, "is empty. Name a signal, or take it out.");
}

static bool read_signals(const struct entry *table, struct bms_config *bms)
{
    const struct entry signals = entry_field(table, "signals");
    if (!check_roles(&signals))
        return false;
    bool maps_any = false;
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        const struct entry entry = entry_field(&signals, bms_role_name(role));
        if (!read_names(&entry, bms->signals[role]))
            return false;
        maps_any = maps_any || entry.node;
    }
    return maps_any || bms->protocol != BMS_PROTOCOL_DBC ||
           entry_fail(&signals, "maps no role. Write, for example, signals = { cell_voltage = "
                                "\"Cell*\" }.");
}

// One time, or a table of them by role.
static bool read_max_ages(const struct entry *table, struct bms_config *bms)
{
    static const struct field field = {"max_age", FIELD_SPAN, .lowest = 0.01, .highest = 120};
    const struct entry ages = entry_field(table, "max_age");
    const bool by_role = entry_is_table(&ages);
    if (by_role && !check_roles(&ages))
        return false;
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        const struct entry entry = by_role ? entry_field(&ages, bms_role_name(role)) : ages;
        bms->max_age[role] = DEFAULT_MAX_AGE;
        if (!field_read(&entry, &field, &bms->max_age[role]))
            return false;
    }
    return true;
}

// "50 59 4C", with or without the spaces.
static bool read_data(const struct entry *entry, struct can_message *message)
{
    const char *text = entry_string(entry);
    for (text += strspn(text, " "); *text; text += strspn(text, " ")) {
        if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]) ||
            message->length == CAN_DATA_LIMIT)
            break;
        const char digits[] = {text[0], text[1], '\0'};
        message->data[message->length++] = (uint8_t)strtoul(digits, NULL, 16);
        text += 2;
    }
    return !entry->node || (json_is_string(entry_value(entry)) && !*text) ||
           entry_fail_type(entry, "up to 8 bytes in hexadecimal, such as \"01 FF\"");
}

static bool read_message(const struct entry *table, const struct field *more_fields,
                         struct can_message *message)
{
    if (!entry_expect_keyed(table) || !fields_check_keys(table, message_fields, more_fields) ||
        !fields_store(table, message_fields, message))
        return false;
    if (message->id > CAN_STANDARD_ID_LIMIT) {
        if (entry_has(table, "extended") && !message->extended)
            return entry_fail_at(table, "id", "0x%X does not fit in 11 bits. Set extended = true.",
                                 message->id);
        message->extended = true;
    }
    const struct entry data = entry_field(table, "data");
    return read_data(&data, message);
}

static bool read_heartbeats(const struct entry *table, struct bms_config *bms)
{
    const struct entry list = entry_field(table, "heartbeat");
    const bool is_single = entry_has(&list, "id");
    if (!is_single && !entry_expect_list(&list))
        return false;
    const size_t count = is_single ? 1 : entry_item_count(&list);
    if (count > BMS_HEARTBEAT_LIMIT)
        return entry_fail(&list, "has %zu frames. Keep to %d.", count, BMS_HEARTBEAT_LIMIT);
    for (size_t i = 0; i < count; i++) {
        const struct entry item = is_single ? list : entry_item(&list, i);
        struct bms_heartbeat *heartbeat = &bms->heartbeats[bms->heartbeat_count++];
        if (!read_message(&item, heartbeat_fields, &heartbeat->message) ||
            !fields_store(&item, heartbeat_fields, heartbeat))
            return false;
    }
    return true;
}

static bool read_identity(const struct entry *table, struct bms_config *bms)
{
    const struct entry entry = entry_field(table, "identity");
    if (!entry.node)
        return true;
    if (entry_has(&entry, "signal") || entry_has(&entry, "value"))
        return bms->protocol == BMS_PROTOCOL_DBC
                   ? fields_read(&entry, identity_fields, &bms->identity)
                   : entry_fail(&entry, "a signal needs a dbc. Name a frame and its first bytes, "
                                        "such as { id = 0x35E, data = \"50 59\" }.");
    if (!read_message(&entry, NULL, &bms->identity.message))
        return false;
    return bms->identity.message.length > 0 ||
           entry_fail_at(&entry, "data",
                         "is missing. Give the frame's first bytes, such as "
                         "data = \"50 59\".");
}

bool pack_bms_read(const struct entry *table, double max_voltage_v, struct bms_config *bms)
{
    if (!table->node)
        return true;
    bms->line = table->line;
    // Pylontech's voltage is a signed 16-bit count, which a higher pack would overflow.
    bms->voltage_scale_v = max_voltage_v > 0.01 * INT16_MAX ? 0.1 : 0.01;
    return fields_read(table, bms_fields, bms) && read_protocol(table, bms) &&
           read_signals(table, bms) && read_max_ages(table, bms) && read_heartbeats(table, bms) &&
           read_identity(table, bms);
}
