#include "app/web/listener.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/text.h"

enum {
    MAPPED_IPV4_OFFSET = 12,
    HIGHEST_PORT = 65535
};

const char *split_host(const char *place, char host[NI_MAXHOST])
{
    const bool bracketed = place[0] == '[';
    const char *start = place + bracketed;
    const size_t length = strcspn(start, bracketed ? "]" : ":");
    if (length == 0 || length >= NI_MAXHOST || (bracketed && start[length] != ']'))
        return NULL;
    text_format(host, NI_MAXHOST, "%.*s", (int)length, start);
    const char *rest = start + length + bracketed;
    if (!rest[0])
        return rest;
    const char *port = rest + 1;
    const bool is_number = rest[0] == ':' && port[strspn(port, "0123456789")] == '\0';
    return is_number && strtol(port, NULL, 10) <= HIGHEST_PORT ? port : NULL;
}

static struct in6_addr map_ipv4(struct in_addr address)
{
    struct in6_addr mapped = {.s6_addr = {[10] = 0xFF, [11] = 0xFF}};
    memcpy(&mapped.s6_addr[MAPPED_IPV4_OFFSET], &address, sizeof address);
    return mapped;
}

struct in6_addr address_of(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET)
        return map_ipv4(((const struct sockaddr_in *)address)->sin_addr);
    return ((const struct sockaddr_in6 *)address)->sin6_addr;
}

bool address_parse(const char *text, struct in6_addr *address)
{
    struct in_addr ipv4;
    if (inet_pton(AF_INET, text, &ipv4) != 1)
        return inet_pton(AF_INET6, text, address) == 1;
    *address = map_ipv4(ipv4);
    return true;
}

bool address_is_loopback(struct in6_addr address)
{
    return IN6_IS_ADDR_LOOPBACK(&address) ||
           (IN6_IS_ADDR_V4MAPPED(&address) &&
            address.s6_addr[MAPPED_IPV4_OFFSET] == IN_LOOPBACKNET);
}

// Returns the socket, or -1 with errno.
static int listen_at(const struct addrinfo *address)
{
    const int yes = 1;
    const int opened = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (opened < 0)
        return -1;
    if (setsockopt(opened, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) == 0 &&
        bind(opened, address->ai_addr, address->ai_addrlen) == 0 && listen(opened, SOMAXCONN) == 0)
        return opened;
    const int error = errno;
    close(opened);
    errno = error;
    return -1;
}

static void describe(struct listener *listener)
{
    struct sockaddr_storage bound = {0};
    socklen_t size = sizeof bound;
    char port[NI_MAXSERV] = "";
    char host[NI_MAXHOST];
    getsockname(listener->socket, (struct sockaddr *)&bound, &size);
    getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    listener->loopback = address_is_loopback(address_of((struct sockaddr *)&bound));
    // "Every address" is none that a browser can be sent to.
    if (strcmp(host, "0.0.0.0") == 0 || strcmp(host, "::") == 0)
        gethostname(host, sizeof host);
    else
        TEXT_COPY(host, listener->name);
    const bool bracketed = strchr(host, ':');
    TEXT_FORMAT(listener->url, "http://%s%s%s:%s/", bracketed ? "[" : "", host,
                bracketed ? "]" : "", port);
}

bool listener_open(struct listener *listener, const char *place, struct problem *problem)
{
    const char *port = split_host(place, listener->name);
    if (!port || !port[0])
        return problem_set(problem,
                           "--listen %.100s: write HOST:PORT, such as 127.0.0.1:8484 for this "
                           "computer only, or 0.0.0.0:8484 for its networks.",
                           place);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    const int failure = getaddrinfo(listener->name, port, &hints, &found);
    if (failure)
        return problem_set(problem, "--listen %s: %s. Give one of this computer's addresses.",
                           place, gai_strerror(failure));
    listener->socket = -1;
    for (const struct addrinfo *at = found; at && listener->socket < 0; at = at->ai_next)
        listener->socket = listen_at(at);
    const int error = errno;
    freeaddrinfo(found);
    if (listener->socket < 0)
        return problem_set(problem, "cannot listen on %s: %s. Choose another with --listen.", place,
                           strerror(error));
    describe(listener);
    return true;
}
