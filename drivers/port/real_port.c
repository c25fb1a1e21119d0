#include "drivers/port/real_port.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/transport.h"

enum {
    READ_SIZE = 512,
    MOST_STALE_READS = 4096 // so that a peer that never stops sending cannot hold the loop
};

static void on_poll(uv_poll_t *poll, int status, int events)
{
    // After an error libuv has stopped the poll. The next read tells which error it was.
    (void)status;
    (void)events;
    struct real_port *port = poll->data;
    port->ready(port);
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

bool real_port_watch(struct real_port *port, int events, void (*ready)(struct real_port *),
                     struct problem *problem)
{
    if (!port->poll) {
        uv_poll_t *poll = memory_new(1, sizeof *poll);
        const int error = uv_poll_init(port->loop, poll, port->fd);
        if (error) {
            free(poll);
            return problem_set(problem, "cannot wait for it: %s.", uv_strerror(error));
        }
        poll->data = port;
        port->poll = poll;
    }
    port->ready = ready;
    uv_poll_start(port->poll, events, on_poll);
    return true;
}

void real_port_drop_descriptor(struct real_port *port)
{
    if (port->poll)
        uv_close((uv_handle_t *)port->poll, free_handle);
    port->poll = NULL;
    if (port->fd >= 0)
        close(port->fd);
    port->fd = -1;
}

void real_port_discard_input(const struct real_port *port)
{
    uint8_t bytes[READ_SIZE];
    for (int i = 0; i < MOST_STALE_READS && read(port->fd, bytes, sizeof bytes) > 0; i++)
        continue;
}

static void close_port(struct real_port *port)
{
    if (port->is_open)
        port->transport->close(port);
    port->is_open = port->is_connecting = false;
    real_port_drop_descriptor(port);
}

static bool fail(struct real_port *port, struct problem *problem)
{
    close_port(port);
    return problem_locate(problem, "%s", port->config.port);
}

void real_port_deliver(struct real_port *port, const uint8_t *bytes, size_t length)
{
    port->port.listener.received(port->port.listener.context, bytes, length);
}

void real_port_lose(struct real_port *port, struct problem *problem)
{
    fail(port, problem);
    port->port.listener.lost(port->port.listener.context, problem);
}

void real_port_read_stream(struct real_port *port, const char *gone)
{
    uint8_t bytes[READ_SIZE];
    const ssize_t length = read(port->fd, bytes, sizeof bytes);
    const bool idle = length < 0 && (errno == EAGAIN || errno == EINTR);
    if (length > 0) {
        real_port_deliver(port, bytes, (size_t)length);
    } else if (!idle || !uv_is_active((uv_handle_t *)port->poll)) {
        struct problem problem;
        problem_set(&problem, "%s", gone);
        real_port_lose(port, &problem);
    }
}

static bool has_hung_up(int fd)
{
    struct pollfd entry = {.fd = fd, .events = POLLRDHUP};
    return poll(&entry, 1, 0) > 0;
}

static bool open_port(struct port *base, struct problem *problem)
{
    struct real_port *port = CONTAINER_OF(base, struct real_port, port);
    if (port->is_open)
        return true;
    if (port->fd >= 0 && has_hung_up(port->fd))
        real_port_drop_descriptor(port);
    port->is_open = true;
    base->is_inherited = port->fd >= 0;
    const bool opened = port->transport->open(port, problem);
    port->was_tried = true;
    return opened || fail(port, problem);
}

static bool write_port(struct port *base, const uint8_t *bytes, size_t length,
                       struct problem *problem)
{
    struct real_port *port = CONTAINER_OF(base, struct real_port, port);
    if (!port->is_open)
        return problem_set(problem, "%s: it is not open.", port->config.port);
    return port->transport->write(port, bytes, length, problem) || fail(port, problem);
}

static int port_descriptor(const struct port *base)
{
    const struct real_port *port = (const struct real_port *)base;
    return port->is_open && !port->is_away ? port->fd : -1;
}

static void destroy_port(struct port *base)
{
    struct real_port *port = CONTAINER_OF(base, struct real_port, port);
    close_port(port);
    free(port);
}

static void move_port(struct port *base, const char *name)
{
    struct real_port *port = CONTAINER_OF(base, struct real_port, port);
    close_port(port);
    TEXT_COPY(port->config.port, name);
    port->is_away = strcmp(name, port->home) != 0;
}

static void identify_adapter(const struct port *base, char id[NAME_SIZE])
{
    char path[32];
    TEXT_FORMAT(path, "/proc/self/fd/%d", ((const struct real_port *)base)->fd);
    real_port_identify_adapter(path, id);
}

static bool has_changed_since(const struct stat *status, double unix_s)
{
    return (double)status->st_ctim.tv_sec + (double)status->st_ctim.tv_nsec / 1e9 > unix_s;
}

static bool is_newer(const struct port *base, double unix_s)
{
    const char *name = ((const struct real_port *)base)->config.port;
    struct stat link;
    struct stat device;
    return lstat(name, &link) == 0 && stat(name, &device) == 0 &&
           (has_changed_since(&link, unix_s) || has_changed_since(&device, unix_s));
}

static const struct transport *choose_transport(enum medium medium, const char *name)
{
    if (medium == MEDIUM_CAN)
        return &can_transport;
    if (medium == MEDIUM_I2C)
        return &i2c_transport;
    return strncmp(name, "tcp://", strlen("tcp://")) == 0 ? &tcp_transport : &serial_transport;
}

struct port *real_port_new(uv_loop_t *loop, enum medium medium, const struct supply_config *config,
                           int inherited_fd)
{
    static const struct port_methods methods = {.open = open_port,
                                                .write = write_port,
                                                .descriptor = port_descriptor,
                                                .destroy = destroy_port,
                                                .move = move_port,
                                                .adapter = identify_adapter,
                                                .is_newer = is_newer};
    const struct transport *transport = choose_transport(medium, config->port);
    struct real_port *port = memory_new(1, transport->size);
    port->port.methods = &methods;
    port->transport = transport;
    port->loop = loop;
    port->config = *config;
    TEXT_COPY(port->home, config->port);
    port->fd = inherited_fd;
    if (inherited_fd >= 0) {
        (void)fcntl(inherited_fd, F_SETFD, FD_CLOEXEC);
        struct problem ignored; // an I²C adapter cannot be watched
        real_port_watch(port, UV_DISCONNECT, real_port_drop_descriptor, &ignored);
    }
    return &port->port;
}

struct port *real_port_new_shared_can(uv_loop_t *loop, const char *name, unsigned bit_rate)
{
    struct supply_config config = {.baud = bit_rate};
    TEXT_COPY(config.port, name);
    struct port *port = real_port_new(loop, MEDIUM_CAN, &config, -1);
    CONTAINER_OF(port, struct real_port, port)->shared = true;
    return port;
}

struct port *real_port_new_for_failsafe(uv_loop_t *loop, enum medium medium,
                                        const struct supply_config *config, int inherited_fd)
{
    struct port *base = real_port_new(loop, medium, config, inherited_fd);
    struct real_port *port = CONTAINER_OF(base, struct real_port, port);
    port->shared = port->was_tried = true;
    return base;
}

bool real_port_is_connecting(const struct port *port)
{
    return ((const struct real_port *)port)->is_connecting;
}

bool real_port_is_same(const char *one, const char *other)
{
    char one_path[PATH_MAX];
    char other_path[PATH_MAX];
    if (realpath(one, one_path) && realpath(other, other_path))
        return strcmp(one_path, other_path) == 0;
    return strcmp(one, other) == 0;
}
