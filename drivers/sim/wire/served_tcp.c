#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/sim/wire/served_port.h"

enum {
    BACKLOG = 16,
    LINGER_MS = 1000 // of silence, before a client that has stopped sending is hung up on
};

struct client {
    uv_tcp_t socket;
    struct served_tcp *server;
    struct client *next;
};

struct served_tcp {
    struct port port;
    char *name;
    uv_tcp_t socket;
    uv_timer_t linger;
    unsigned open_handles;
    struct client *clients;
    struct client *speaker; // the one that wrote last, or NULL
    bool speaker_finished;
    char bytes[512];
};

static struct served_tcp *server_of(struct port *port)
{
    return CONTAINER_OF(port, struct served_tcp, port);
}

static void free_client(uv_handle_t *socket)
{
    free(socket->data);
}

static void drop_client(struct served_tcp *server, struct client *client)
{
    struct client **link = &server->clients;
    while (*link != client)
        link = &(*link)->next;
    *link = client->next;
    if (server->speaker == client) {
        server->speaker = NULL;
        server->speaker_finished = false;
        uv_timer_stop(&server->linger);
    }
    uv_close((uv_handle_t *)&client->socket, free_client);
}

static void drop_speaker(uv_timer_t *linger)
{
    struct served_tcp *server = linger->data;
    drop_client(server, server->speaker);
}

static void lend_buffer(uv_handle_t *socket, size_t wanted, uv_buf_t *buffer)
{
    (void)wanted;
    struct served_tcp *server = ((struct client *)socket->data)->server;
    *buffer = uv_buf_init(server->bytes, sizeof server->bytes);
}

static void read_client(uv_stream_t *socket, ssize_t length, const uv_buf_t *buffer)
{
    struct client *client = socket->data;
    struct served_tcp *server = client->server;
    if (length == UV_EOF && client == server->speaker) {
        server->speaker_finished = true;
        uv_timer_start(&server->linger, drop_speaker, LINGER_MS, 0);
    } else if (length < 0) {
        drop_client(server, client);
    } else if (length > 0) {
        if (server->speaker_finished)
            drop_client(server, server->speaker);
        server->speaker = client;
        server->port.listener.received(server->port.listener.context, (uint8_t *)buffer->base,
                                       (size_t)length);
    }
}

static void accept_client(uv_stream_t *socket, int status)
{
    struct served_tcp *server = socket->data;
    if (status != 0)
        return;
    struct client *client = memory_new(1, sizeof *client);
    uv_tcp_init(socket->loop, &client->socket);
    client->socket.data = client;
    client->server = server;
    client->next = server->clients;
    server->clients = client;
    if (uv_accept(socket, (uv_stream_t *)&client->socket) != 0 ||
        uv_tcp_nodelay(&client->socket, 1) != 0 ||
        uv_read_start((uv_stream_t *)&client->socket, lend_buffer, read_client) != 0)
        drop_client(server, client);
}

// -1 if the name is not of the loopback address and a port.
static int port_number(const char *name)
{
    static const char *const prefixes[] = {"tcp://127.0.0.1:", "tcp://localhost:"};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        if (strncmp(name, prefixes[i], strlen(prefixes[i])) != 0)
            continue;
        const char *digits = name + strlen(prefixes[i]);
        const long number = strtol(digits, NULL, 10);
        if (digits[0] && !digits[strspn(digits, "0123456789")] && number <= UINT16_MAX)
            return (int)number;
    }
    return -1;
}

static bool open_server(struct port *port, struct problem *problem)
{
    struct served_tcp *server = server_of(port);
    const int number = port_number(server->name);
    if (number < 0)
        return problem_set(problem,
                           "%s: an emulator listens on this computer only. Write "
                           "tcp://127.0.0.1:PORT, with a port up to 65535, or 0 for any free one.",
                           server->name);
    struct sockaddr_in address;
    int size = sizeof address;
    uv_ip4_addr("127.0.0.1", number, &address);
    int error = uv_tcp_bind(&server->socket, (struct sockaddr *)&address, 0);
    error = error ? error : uv_listen((uv_stream_t *)&server->socket, BACKLOG, accept_client);
    error = error ? error : uv_tcp_getsockname(&server->socket, (struct sockaddr *)&address, &size);
    if (error)
        return problem_set(problem, "%s: cannot listen: %s. Use another port, or 0 for a free one.",
                           server->name, uv_strerror(error));
    text_format(server->name, PATH_SIZE, "tcp://127.0.0.1:%u", ntohs(address.sin_port));
    return true;
}

static bool write_speaker(struct port *port, const uint8_t *bytes, size_t length,
                          struct problem *problem)
{
    (void)problem;
    struct served_tcp *server = server_of(port);
    const uv_buf_t buffer = uv_buf_init((char *)bytes, (unsigned)length);
    if (server->speaker)
        uv_try_write((uv_stream_t *)&server->speaker->socket, &buffer, 1);
    if (server->speaker_finished)
        uv_timer_start(&server->linger, drop_speaker, LINGER_MS, 0);
    return true;
}

static void handle_closed(uv_handle_t *handle)
{
    struct served_tcp *server = handle->data;
    if (--server->open_handles == 0)
        free(server);
}

static void destroy_server(struct port *port)
{
    struct served_tcp *server = server_of(port);
    while (server->clients)
        drop_client(server, server->clients);
    uv_close((uv_handle_t *)&server->socket, handle_closed);
    uv_close((uv_handle_t *)&server->linger, handle_closed);
}

struct port *served_tcp_new(uv_loop_t *loop, char name[PATH_SIZE])
{
    static const struct port_methods methods = {.open = open_server,
                                                .write = write_speaker,
                                                .descriptor = port_no_descriptor,
                                                .destroy = destroy_server};
    struct served_tcp *server = memory_new(1, sizeof *server);
    server->port.methods = &methods;
    server->name = name;
    uv_tcp_init(loop, &server->socket);
    uv_timer_init(loop, &server->linger);
    server->socket.data = server->linger.data = server;
    server->open_handles = 2;
    return &server->port;
}
