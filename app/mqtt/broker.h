// A connection to an MQTT broker, for one thread at a time. It publishes, at QoS 1, and subscribes
// to nothing. Nothing is carried over from one connection to the next: what was not acknowledged is
// for its owner to send again.
#pragma once

#include "core/base/problem.h"
#include "core/config/station_config.h"

// What the broker publishes, retained, if the connection is lost.
struct will {
    const char *topic;
    const char *payload;
};

struct broker;

// Reads the password and checks the settings, without using the network. What the arguments point
// to outlives it. NULL, with the problem.
struct broker *broker_new(const struct mqtt_config *config, const char *client_id, struct will will,
                          struct problem *problem);
void broker_free(struct broker *broker);

// Begins a connection. It blocks until TCP has connected or failed, or a signal is handled. After
// any failure here or below, there is no connection.
bool broker_dial(struct broker *broker, struct problem *problem);
// Reads and writes, waiting at most `timeout` for something to happen.
bool broker_work(struct broker *broker, nanos timeout, struct problem *problem);
// With `in_good_order`, the will is not published.
void broker_hang_up(struct broker *broker, bool in_good_order);

// Whether the broker has accepted the connection, and acknowledged all that was published on it.
bool broker_is_ready(const struct broker *broker);
// A failure is reported by the next broker_work().
void broker_publish(struct broker *broker, const char *topic, const char *payload, bool retained);
