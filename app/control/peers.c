#include "app/control/peers.h"

#include <dirent.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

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
    const char *dot = strrchr(name, '.');
    if (!dot || strcmp(dot, SOCKET_SUFFIX) != 0 || strlen(name) >= NAME_SIZE)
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
    struct dirent **entries = NULL;
    const int folder = peers->folder->fd;
    const int total = folder < 0 ? 0 : scandirat(folder, ".", &entries, NULL, alphasort);
    for (int i = 0; i < total; i++) {
        if (is_new(peers, entries[i]->d_name)) {
            peers->items = memory_resize(peers->items, peers->count + 1, sizeof *peers->items);
            struct peer *peer = &peers->items[peers->count++];
            *peer = (struct peer){.fd = -1};
            TEXT_COPY(peer->name, entries[i]->d_name);

            peers_send(peers, peer, command);
        }
        free(entries[i]);
    }
    free(entries);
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
