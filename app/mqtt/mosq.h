// The functions of libmosquitto that are used, without their prefix. See app/common/dynlib.h.
#pragma once

#include <mosquitto.h>

#include "app/common/dynlib.h"

// clang-format off
#define MOSQ_FUNCTIONS(EACH) \
    EACH(connack_string) \
    EACH(connect) \
    EACH(connect_callback_set) \
    EACH(destroy) \
    EACH(disconnect) \
    EACH(lib_cleanup) \
    EACH(lib_init) \
    EACH(log_callback_set) \
    EACH(loop) \
    EACH(new) \
    EACH(publish) \
    EACH(publish_callback_set) \
    EACH(strerror) \
    EACH(tls_set) \
    EACH(username_pw_set) \
    EACH(will_set)
// clang-format on

#define MOSQ_POINTER(name) __typeof__(mosquitto_##name) *(name);

// Filled in by mosq_load(), before any thread that uses it is started.
extern struct mosq {
    MOSQ_FUNCTIONS(MOSQ_POINTER)
} mosq;

bool mosq_load(struct problem *problem);
