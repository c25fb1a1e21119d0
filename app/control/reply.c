#include "app/control/reply.h"

#include "core/base/text.h"

const char *refusal_name(enum refusal kind)
{
    static const char *const names[REFUSAL_COUNT] = {
        [REFUSAL_INVALID] = "invalid",           [REFUSAL_UNAUTHORIZED] = "unauthorized",
        [REFUSAL_FORBIDDEN] = "forbidden",       [REFUSAL_NOT_FOUND] = "not-found",
        [REFUSAL_WRONG_METHOD] = "wrong-method", [REFUSAL_CONFLICT] = "conflict",
        [REFUSAL_TOO_LARGE] = "too-large",       [REFUSAL_UNAVAILABLE] = "unavailable",
        [REFUSAL_UNCONFIRMED] = "unconfirmed",
    };
    return names[kind];
}

__attribute__((format(printf, 3, 0))) static json_t *
reply_of(const char *channel, const char *refusal, const char *format, va_list arguments)
{
    char sentence[3 * MESSAGE_SIZE];
    char message[4 * MESSAGE_SIZE];
    text_vformat(sentence, sizeof sentence, format, arguments);
    TEXT_FORMAT(message, "%s%s%s", channel ? channel : "", channel ? ": " : "", sentence);
    return json_pack("{sb ss* ss* so}", "accepted", !refusal, "refusal", refusal, "channel",
                     channel, "message", result_text(message));
}

json_t *reply_accept(const char *channel, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *reply = reply_of(channel, NULL, format, arguments);
    va_end(arguments);
    return reply;
}

json_t *reply_refuse(const char *channel, enum refusal kind, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *reply = reply_of(channel, refusal_name(kind), format, arguments);
    va_end(arguments);
    return reply;
}

bool reply_is_accepted(const json_t *reply)
{
    return json_is_true(json_object_get(reply, "accepted"));
}
