// TCP, to a supply's own network port or to a serial device server.
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/base/worker.h"
#include "drivers/port/device.h"
#include "drivers/port/transport.h"

enum {
    ADDRESS_LIMIT = 8,
    DEAD_AFTER_MS = 3000 // without an acknowledgement, whether connecting, sending or idle
};

struct lookup {
    char host[256];
    char service[8];
    int error; // of getaddrinfo()
    struct sockaddr_storage addresses[ADDRESS_LIMIT];
    size_t count;
};

struct tcp_port {
    struct real_port base;
    // Kept while one of its addresses answers, so that a new connection needs no name server.
    struct lookup known;
    size_t next_address;
    struct worker *resolver; // and its task, while a name is being looked up
    struct lookup *pending;
    struct frame unsent;
    int claim_fd; // or -1
};

static struct tcp_port *tcp_of(struct real_port *port)
{
    return CONTAINER_OF(port, struct tcp_port, base);
}

static bool split_name(const char *name, struct lookup *lookup, struct problem *problem)
{
    const char *host = name + strlen("tcp://");
    const char *colon = strrchr(host, ':');
    char *end = NULL;
    const long number = colon ? strtol(colon + 1, &end, 10) : 0;
    if (number < 1 || number > UINT16_MAX || *end || colon == host)
        return problem_set(problem, "that is no TCP address. Write tcp://HOST:PORT, with a port "
                                    "from 1 to 65535.");
    const int brackets = host[0] == '[' && colon[-1] == ']';
    TEXT_FORMAT(lookup->host, "%.*s", (int)(colon - host) - 2 * brackets, host + brackets);
    TEXT_FORMAT(lookup->service, "%ld", number);
    return true;
}

static void look_up(struct lookup *lookup, int flags)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags};
    struct addrinfo *found = NULL;
    lookup->error = getaddrinfo(lookup->host, lookup->service, &hints, &found);
    if (lookup->error)
        return;
    for (const struct addrinfo *at = found; at && lookup->count < ADDRESS_LIMIT; at = at->ai_next)
        memcpy(&lookup->addresses[lookup->count++], at->ai_addr, at->ai_addrlen);
    freeaddrinfo(found);
}

static void set_options(int fd)
{
    static const struct {
        int level;
        int name;
        int value;
    } options[] = {
        {IPPROTO_TCP, TCP_NODELAY, 1},   {IPPROTO_TCP, TCP_USER_TIMEOUT, DEAD_AFTER_MS},
        {SOL_SOCKET, SO_KEEPALIVE, 1},   {IPPROTO_TCP, TCP_KEEPIDLE, 1},
        {IPPROTO_TCP, TCP_KEEPINTVL, 1},
    };
    for (size_t i = 0; i < COUNT_OF(options); i++)
        setsockopt(fd, options[i].level, options[i].name, &options[i].value, sizeof(int));
}

static void read_tcp(struct real_port *port)
{
    real_port_read_stream(port, "the connection was closed, or its other end stopped answering. "
                                "Check the device and the network.");
}

static bool write_tcp(struct real_port *port, const uint8_t *bytes, size_t length,
                      struct problem *problem)
{
    struct tcp_port *tcp = tcp_of(port);
    if (port->is_connecting && length <= FRAME_SIZE) {
        memcpy(tcp->unsent.bytes, bytes, length);
        tcp->unsent.length = length;
        return true;
    }
    errno = ENOBUFS;
    return send(port->fd, bytes, length, MSG_NOSIGNAL) == (ssize_t)length ||
           problem_set(problem, "cannot send: %s. Check the device and the network.",
                       strerror(errno));
}

static bool start_talking(struct tcp_port *tcp, struct problem *problem)
{
    tcp->base.is_connecting = false;
    return real_port_watch(&tcp->base, UV_READABLE, read_tcp, problem) &&
           (!tcp->unsent.length ||
            write_tcp(&tcp->base, tcp->unsent.bytes, tcp->unsent.length, problem));
}

static void finish_connecting(struct real_port *port);

// `error` is why the previous address failed.
static bool try_next_address(struct tcp_port *tcp, int error, struct problem *problem)
{
    struct real_port *port = &tcp->base;
    while (tcp->next_address < tcp->known.count) {
        const struct sockaddr_storage *address = &tcp->known.addresses[tcp->next_address++];
        real_port_drop_descriptor(port);
        port->fd = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        if (port->fd >= 0) {
            set_options(port->fd);
            if (connect(port->fd, (const struct sockaddr *)address, sizeof *address) == 0 ||
                errno == EINPROGRESS)
                return real_port_watch(port, UV_WRITABLE, finish_connecting, problem);
        }
        error = errno;
    }
    tcp->known.count = 0;
    return problem_set(problem,
                       "cannot connect: %s. Check the address, that the device is on, and that no "
                       "other program is connected to it.",
                       strerror(error));
}

static void finish_connecting(struct real_port *port)
{
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(port->fd, SOL_SOCKET, SO_ERROR, &error, &size);
    struct problem problem;
    if (!(error ? try_next_address(tcp_of(port), error, &problem)
                : start_talking(tcp_of(port), &problem)))
        real_port_lose(port, &problem);
}

static void resolve(void *task)
{
    look_up(task, 0);
}

static void stop_resolving(struct tcp_port *tcp)
{
    if (tcp->resolver)
        worker_close(tcp->resolver);
    tcp->resolver = NULL;
}

static void finish_resolving(void *context)
{
    struct tcp_port *tcp = context;
    tcp->known = *tcp->pending;
    stop_resolving(tcp);
    struct problem problem;
    if (tcp->known.error)
        problem_set(&problem, "cannot find that host: %s. Check its name, or use its IP address.",
                    gai_strerror(tcp->known.error));
    if (tcp->known.error || !try_next_address(tcp, 0, &problem))
        real_port_lose(&tcp->base, &problem);
}

static bool is_connected(int fd)
{
    struct sockaddr_storage address;
    socklen_t size = sizeof address;
    return getpeername(fd, (struct sockaddr *)&address, &size) == 0;
}

static bool open_tcp(struct real_port *port, struct problem *problem)
{
    static const struct worker_methods resolver = {resolve, finish_resolving, free};
    struct tcp_port *tcp = tcp_of(port);
    tcp->claim_fd = -1;
    if (port->fd >= 0 && is_connected(port->fd)) {
        real_port_discard_input(port);
        return start_talking(tcp, problem);
    }
    real_port_drop_descriptor(port);
    port->is_connecting = true;
    if (!split_name(port->config.port, &tcp->known, problem))
        return false;
    // A device may take several connections at once.
    tcp->claim_fd = port->shared ? -1 : device_claim(port->config.port, problem);
    if (!port->shared && tcp->claim_fd < 0)
        return false;
    if (!tcp->known.count)
        look_up(&tcp->known, AI_NUMERICHOST);
    if (tcp->known.count)
        return try_next_address(tcp, 0, problem);
    tcp->pending = memory_new(1, sizeof *tcp->pending);
    *tcp->pending = tcp->known;
    tcp->resolver = worker_new(port->loop, &resolver, tcp->pending, tcp);
    worker_start(tcp->resolver);
    return true;
}

static void close_tcp(struct real_port *port)
{
    struct tcp_port *tcp = tcp_of(port);
    stop_resolving(tcp);
    if (port->fd >= 0)
        shutdown(port->fd, SHUT_RDWR);
    if (tcp->claim_fd >= 0)
        close(tcp->claim_fd);
    tcp->next_address = 0;
    tcp->unsent.length = 0;
}

const struct transport tcp_transport = {sizeof(struct tcp_port), open_tcp, write_tcp, close_tcp};
