// The station file's `mqtt`, `on_end` and `on_alert`.
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/config/station/reader.h"

#define COMMAND_TIMEOUT SECONDS(30)

enum {
    MQTT_PORT = 1883,
    MQTT_TLS_PORT = 8883,
    COMMAND_WORD_LIMIT = 64
};

static const struct field mqtt_fields[] = {
    {"host", FIELD_TEXT, MEMBER(struct mqtt_config, host), .required = "\"broker.local\""},
    {"port", FIELD_INTEGER, MEMBER(struct mqtt_config, port), .lowest = 1, .highest = 65535},
    {"prefix", FIELD_TEXT, MEMBER(struct mqtt_config, prefix)},
    {"client_id", FIELD_TEXT, MEMBER(struct mqtt_config, client_id)},
    {"username", FIELD_TEXT, MEMBER(struct mqtt_config, username)},
    {"password_file", FIELD_PATH, MEMBER(struct mqtt_config, password_file)},
    {"tls", FIELD_FLAG, MEMBER(struct mqtt_config, tls)},
    {"ca_file", FIELD_PATH, MEMBER(struct mqtt_config, ca_file)},
    {"cert_file", FIELD_PATH, MEMBER(struct mqtt_config, cert_file)},
    {"key_file", FIELD_PATH, MEMBER(struct mqtt_config, key_file)},
    {0},
};

static const struct field command_fields[] = {
    {"timeout", FIELD_SPAN, MEMBER(struct hook_config, timeout), .lowest = 0.1, .highest = 3600},
    {0},
};

static bool check_needs(const struct entry *table, const char *key, const char *needed)
{
    return !entry_has(table, key) || entry_has(table, needed) ||
           entry_fail_at(table, key, "needs `%s` too. Add that, or take this out.", needed);
}

static bool check_prefix(const struct entry *table, const char *prefix)
{
    if (!prefix[0] || (!strpbrk(prefix, "+#") && !strchr("$/", prefix[0]) &&
                       !strstr(prefix, "//") && prefix[strlen(prefix) - 1] != '/'))
        return true;
    return entry_fail_at(table, "prefix",
                         "cannot begin a topic. Write levels such as \"lab/bench1\": none empty, "
                         "with no + or #, and no $ in front.");
}

static bool check_host(const struct entry *table, const char *host)
{
    const char *colon = strchr(host, ':');
    const bool has_port = colon && !strchr(colon + 1, ':'); // an IPv6 address has two or more
    return (!has_port && !strpbrk(host, "/@[ ")) ||
           entry_fail_at(table, "host",
                         "takes only a name or an address. Give `port`, `tls` and `username` as "
                         "keys of their own.");
}

static bool read_mqtt(const struct entry *table, struct station_config *station)
{
    struct mqtt_config *mqtt = station->mqtt = memory_new(1, sizeof *mqtt);
    TEXT_FORMAT(mqtt->place, "%.240s:%d", table->file->path, table->line);
    if (entry_has(table, "password"))
        return entry_fail_at(table, "password",
                             "would be stored in the log, with the rest of this file. Put it in a "
                             "file of its own, and name that as `password_file`.");
    if (!fields_read(table, mqtt_fields, mqtt))
        return false;
    const bool has_certificates = mqtt->ca_file[0] || mqtt->cert_file[0];
    if (has_certificates && entry_has(table, "tls") && !mqtt->tls)
        return entry_fail_at(table, "tls", "is false beside a certificate. Take one of them out.");
    mqtt->tls |= has_certificates;
    if (!mqtt->port)
        mqtt->port = mqtt->tls ? MQTT_TLS_PORT : MQTT_PORT;
    return check_host(table, mqtt->host) && check_prefix(table, mqtt->prefix) &&
           check_needs(table, "password_file", "username") &&
           check_needs(table, "cert_file", "key_file") &&
           check_needs(table, "key_file", "cert_file");
}

static bool read_words(const struct entry *list, struct hook_config *command)
{
    const size_t count = entry_item_count(list);
    if (count == 0 || count > COMMAND_WORD_LIMIT)
        return entry_fail(list, "has %zu words. Give a program, and up to %d arguments.", count,
                          COMMAND_WORD_LIMIT - 1);
    for (size_t i = 0; i < count; i++) {
        const struct entry word = entry_item(list, i);
        if (!json_is_string(entry_value(&word)))
            return entry_fail_type(&word, "one word of the command, in quotes");
        command->words[i] = memory_copy_text(entry_string(&word));
    }
    return fields_check_keys(list, command_fields, NULL) &&
           fields_store(list, command_fields, command);
}

// A line for the shell, or a list of words.
static bool read_command(const struct entry *entry, struct hook_config *command)
{
    command->words = memory_new(COMMAND_WORD_LIMIT + 1, sizeof *command->words);
    command->timeout = COMMAND_TIMEOUT;
    const char *path = entry->file->path;
    const char *slash = strrchr(path, '/');
    TEXT_FORMAT(command->folder, "%.*s", slash ? (int)(slash - path) + 1 : 1, slash ? path : ".");
    if (entry_is_table(entry))
        return read_words(entry, command);
    if (!entry_string(entry)[0])
        return entry_fail_type(entry, "a command: \"./notify.sh\" or { \"logger\", \"ended\" }");
    command->words[0] = memory_copy_text("/bin/sh");
    command->words[1] = memory_copy_text("-c");
    command->words[2] = memory_copy_text(entry_string(entry));
    return true;
}

bool station_read_integrations(const struct entry *root, struct station_config *station)
{
    const struct entry mqtt = entry_field(root, "mqtt");
    const struct entry on_end = entry_field(root, "on_end");
    const struct entry on_alert = entry_field(root, "on_alert");
    return (!mqtt.node || read_mqtt(&mqtt, station)) &&
           (!on_end.node || read_command(&on_end, &station->on_end)) &&
           (!on_alert.node || read_command(&on_alert, &station->on_alert));
}
