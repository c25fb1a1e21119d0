#include "app/mqtt/broker.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/mqtt/mosq.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"

#define SYSTEM_CERTIFICATES "/etc/ssl/certs"
// For the broker to accept a connection, or to acknowledge something.
#define ANSWER_TIMEOUT SECONDS(30)

enum {
    KEEPALIVE_S = 30,
    AT_LEAST_ONCE = 1,
    PASSWORD_SIZE = 4096
};

struct broker {
    const struct mqtt_config *config;
    const char *client_id;
    struct will will;
    char password[PASSWORD_SIZE];

    struct mosquitto *client; // NULL without a connection
    bool accepted;
    size_t unacknowledged;
    nanos waiting_since;
    int publish_error;
    struct problem detail; // the first thing that the broker or TLS said against this connection
};

static void take_acceptance(struct mosquitto *client, void *context, int code)
{
    (void)client;
    struct broker *broker = context;
    broker->accepted = code == 0;
    if (code != 0)
        TEXT_COPY(broker->detail.text, mosq.connack_string(code));
}

static void take_acknowledgement(struct mosquitto *client, void *context, int id)
{
    (void)client;
    (void)id;
    struct broker *broker = context;
    broker->unacknowledged--;
    broker->waiting_since = clock_real_now();
}

static void take_remark(struct mosquitto *client, void *context, int level, const char *text)
{
    (void)client;
    struct broker *broker = context;
    if (level == MOSQ_LOG_ERR && !broker->detail.text[0])
        TEXT_COPY(broker->detail.text, text);
}

// Otherwise OpenSSL would ask on the terminal.
static int give_no_passphrase(char *passphrase, int size, int writing, void *context)
{
    (void)writing;
    (void)context;
    memset(passphrase, 0, (size_t)size);
    return 0;
}

static const char *or_null(const char *text)
{
    return text[0] ? text : NULL;
}

// Returns libmosquitto's error, or 0.
static int make_client(struct broker *broker)
{
    const struct mqtt_config *config = broker->config;
    struct mosquitto *client = broker->client = mosq.new(broker->client_id, true, broker);
    if (!client)
        return errno == EINVAL ? MOSQ_ERR_INVAL : MOSQ_ERR_NOMEM;
    mosq.connect_callback_set(client, take_acceptance);
    mosq.publish_callback_set(client, take_acknowledgement);
    mosq.log_callback_set(client, take_remark);
    int error = mosq.will_set(client, broker->will.topic, (int)strlen(broker->will.payload),
                              broker->will.payload, AT_LEAST_ONCE, true);
    if (!error && config->username[0])
        error = mosq.username_pw_set(client, config->username, or_null(broker->password));
    if (!error && config->tls)
        error = mosq.tls_set(
            client, or_null(config->ca_file), config->ca_file[0] ? NULL : SYSTEM_CERTIFICATES,
            or_null(config->cert_file), or_null(config->key_file), give_no_passphrase);
    return error;
}

void broker_hang_up(struct broker *broker, bool in_good_order)
{
    if (in_good_order && broker->client)
        mosq.disconnect(broker->client);
    mosq.destroy(broker->client);
    broker->client = NULL;
    broker->accepted = false;
    broker->unacknowledged = 0;
    broker->publish_error = 0;
    broker->detail.text[0] = '\0';
}

static bool fail(struct broker *broker, const char *why, struct problem *problem)
{
    problem_set(problem, "%s", broker->detail.text[0] ? broker->detail.text : why);
    broker_hang_up(broker, false);
    return false;
}

static bool cannot_read(const struct mqtt_config *config, const char *key, const char *path,
                        struct problem *problem)
{
    return problem_set(problem, "%s: mqtt.%s: cannot read %s: %s. Check its path and its mode.",
                       config->place, key, path, strerror(errno));
}

static bool check_file(const struct mqtt_config *config, const char *key, const char *path,
                       struct problem *problem)
{
    return !path[0] || access(path, R_OK) == 0 || cannot_read(config, key, path, problem);
}

static bool read_password(struct broker *broker, struct problem *problem)
{
    const struct mqtt_config *config = broker->config;
    const int fd = open(config->password_file, O_RDONLY | O_CLOEXEC);
    const ssize_t length = fd < 0 ? -1 : read(fd, broker->password, PASSWORD_SIZE - 1);
    if (length < 0)
        cannot_read(config, "password_file", config->password_file, problem);
    if (fd >= 0)
        close(fd);
    if (length < 0)
        return false;
    const size_t line_length = strcspn(broker->password, "\r\n");
    broker->password[line_length] = '\0';
    return (line_length > 0 && line_length < PASSWORD_SIZE - 1) ||
           problem_set(problem,
                       "%s: mqtt.password_file: put the password on the first line of %s, in at "
                       "most %d bytes.",
                       config->place, config->password_file, PASSWORD_SIZE - 2);
}

static bool check_client(struct broker *broker, struct problem *problem)
{
    const int error = make_client(broker);
    broker_hang_up(broker, false);
    return !error ||
           problem_set(problem, "%s: mqtt: %s. Check `prefix`, `client_id` and `username`.",
                       broker->config->place, mosq.strerror(error));
}

struct broker *broker_new(const struct mqtt_config *config, const char *client_id, struct will will,
                          struct problem *problem)
{
    if (!mosq_load(problem))
        return NULL;
    struct broker *broker = memory_new(1, sizeof *broker);
    *broker = (struct broker){.config = config, .client_id = client_id, .will = will};
    mosq.lib_init();
    if ((!config->password_file[0] || read_password(broker, problem)) &&
        check_file(config, "ca_file", config->ca_file, problem) &&
        check_file(config, "cert_file", config->cert_file, problem) &&
        check_file(config, "key_file", config->key_file, problem) && check_client(broker, problem))
        return broker;
    broker_free(broker);
    return NULL;
}

void broker_free(struct broker *broker)
{
    broker_hang_up(broker, false);
    mosq.lib_cleanup();
    explicit_bzero(broker->password, sizeof broker->password);
    free(broker);
}

bool broker_dial(struct broker *broker, struct problem *problem)
{
    int error = make_client(broker);
    // Its asynchronous form tries only one of the host's addresses, and under TLS misses a refusal.
    if (!error)
        error = mosq.connect(broker->client, broker->config->host, (int)broker->config->port,
                             KEEPALIVE_S);
    if (error)
        return fail(broker, mosq.strerror(error), problem);
    broker->waiting_since = clock_real_now();
    return true;
}

bool broker_work(struct broker *broker, nanos timeout, struct problem *problem)
{
    int error = broker->publish_error;
    if (!error)
        error = mosq.loop(broker->client, (int)(timeout / MILLISECONDS(1)), 1);
    if (error)
        return fail(broker, mosq.strerror(error), problem);
    if (!broker_is_ready(broker) && clock_real_now() - broker->waiting_since > ANSWER_TIMEOUT)
        return fail(broker, "It does not answer", problem);
    return true;
}

bool broker_is_ready(const struct broker *broker)
{
    return broker->accepted && broker->unacknowledged == 0;
}

void broker_publish(struct broker *broker, const char *topic, const char *payload, bool retained)
{
    // One that fails is counted too, so that it never passes for acknowledged.
    if (broker->unacknowledged++ == 0)
        broker->waiting_since = clock_real_now();
    if (!broker->publish_error)
        broker->publish_error = mosq.publish(broker->client, NULL, topic, (int)strlen(payload),
                                             payload, AT_LEAST_ONCE, retained);
}
