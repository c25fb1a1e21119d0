// The socket that the web server listens on.
#pragma once

#include <netdb.h>

#include "core/base/problem.h"

struct listener {
    int socket;
    bool loopback;
    char name[NI_MAXHOST];     // as the user wrote it
    char url[NI_MAXHOST + 32]; // for a browser, with the real port
};

// `place` is HOST:PORT, where an IPv6 address is in brackets, and port 0 is any that is free.
bool listener_open(struct listener *listener, const char *place, struct problem *problem);

// Copies the HOST of HOST[:PORT], without brackets. Returns the PORT, which may be empty, or NULL
// if `place` has neither form.
const char *split_host(const char *place, char host[NI_MAXHOST]);

// Either family as IPv6, so that addresses can be compared.
struct in6_addr address_of(const struct sockaddr *address);
// False for a name.
bool address_parse(const char *text, struct in6_addr *address);
bool address_is_loopback(struct in6_addr address);
