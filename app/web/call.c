#include "app/web/call.h"

#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

static const unsigned statuses[REFUSAL_COUNT] = {
    [REFUSAL_INVALID] = MHD_HTTP_BAD_REQUEST,
    [REFUSAL_UNAUTHORIZED] = MHD_HTTP_UNAUTHORIZED,
    [REFUSAL_FORBIDDEN] = MHD_HTTP_FORBIDDEN,
    [REFUSAL_NOT_FOUND] = MHD_HTTP_NOT_FOUND,
    [REFUSAL_WRONG_METHOD] = MHD_HTTP_METHOD_NOT_ALLOWED,
    [REFUSAL_CONFLICT] = MHD_HTTP_CONFLICT,
    [REFUSAL_TOO_LARGE] = MHD_HTTP_CONTENT_TOO_LARGE,
    [REFUSAL_UNAVAILABLE] = MHD_HTTP_SERVICE_UNAVAILABLE,
    [REFUSAL_UNCONFIRMED] = MHD_HTTP_GATEWAY_TIMEOUT,
};

static const char *const standing_headers[][2] = {
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
     "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cache-Control", "no-store"},
};

const char *call_header(const struct call *call, const char *name)
{
    return mhd.lookup_connection_value(call->connection, MHD_HEADER_KIND, name);
}

const char *call_query(const struct call *call, const char *name)
{
    return mhd.lookup_connection_value(call->connection, MHD_GET_ARGUMENT_KIND, name);
}

int connection_socket(struct MHD_Connection *connection)
{
    return mhd.get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

void response_add_header(struct response reply, const char *name, const char *value)
{
    if (reply.response)
        mhd.add_response_header(reply.response, name, value);
}

struct response response_with(struct MHD_Response *response, const char *type)
{
    const struct response reply = {MHD_HTTP_OK, response};
    response_add_header(reply, MHD_HTTP_HEADER_CONTENT_TYPE, type);
    return reply;
}

struct response response_json(json_t *value)
{
    char *text = json_dumps(value, JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    json_decref(value);
    if (!text)
        return (struct response){0};
    const size_t length = strlen(text);
    text[length] = '\n';
    return response_with(mhd.create_response_from_buffer(length + 1, text, MHD_RESPMEM_MUST_FREE),
                         JSON_TYPE);
}

static unsigned status_of(const json_t *answer)
{
    if (reply_is_accepted(answer))
        return MHD_HTTP_OK;
    for (enum refusal kind = 0; kind < REFUSAL_COUNT; kind++) {
        if (strcmp(result_text_at(answer, "refusal"), refusal_name(kind)) == 0)
            return statuses[kind];
    }
    return MHD_HTTP_INTERNAL_SERVER_ERROR;
}

struct response response_of_reply(json_t *answer)
{
    const unsigned status = status_of(answer);
    struct response reply = response_json(answer);
    reply.status = status;
    if (status == MHD_HTTP_UNAUTHORIZED)
        response_add_header(reply, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Bearer");
    return reply;
}

struct response response_refusal(enum refusal refusal, const char *format, ...)
{
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    text_make_printable(message);
    return response_of_reply(reply_refuse(NULL, refusal, "%s", message));
}

enum MHD_Result response_send(struct response reply, struct MHD_Connection *connection)
{
    if (!reply.response)
        return MHD_NO;
    for (size_t i = 0; i < COUNT_OF(standing_headers); i++)
        response_add_header(reply, standing_headers[i][0], standing_headers[i][1]);
    const enum MHD_Result queued = mhd.queue_response(connection, reply.status, reply.response);
    mhd.destroy_response(reply.response);
    return queued;
}
