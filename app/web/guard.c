#include "app/web/guard.h"

#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "core/base/memory.h"

// What follows `prefix`, in any letter case; or NULL.
static const char *after(const char *text, const char *prefix)
{
    return text && strncasecmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static bool is_own_address(const struct call *call, struct in6_addr address)
{
    struct sockaddr_storage reached = {0};
    socklen_t size = sizeof reached;
    if (getsockname(connection_socket(call->connection), (struct sockaddr *)&reached, &size) != 0)
        return false;
    const struct in6_addr own = address_of((struct sockaddr *)&reached);
    return address_is_loopback(address) || IN6_ARE_ADDR_EQUAL(&address, &own);
}

static bool is_own_name(const struct guard *guard, const char *host)
{
    // Nobody can register a name in these, and local networks put them after a computer's name.
    static const char *const domains[] = {"",      ".local",     ".lan",     ".localdomain",
                                          ".home", ".home.arpa", ".internal"};
    char machine[HOST_NAME_MAX + 1] = "";
    gethostname(machine, sizeof machine);
    if (strcasecmp(host, "localhost") == 0 || strcasecmp(host, machine) == 0 ||
        strcasecmp(host, guard->listener.name) == 0)
        return true;
    for (size_t i = 0; i < guard->hosts->count; i++) {
        if (strcasecmp(host, guard->hosts->words[i]) == 0)
            return true;
    }
    machine[strcspn(machine, ".")] = '\0';
    const char *domain = guard->listener.loopback ? NULL : after(host, machine);
    for (size_t i = 0; domain && i < COUNT_OF(domains); i++) {
        if (strcasecmp(domain, domains[i]) == 0)
            return true;
    }
    return false;
}

// The port is not compared, since a tunnel may change it.
static bool is_own_host(const struct guard *guard, const struct call *call, const char *place)
{
    char host[NI_MAXHOST];
    struct in6_addr address;
    if (!place || !split_host(place, host))
        return false;
    return is_own_name(guard, host) ||
           (address_parse(host, &address) && is_own_address(call, address));
}

static bool is_own_origin(const char *origin, const char *place)
{
    const char *secure = after(origin, "https://");
    const char *from = secure ? secure : after(origin, "http://");
    return from && strcasecmp(from, place) == 0;
}

bool guard_sees_token(const struct guard *guard, const struct call *call)
{
    const char *offered = after(call_header(call, MHD_HTTP_HEADER_AUTHORIZATION), "Bearer ");
    return offered && token_matches(&guard->token, offered);
}

static bool needs_token(const struct guard *guard, const struct call *call,
                        enum clearance clearance)
{
    // A further name is that of a proxy, which brings others to the loopback address. A wrong token
    // is refused even where none is needed, so that its owner finds out before an emergency.
    const bool is_private = guard->listener.loopback && guard->hosts->count == 0;
    if (clearance == CLEARANCE_READ)
        return !is_private || call_header(call, MHD_HTTP_HEADER_AUTHORIZATION);
    return clearance == CLEARANCE_COMMAND;
}

bool guard_admits(const struct guard *guard, const struct call *call, enum clearance clearance,
                  struct response *refusal)
{
    const char *place = call_header(call, MHD_HTTP_HEADER_HOST);
    const char *origin = call_header(call, MHD_HTTP_HEADER_ORIGIN);
    if (!is_own_host(guard, call, place))
        *refusal =
            response_refusal(REFUSAL_FORBIDDEN,
                             "Host: \"%.100s\" is not this station. Use its address, or start "
                             "it with --allow-host NAME.",
                             place ? place : "");
    else if (origin && !is_own_origin(origin, place))
        *refusal =
            response_refusal(REFUSAL_FORBIDDEN,
                             "Origin: \"%.100s\" is another site, whose pages may not use this "
                             "station.",
                             origin);
    else if (needs_token(guard, call, clearance) && !guard_sees_token(guard, call))
        *refusal = response_refusal(REFUSAL_UNAUTHORIZED,
                                    "The token is missing or wrong. Send `Authorization: Bearer "
                                    "TOKEN`, with the token from the .token file beside the log.");
    else
        return true;
    return false;
}
