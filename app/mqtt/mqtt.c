#include "app/mqtt/mqtt.h"

#include <ctype.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/common/warn.h"
#include "app/mqtt/broker.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/event_feed.h"

#define TICK MILLISECONDS(100) // the longest that a request to close goes unnoticed
#define LOOK_INTERVAL SECONDS(1)
#define FIRST_REDIAL SECONDS(1)
#define LONGEST_REDIAL SECONDS(15)
#define CLOSING_TIMEOUT SECONDS(3)

enum {
    BATCH_LIMIT = 100,
    JSON_DIGITS = 10,
    PREFIX_SIZE = 320,
    TOPIC_SIZE = PREFIX_SIZE + 3 * NAME_SIZE + 32
};

struct mqtt {
    const struct frontend_setup *setup;
    const struct mqtt_config *config;
    char prefix[PREFIX_SIZE];
    char client_id[PREFIX_SIZE];
    char reader[PREFIX_SIZE + 8]; // its name in the log
    char status_topic[TOPIC_SIZE];
    struct broker *broker;
    pthread_t thread;
    atomic_bool closing;

    // The rest is the thread's.
    nanos give_up_at;
    json_t *retained;   // by topic: what this connection has published
    int64_t place;      // in the log's event feed: acknowledged up to here
    int64_t kept_place; // as the log has it; -1 at first
    nanos looked_at;
    // What has been reported, and need not be again.
    struct problem broker_problem;
    struct problem log_problem;
};

static void report(struct problem *reported, const struct problem *problem)
{
    if (strcmp(reported->text, problem->text) != 0)
        warn(problem->text);
    *reported = *problem;
}

static void report_broker(struct mqtt *mqtt, const struct problem *why)
{
    struct problem problem;
    const size_t length = strlen(why->text);
    problem_set(&problem,
                "mqtt: %s port %u: %s%s Charging is not affected, and events wait in the log. "
                "Still trying.",
                mqtt->config->host, mqtt->config->port, why->text,
                length > 0 && why->text[length - 1] == '.' ? "" : ".");
    report(&mqtt->broker_problem, &problem);
}

static void report_log(struct mqtt *mqtt, struct problem *problem)
{
    problem_locate(problem, "mqtt");
    report(&mqtt->log_problem, problem);
}

// Appends a name as one level, whatever it holds: a log may have been written by anything.
static void append_level(char *topic, size_t size, const char *name)
{
    text_append(topic, size, "/");
    for (size_t i = 0; name && name[i] && i < NAME_SIZE; i++) {
        const unsigned char byte = (unsigned char)name[i];
        if (isascii(byte) && (isalnum(byte) || strchr("_-.", byte)))
            text_append(topic, size, "%c", byte);
        else
            text_append(topic, size, "%%%02X", byte);
    }
}

// Under the object's channel, if it is about one. A retained one goes only if it has changed.
static void publish(struct mqtt *mqtt, const char *leaf, json_t *object, bool retained)
{
    char topic[TOPIC_SIZE];
    const json_t *channel = json_object_get(object, "channel");
    TEXT_FORMAT(topic, "%s%s", mqtt->prefix, channel ? "/channels" : "");
    if (channel)
        append_level(topic, sizeof topic, json_string_value(channel));
    append_level(topic, sizeof topic, leaf);
    if (retained && json_equal(object, json_object_get(mqtt->retained, topic)))
        return;
    if (retained)
        json_object_set(mqtt->retained, topic, object);
    char *payload = json_dumps(object, JSON_COMPACT | JSON_REAL_PRECISION(JSON_DIGITS));
    broker_publish(mqtt->broker, topic, payload ? payload : "null", retained);
    free(payload);
}

static void publish_state(struct mqtt *mqtt)
{
    json_t *station = status_cache_station_json(mqtt->setup->cache);
    json_t *channels = json_object_get(station, "channels");
    const size_t own_count =
        json_array_size(channels); // nothing would clear the topic of another's
    json_t *live = json_array();
    status_cache_add_others(mqtt->setup->cache, channels);
    for (size_t i = 0; i < json_array_size(channels); i++)
        if (json_is_true(json_object_get(json_array_get(channels, i), "may_be_live")))
            json_array_append(live, json_object_get(json_array_get(channels, i), "channel"));
    json_object_set_new(station, "live_channels", live);
    for (size_t i = 0; i < own_count; i++) {
        json_t *channel = json_array_get(channels, i);
        json_object_del(channel, "reading_age_s"); // which would not grow in a retained message
        publish(mqtt, "state", channel, true);
    }
    json_object_del(station, "channels");
    publish(mqtt, "state", station, true);
    json_decref(station);
    mqtt->looked_at = clock_real_now();
}

// Gives the place that is reached once these are acknowledged.
static int64_t publish_feed(struct mqtt *mqtt)
{
    struct problem problem;
    int64_t place = mqtt->place;
    json_t *items = event_feed_read(mqtt->setup->log_path, &place, BATCH_LIMIT, &problem);
    if (!items)
        report_log(mqtt, &problem);
    for (size_t i = 0; i < json_array_size(items); i++) {
        void *only = json_object_iter(json_array_get(items, i));
        publish(mqtt, json_object_iter_key(only), json_object_iter_value(only), false);
    }
    json_decref(items);
    return place;
}

// If it fails, some are sent twice after a restart, which is allowed.
static void keep_place(struct mqtt *mqtt)
{
    struct problem problem;
    if (mqtt->kept_place == mqtt->place)
        return;
    if (event_feed_keep_place(mqtt->setup->log_path, mqtt->reader, mqtt->place, &problem))
        mqtt->kept_place = mqtt->place;
    else
        report_log(mqtt, &problem);
}

static bool is_closing(struct mqtt *mqtt)
{
    if (mqtt->give_up_at == NEVER && atomic_load(&mqtt->closing))
        mqtt->give_up_at = clock_real_now() + CLOSING_TIMEOUT;
    return mqtt->give_up_at != NEVER;
}

static bool await_broker(struct mqtt *mqtt, struct problem *problem)
{
    while (!broker_is_ready(mqtt->broker)) {
        if (is_closing(mqtt) && clock_real_now() > mqtt->give_up_at)
            return problem_set(problem, "It does not answer");
        if (!broker_work(mqtt->broker, TICK, problem))
            return false;
    }
    return true;
}

// Sends the event feed until there is no more, and the state whenever that is due.
static bool catch_up(struct mqtt *mqtt, struct problem *problem)
{
    publish_state(mqtt);
    for (;;) {
        const int64_t reached = publish_feed(mqtt);
        if (!await_broker(mqtt, problem))
            return false;
        const bool moved = reached != mqtt->place;
        mqtt->place = reached;
        keep_place(mqtt);
        if (!moved || (is_closing(mqtt) && clock_real_now() > mqtt->give_up_at))
            return true;
        if (clock_real_now() - mqtt->looked_at >= LOOK_INTERVAL)
            publish_state(mqtt);
    }
}

// Keeps an accepted connection up to date. True when it has closed in good order.
static bool follow_station(struct mqtt *mqtt, struct problem *problem)
{
    json_object_clear(mqtt->retained); // the broker may have forgotten them
    publish_state(mqtt);               // first, so that "online" never vouches for an old one
    broker_publish(mqtt->broker, mqtt->status_topic, "online", true);
    for (bool last = false; !last;) {
        last = is_closing(mqtt);
        if (!catch_up(mqtt, problem))
            return false;
        while (!is_closing(mqtt) && clock_real_now() - mqtt->looked_at < LOOK_INTERVAL)
            if (!broker_work(mqtt->broker, TICK, problem))
                return false;
    }
    broker_publish(mqtt->broker, mqtt->status_topic, "offline", true);
    return await_broker(mqtt, problem);
}

static void rest(struct mqtt *mqtt, nanos span)
{
    const nanos end = clock_real_now() + span;
    while (!is_closing(mqtt) && clock_real_now() < end)
        usleep(TICK / 1000);
}

static void *run_thread(void *context)
{
    struct mqtt *mqtt = context;
    nanos pause = FIRST_REDIAL;
    do {
        struct problem problem;
        bool closed = false;
        keep_place(mqtt);
        if (broker_dial(mqtt->broker, &problem) && await_broker(mqtt, &problem)) {
            if (mqtt->broker_problem.text[0])
                warn("mqtt: connected.");
            mqtt->broker_problem.text[0] = '\0';
            pause = FIRST_REDIAL;
            closed = follow_station(mqtt, &problem);
        }
        broker_hang_up(mqtt->broker, closed);
        if (!is_closing(mqtt))
            report_broker(mqtt, &problem);
        rest(mqtt, pause);
        pause = 2 * pause < LONGEST_REDIAL ? 2 * pause : LONGEST_REDIAL;
    } while (!is_closing(mqtt));
    return NULL;
}

// A simulation of a station must not pass for the station, nor take its connection over.
static void choose_names(struct mqtt *mqtt)
{
    const struct mqtt_config *config = mqtt->config;
    const bool simulate = mqtt->setup->simulate;
    TEXT_COPY(mqtt->prefix, config->prefix[0] ? config->prefix : "chargehand");
    if (!config->prefix[0]) {
        char host[HOST_NAME_MAX + 1] = "";
        (void)gethostname(host, sizeof host - 1);
        append_level(mqtt->prefix, sizeof mqtt->prefix, host);
    }
    TEXT_FORMAT(mqtt->client_id, "%s%s", config->client_id[0] ? config->client_id : mqtt->prefix,
                simulate ? "-sim" : "");
    TEXT_APPEND(mqtt->prefix, "%s", simulate ? "-sim" : "");
    TEXT_FORMAT(mqtt->reader, "mqtt:%s", mqtt->prefix);
    TEXT_FORMAT(mqtt->status_topic, "%s/status", mqtt->prefix);
}

static void free_mqtt(struct mqtt *mqtt)
{
    if (mqtt->broker)
        broker_free(mqtt->broker);
    json_decref(mqtt->retained);
    free(mqtt);
}

struct mqtt *mqtt_open(const struct frontend_setup *setup, struct problem *problem)
{
    struct mqtt *mqtt = memory_new(1, sizeof *mqtt);
    *mqtt = (struct mqtt){.setup = setup,
                          .config = setup->station->config.mqtt,
                          .give_up_at = NEVER,
                          .retained = json_object(),
                          .kept_place = -1};
    choose_names(mqtt);
    mqtt->broker = broker_new(mqtt->config, mqtt->client_id,
                              (struct will){mqtt->status_topic, "offline"}, problem);
    if (mqtt->broker &&
        event_feed_find_place(setup->log_path, mqtt->reader, &mqtt->place, problem)) {
        const int error = pthread_create(&mqtt->thread, NULL, run_thread, mqtt);
        if (!error)
            return mqtt;
        problem_set(problem, "cannot start a thread for MQTT: %s.", strerror(error));
    }
    free_mqtt(mqtt);
    return NULL;
}

static void interrupt(int number)
{
    (void)number;
}

// A connection to a host that is silent takes minutes to fail, unless a signal breaks it off.
static void await_thread(struct mqtt *mqtt)
{
    const nanos deadline = clock_real_now() + CLOSING_TIMEOUT;
    sigaction(SIGURG, &(struct sigaction){.sa_handler = interrupt}, NULL);
    while (pthread_tryjoin_np(mqtt->thread, NULL) != 0) {
        if (clock_real_now() > deadline)
            pthread_kill(mqtt->thread, SIGURG);
        usleep(TICK / 1000);
    }
}

void mqtt_close(struct mqtt *mqtt)
{
    if (!mqtt)
        return;
    atomic_store(&mqtt->closing, true);
    await_thread(mqtt);
    free_mqtt(mqtt);
}
