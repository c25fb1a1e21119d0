// The JSON reply to a command, as app/control/command_queue.h describes it.
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "app/common/json_values.h"

enum refusal {
    REFUSAL_INVALID,
    REFUSAL_NOT_FOUND,
    REFUSAL_CONFLICT,
    REFUSAL_UNAVAILABLE,
    REFUSAL_UNCONFIRMED,
    // Only HTTP has these.
    REFUSAL_UNAUTHORIZED,
    REFUSAL_FORBIDDEN,
    REFUSAL_WRONG_METHOD,
    REFUSAL_TOO_LARGE,
    REFUSAL_COUNT
};

const char *refusal_name(enum refusal kind);

// `channel` may be NULL. Otherwise the message starts with it.
__attribute__((format(printf, 2, 3))) json_t *reply_accept(const char *channel, const char *format,
                                                           ...);
__attribute__((format(printf, 3, 4))) json_t *reply_refuse(const char *channel, enum refusal kind,
                                                           const char *format, ...);
bool reply_is_accepted(const json_t *reply);
