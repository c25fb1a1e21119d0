#include "app/control/peers.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "app/control/latch.h"
#include "app/control/reply.h"
#include "app/control/server.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"

bool peer_is_serve(const struct peer *peer)
{
    return strcmp(peer->name, SERVE_SOCKET) == 0;
}

static void hang_up(struct peer *peer)
{
    if (peer->fd >= 0)
        close(peer->fd);
    peer->fd = -1;
}

void peers_send(const struct peers *peers, struct peer *peer, const json_t *command)
{
    const struct sockaddr_un address = control_folder_address(peers->folder, peer->name);
    json_decref(peer->reply);
    peer->reply = NULL;
    peer->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (peer->fd < 0)
        return;
    if (connect(peer->fd, (const struct sockaddr *)&address, sizeof address) != 0) {
        peer->is_gone = errno == ECONNREFUSED || errno == ENOENT;
        // A run's name is never used again, and a new `serve` may be taking over the old one's.
        if (peer->is_gone && !peer_is_serve(peer))
            (void)unlinkat(peers->folder->fd, peer->name, 0);
        hang_up(peer);
        return;
    }
    // What does not fit the socket's buffer is too long for a command, and is answered as such.
    char *text = json_dumps(command, JSON_COMPACT);
    if (text) {
        const size_t length = strlen(text);
        text[length] = '\n';
        (void)send(peer->fd, text, length + 1, MSG_NOSIGNAL);
    }
    free(text);
}

static bool is_new(const struct peers *peers, const char *name)
{
    if (strlen(name) >= NAME_SIZE)
        return false;
    if (peers->runs_only && strcmp(name, SERVE_SOCKET) == 0)
        return false;
    for (size_t i = 0; i < peers->count; i++)
        if (!peers->items[i].is_gone && strcmp(peers->items[i].name, name) == 0)
            return false;
    return true;
}

void peers_find(struct peers *peers, const json_t *command)
{
    json_t *names = control_folder_list(peers->folder, SOCKET_SUFFIX);
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        if (!is_new(peers, name))
            continue;
        peers->items = memory_resize(peers->items, peers->count + 1, sizeof *peers->items);
        struct peer *peer = &peers->items[peers->count++];
        *peer = (struct peer){.fd = -1};
        TEXT_COPY(peer->name, name);
        peers_send(peers, peer, command);
    }
    json_decref(names);
}

struct arrival {
    int fd;
    nanos deadline;
};

static size_t read_more(void *buffer, size_t size, void *context)
{
    const struct arrival *arrival = context;
    for (;;) {
        const ssize_t count = recv(arrival->fd, buffer, size, 0);
        const nanos left = arrival->deadline - clock_real_now();
        if (count >= 0)
            return (size_t)count;
        if ((errno != EAGAIN && errno != EINTR) || left <= 0)
            return (size_t)-1;
        (void)poll(&(struct pollfd){.fd = arrival->fd, .events = POLLIN}, 1,
                   (int)(left / MILLISECONDS(1)) + 1);
    }
}

void peers_await(struct peers *peers, nanos timeout)
{
    const nanos deadline = clock_real_now() + timeout;
    for (size_t i = 0; i < peers->count; i++) {
        struct peer *peer = &peers->items[i];
        if (peer->fd < 0)
            continue;
        peer->reply = json_load_callback(read_more, &(struct arrival){peer->fd, deadline},
                                         JSON_DISABLE_EOF_CHECK, NULL);
        hang_up(peer);
    }
}

void peers_free(struct peers *peers)
{
    for (size_t i = 0; i < peers->count; i++) {
        hang_up(&peers->items[i]);
        json_decref(peers->items[i].reply);
    }
    free(peers->items);
}

json_t *peer_reply(const struct peers *peers, const struct peer *peer)
{
    if (peer->reply)
        return json_incref(peer->reply);
    return reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller at %s/%s did not answer.",
                        peers->folder->path, peer->name);
}

json_t *peers_explain_none(const struct control_folder *folder)
{
    const struct latch estop = latch_load(folder, NULL);
    return reply_refuse(
        NULL, REFUSAL_UNAVAILABLE, "no `serve` or `run` is using %s. Check --db.%s",
        folder->log_path,
        latch_is_set(&estop) ? " Its emergency stop is latched, until `chargehand reset`." : "");
}
