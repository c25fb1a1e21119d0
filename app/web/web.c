#include "app/web/web.h"

#include <malloc.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/common/warn.h"
#include "app/web/connection_limit.h"
#include "app/web/routes.h"
#include "core/base/memory.h"
#include "core/base/priority.h"
#include "core/base/text.h"

enum {
    HEAVY_LIMIT = 8,
    OTHER_THREADS = 512, // more than any station has
    SILENCE_LIMIT_S = 30,
    HEADER_LIMIT = 32768,
    NICENESS = 5
};

struct web {
    const struct frontend_setup *setup;
    struct guard guard;
    struct connection_limit *limit;
    sem_t heavy_turns;
    struct MHD_Daemon *daemon;
};

// From a request's headers to the end of its reply.
struct http_exchange {
    struct call call;
    const struct route *route;
    bool has_turn;
};

// On the thread that accepts. Each connection's thread takes its priority from this one.
static void note_connection(void *context, struct MHD_Connection *connection, void **slot,
                            enum MHD_ConnectionNotificationCode code)
{
    struct web *web = context;
    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        connection_limit_leave(web->limit, *slot);
        return;
    }
    priority_lower(NICENESS);
    *slot = connection_limit_enter(web->limit, connection_socket(connection));
}

static void end_exchange(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode code)
{
    (void)connection;
    (void)code;
    struct web *web = context;
    struct http_exchange *exchange = *state;
    if (exchange && exchange->has_turn)
        sem_post(&web->heavy_turns);
    free(exchange);
    *state = NULL;
}

// Judges a request by its headers, before any of its body is read. False with the refusal.
static bool admit(struct web *web, struct http_exchange *exchange, const char *method,
                  const char *path, struct response *refusal)
{
    struct call *call = &exchange->call;
    const struct route *route = exchange->route = route_find(path, call);
    const char *length = call_header(call, MHD_HTTP_HEADER_CONTENT_LENGTH);
    if (!guard_admits(&web->guard, call, route ? route->clearance : CLEARANCE_NONE, refusal))
        return false;
    if (!route) {
        *refusal = response_refusal(REFUSAL_NOT_FOUND, "There is nothing at %.100s.", path);
    } else if (!route_takes(route, method)) {
        *refusal = response_refusal(REFUSAL_WRONG_METHOD, "%.100s takes %s.", path, route->method);
        response_add_header(*refusal, MHD_HTTP_HEADER_ALLOW, route->method);
    } else if (length && strtoull(length, NULL, 10) > BODY_LIMIT) {
        *refusal = response_refusal(REFUSAL_TOO_LARGE, "A body may have %d bytes.", BODY_LIMIT);
    } else {
        return true;
    }
    return false;
}

static enum MHD_Result begin(struct web *web, struct http_exchange *exchange, const char *method,
                             const char *path)
{
    struct MHD_Connection *connection = exchange->call.connection;
    if (guard_sees_token(&web->guard, &exchange->call))
        connection_limit_trust(
            web->limit, mhd.get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
                            ->socket_context);
    struct response refusal;
    return admit(web, exchange, method, path, &refusal) ? MHD_YES
                                                        : response_send(refusal, connection);
}

// A body that did not declare its length cannot be answered halfway, only cut off.
static enum MHD_Result take_body(struct call *call, const char *data, size_t *size)
{
    if (*size > BODY_LIMIT - call->body_size)
        return MHD_NO;
    memcpy(call->body + call->body_size, data, *size);
    call->body_size += *size;
    *size = 0;
    return MHD_YES;
}

static struct response handle(struct web *web, struct http_exchange *exchange)
{
    exchange->has_turn = exchange->route->heavy && sem_trywait(&web->heavy_turns) == 0;
    if (exchange->has_turn || !exchange->route->heavy)
        return exchange->route->handle(&exchange->call);
    return response_refusal(REFUSAL_UNAVAILABLE,
                            "%d requests are reading the log or the folders already. Try again.",
                            HEAVY_LIMIT);
}

// Called for a request's headers, for each piece of its body, and at its end.
static enum MHD_Result serve(void *context, struct MHD_Connection *connection, const char *path,
                             const char *method, const char *version, const char *data,
                             size_t *size, void **state)
{
    (void)version;
    struct web *web = context;
    struct http_exchange *exchange = *state;
    if (!exchange) {
        *state = exchange = memory_new(1, sizeof *exchange);
        exchange->call.connection = connection;
        exchange->call.setup = web->setup;
        return begin(web, exchange, method, path);
    }
    if (*size > 0)
        return take_body(&exchange->call, data, size);
    return response_send(handle(web, exchange), connection);
}

static bool start_daemon(struct web *web, struct problem *problem)
{
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, web->guard.listener.socket, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, CONNECTION_SLOTS, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, SILENCE_LIMIT_S, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, HEADER_LIMIT, NULL},
        {MHD_OPTION_NOTIFY_CONNECTION, (intptr_t)note_connection, web},
        {MHD_OPTION_NOTIFY_COMPLETED, (intptr_t)end_exchange, web},
        {MHD_OPTION_END, 0, NULL},
    };
    web->daemon =
        mhd.start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC,
                         0, NULL, NULL, serve, web, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    return web->daemon || problem_set(problem, "cannot start the web server. Check the limits on "
                                               "threads and open files.");
}

// The token is shown only on a terminal, to keep it out of the system's journal.
static void print_greeting(const struct guard *guard)
{
    char path[PATH_MAX];
    TEXT_COPY(path, guard->token.path);
    text_make_printable(path);
    char text[2 * PATH_MAX];
    TEXT_FORMAT(text, "The dashboard is at %s\n", guard->listener.url);
    if (isatty(STDERR_FILENO))
        TEXT_APPEND(text, "To log in, open %s#token=%s\n", guard->listener.url, guard->token.text);
    else
        TEXT_APPEND(text, "To log in, give it the token from %s\n", path);
    warn_write(text, strlen(text));
}

struct web *web_open(const struct frontend_setup *setup, struct problem *problem)
{
    struct web *web = memory_new(1, sizeof *web);
    web->setup = setup;
    web->guard.hosts = &setup->allowed_hosts;
    web->limit = connection_limit_new();
    // Threads past glibc's few arenas would share the loop's, which would then wait in malloc() for
    // whichever of them had lost its core with the lock in hand.
    mallopt(M_ARENA_MAX, CONNECTION_SLOTS + OTHER_THREADS);
    sem_init(&web->heavy_turns, 0, HEAVY_LIMIT);
    if (!mhd_load(problem) || !token_load(&web->guard.token, setup->log_path, problem) ||
        !listener_open(&web->guard.listener, setup->listen ? setup->listen : WEB_DEFAULT_LISTEN,
                       problem) ||
        !start_daemon(web, problem)) {
        web_close(web);
        return NULL;
    }
    print_greeting(&web->guard);
    return web;
}

void web_close(struct web *web)
{
    if (!web)
        return;
    if (web->daemon)
        mhd.stop_daemon(web->daemon);
    sem_destroy(&web->heavy_turns);
    connection_limit_free(web->limit);
    free(web);
}
