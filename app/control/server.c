#include "app/control/server.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/control/latch.h"
#include "app/control/reply.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    COMMAND_SIZE = 64 << 10,
    // Past this many that are sending or receiving, the oldest makes way, so that an emergency stop
    // always gets in. The command queue has its own bound on those that wait for it.
    MOST_SLOW_CLIENTS = 128,
    POLL_MS = 100,
    IDLE_POLL_MS = 200
};
#define CLIENT_TIMEOUT SECONDS(10)
#define LINGER MILLISECONDS(500)
// So that the socket does not come back in the middle of an `rm -r`.
#define RESTORE_AFTER MILLISECONDS(100)

enum client_state {
    CLIENT_SENDING,
    CLIENT_WAITING,
    CLIENT_RECEIVING,
    CLIENT_DONE
};

struct client {
    struct control_server *server;
    int fd;
    enum client_state state;
    nanos since;
    char *text; // its command, and then its reply
    size_t length;
    size_t sent;
    _Atomic(json_t *) reply;
};

struct control_server {
    struct control_folder folder;
    char name[NAME_SIZE];
    bool is_serve;
    nanos lost_at; // when its socket was found to be gone; NEVER while it is there
    atomic_bool was_restored;
    struct status_cache *cache;
    struct command_queue *queue;
    int listener;
    int wake;
    pthread_t thread;
    _Atomic nanos closes_at;
    struct client **clients; // the oldest first
    size_t count;
};

static void replied(void *context, json_t *reply)
{
    struct client *client = context;
    const int wake = client->server->wake;
    client->reply = reply; // after which the client may be freed at any moment
    (void)eventfd_write(wake, 1);
}

static void take_command(struct client *client, bool is_whole)
{
    json_t *command = is_whole ? json_loadb(client->text, client->length, 0, NULL) : NULL;
    client->state = CLIENT_WAITING;
    if (!command) {
        client->reply =
            reply_refuse(NULL, REFUSAL_INVALID, "a command is one line of JSON, of at most %d kB.",
                         COMMAND_SIZE >> 10);
    } else if (strcmp(result_text_at(command, "command"), "status") == 0) {
        json_decref(command);
        client->reply = status_cache_station_json(client->server->cache);
    } else {
        command_queue_submit(client->server->queue, command, replied, client);
    }
}

static void receive(struct client *client)
{
    char *end = client->text + client->length;
    const ssize_t count = recv(client->fd, end, COMMAND_SIZE - client->length, 0);
    if (count <= 0) {
        if (count == 0 || (errno != EAGAIN && errno != EINTR))
            client->state = CLIENT_DONE;
        return;
    }
    client->length += (size_t)count;
    const bool is_whole = memchr(end, '\n', (size_t)count) != NULL;
    if (is_whole || client->length == COMMAND_SIZE)
        take_command(client, is_whole);
}

static void take_reply(struct client *client)
{
    free(client->text);
    client->text = json_dumps(client->reply, JSON_COMPACT | JSON_REAL_PRECISION(12));
    json_decref(client->reply);
    client->state = client->text ? CLIENT_RECEIVING : CLIENT_DONE;
    client->since = clock_real_now();
    if (client->text) {
        client->length = strlen(client->text) + 1;
        client->text[client->length - 1] = '\n';
    }
}

static void send_more(struct client *client)
{
    const ssize_t count =
        send(client->fd, client->text + client->sent, client->length - client->sent, MSG_NOSIGNAL);
    if (count > 0)
        client->sent += (size_t)count;
    if (client->sent == client->length || (count < 0 && errno != EAGAIN && errno != EINTR))
        client->state = CLIENT_DONE;
}

static bool is_slow(const struct client *client)
{
    return client->state == CLIENT_SENDING || client->state == CLIENT_RECEIVING;
}

static void serve_clients(struct control_server *server)
{
    size_t slow = 0;
    for (size_t i = server->count; i-- > 0;) {
        struct client *client = server->clients[i];
        if (client->state == CLIENT_SENDING)
            receive(client);
        if (client->state == CLIENT_WAITING && client->reply)
            take_reply(client);
        if (client->state == CLIENT_RECEIVING)
            send_more(client);
        if (is_slow(client) &&
            (++slow > MOST_SLOW_CLIENTS || clock_real_now() - client->since > CLIENT_TIMEOUT))
            client->state = CLIENT_DONE;
    }
}

static void drop_clients(struct control_server *server, bool all)
{
    size_t kept = 0;
    for (size_t i = 0; i < server->count; i++) {
        struct client *client = server->clients[i];
        if (client->state != CLIENT_DONE && !all) {
            server->clients[kept++] = client;
            continue;
        }
        close(client->fd);
        free(client->text);
        free(client);
    }
    server->count = kept;
}

static void accept_client(struct control_server *server)
{
    const int fd = accept4(server->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0 && errno != EAGAIN && server->listener >= 0)
        (void)poll(NULL, 0, POLL_MS); // out of descriptors, and the listener stays readable
    if (fd < 0)
        return;
    struct client *client = memory_new(1, sizeof *client);
    client->server = server;
    client->fd = fd;
    client->since = clock_real_now();
    client->text = memory_resize(NULL, COMMAND_SIZE, 1);
    server->clients = memory_resize(server->clients, server->count + 1, sizeof(void *));
    server->clients[server->count++] = client;
}

static void await_work(const struct control_server *server)
{
    struct pollfd *watched = memory_new(server->count + 2, sizeof *watched);
    size_t count = 0;
    watched[count++] = (struct pollfd){.fd = server->listener, .events = POLLIN};
    watched[count++] = (struct pollfd){.fd = server->wake, .events = POLLIN};
    for (size_t i = 0; i < server->count; i++) {
        const struct client *client = server->clients[i];
        if (is_slow(client))
            watched[count++] = (struct pollfd){
                .fd = client->fd, .events = client->state == CLIENT_SENDING ? POLLIN : POLLOUT};
    }
    (void)poll(watched, count, server->count > 0 ? POLL_MS : IDLE_POLL_MS);
    free(watched);
    eventfd_t wakings = 0;
    (void)eventfd_read(server->wake, &wakings);
}

// It gets its name only when it listens, so a socket that refuses a client is a dead controller's.
static bool start_listening(struct control_server *server, struct problem *problem)
{
    char draft[2 * NAME_SIZE];
    TEXT_FORMAT(draft, "%s.new", server->name);
    const int folder = server->folder.fd;
    const struct sockaddr_un address = control_folder_address(&server->folder, draft);
    struct stat status;
    (void)unlinkat(folder, draft, 0);
    if (server->listener >= 0)
        close(server->listener);
    server->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (server->listener >= 0 &&
        bind(server->listener, (const struct sockaddr *)&address, sizeof address) == 0 &&
        fstat(folder, &status) == 0 && fchmodat(folder, draft, S_IRUSR | S_IWUSR, 0) == 0 &&
        (geteuid() != 0 ||
         fchownat(folder, draft, status.st_uid, (gid_t)-1, AT_SYMLINK_NOFOLLOW) == 0) &&
        listen(server->listener, SOMAXCONN) == 0 &&
        renameat(folder, draft, folder, server->name) == 0)
        return true;
    problem_set(problem,
                "%s: cannot make the control socket: %s. Keep the log on a local file system that "
                "can hold sockets.",
                server->folder.path, strerror(errno));
    close(server->listener);
    server->listener = -1;
    return false;
}

static bool open_folder(struct control_server *server, const char *log_path,
                        struct problem *problem)
{
    struct control_folder folder;
    if (!control_folder_open(&folder, log_path, true, problem) ||
        (server->is_serve && !control_folder_claim(&folder, problem))) {
        control_folder_close(&folder);
        return false;
    }
    control_folder_close(&server->folder);
    server->folder = folder;
    return true;
}

static void drop_reply(void *context, json_t *reply)
{
    (void)context;
    json_decref(reply);
}

// Someone has deleted the socket, or the whole folder.
static void restore(struct control_server *server)
{
    const nanos now = clock_real_now();
    const bool has_folder = control_folder_is_in_place(&server->folder);
    struct problem ignored;
    if (has_folder && control_folder_has(&server->folder, server->name))
        server->lost_at = NEVER;
    else if (server->lost_at == NEVER)
        server->lost_at = now;
    if (server->lost_at > now - RESTORE_AFTER ||
        (!has_folder && !open_folder(server, server->folder.log_path, &ignored)))
        return;
    // A latch in a new folder is from an emergency stop that could not reach us.
    const bool is_listening = start_listening(server, &ignored);
    const struct latch estop = latch_load(&server->folder, NULL);
    if (!has_folder && latch_is_set(&estop))
        command_queue_submit(server->queue, json_pack("{ss}", "command", "estop"), drop_reply,
                             NULL);
    if (is_listening || !has_folder)
        server->was_restored = true;
}

static void *serve(void *context)
{
    struct control_server *server = context;
    for (nanos closes_at = NEVER; closes_at == NEVER || server->count > 0;) {
        await_work(server);
        closes_at = server->closes_at;
        accept_client(server);
        serve_clients(server);
        drop_clients(server, clock_real_now() > closes_at);
        if (closes_at == NEVER)
            restore(server);
    }
    return NULL;
}

static void free_server(struct control_server *server)
{
    if (server->listener >= 0)
        (void)unlinkat(server->folder.fd, server->name, 0);
    control_folder_remove_spares(&server->folder);
    control_folder_close(&server->folder);
    close(server->listener);
    close(server->wake);
    free(server->clients);
    free(server);
}

struct control_server *control_server_open(const char *log_path, bool is_serve,
                                           struct status_cache *cache, struct command_queue *queue,
                                           struct problem *problem)
{
    struct control_server *server = memory_new(1, sizeof *server);
    server->is_serve = is_serve;
    server->cache = cache;
    server->queue = queue;
    server->closes_at = server->lost_at = NEVER;
    server->folder.fd = server->listener = -1;
    // A process in another container may have the same number, so a run's name also has the time.
    TEXT_FORMAT(server->name, "run-%d-%" PRIx64 SOCKET_SUFFIX, (int)getpid(),
                (uint64_t)clock_real_now());
    if (is_serve)
        TEXT_COPY(server->name, SERVE_SOCKET);
    server->wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (open_folder(server, log_path, problem) && start_listening(server, problem)) {
        const int error =
            server->wake < 0 ? EMFILE : pthread_create(&server->thread, NULL, serve, server);
        if (!error)
            return server;
        problem_set(problem, "cannot serve the control socket: %s.", strerror(error));
    }
    free_server(server);
    return NULL;
}

bool control_server_was_restored(struct control_server *server)
{
    return atomic_exchange(&server->was_restored, false);
}

void control_server_close(struct control_server *server)
{
    server->closes_at = clock_real_now() + LINGER;
    (void)eventfd_write(server->wake, 1);
    pthread_join(server->thread, NULL);
    free_server(server);
}
