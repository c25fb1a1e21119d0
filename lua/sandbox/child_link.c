#include "lua/sandbox/child_link.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "core/base/memory.h"

enum {
    INBOX_SIZE = 64 * 1024, // the longest message that a child may send
    REAP_INTERVAL_MS = 1
};

struct child_link {
    const char *command;
    struct child_listener listener;
    struct child child;
    bool spawned;
    bool closed;
    uv_timer_t timer; // starts the child, then watches it, then waits for it to be gone
    uv_poll_t poll;
    int events;
    char *outbox;
    size_t outbox_size;
    size_t sent;
    size_t received;
    char inbox[INBOX_SIZE + 1];
};

static void on_poll(uv_poll_t *poll, int status, int events);

static void lose(struct child_link *link, const char *cause)
{
    if (!link->closed)
        link->listener.lost(link->listener.context, cause);
}

// A failure to send is left for the reading side to find, after what the child had to say.
static void flush(struct child_link *link)
{
    if (link->sent < link->outbox_size) {
        const ssize_t count = send(link->child.socket, link->outbox + link->sent,
                                   link->outbox_size - link->sent, MSG_NOSIGNAL);
        link->sent += count > 0 ? (size_t)count : 0;
    }
    const int events = UV_READABLE | (link->sent < link->outbox_size ? UV_WRITABLE : 0);
    if (events != link->events)
        uv_poll_start(&link->poll, events, on_poll);
    link->events = events;
}

// False unless the inbox starts with a whole message.
static bool deliver_next(struct child_link *link)
{
    struct message_header header;
    if (link->received < sizeof header)
        return false;
    memcpy(&header, link->inbox, sizeof header);
    if (header.size > INBOX_SIZE - sizeof header) {
        lose(link, "the script's process sent a message that is too long, and was ended.");
        return false;
    }
    const size_t end = sizeof header + header.size;
    if (link->received < end)
        return false;
    uv_timer_stop(&link->timer);
    const char next = link->inbox[end];
    link->inbox[end] = '\0';
    const struct message message = {header.kind, header.size, link->inbox + sizeof header};
    link->listener.received(link->listener.context, &message);
    link->inbox[end] = next;
    link->received -= end;
    memmove(link->inbox, link->inbox + end, link->received);
    return true;
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
    struct child_link *link = CONTAINER_OF(poll, struct child_link, poll);
    if (events & UV_WRITABLE)
        flush(link);
    const ssize_t count =
        recv(link->child.socket, link->inbox + link->received, INBOX_SIZE - link->received, 0);
    const bool ended = status < 0 || count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR);
    link->received += count > 0 ? (size_t)count : 0;
    while (!link->closed && deliver_next(link))
        continue;
    if (ended)
        lose(link, "the script's process died. It was killed, or the computer is out of memory.");
}

static void spawn(uv_timer_t *timer)
{
    struct child_link *link = CONTAINER_OF(timer, struct child_link, timer);
    struct problem problem;
    if (!child_spawn(&link->child, link->command, &problem)) {
        lose(link, problem.text);
        return;
    }
    const int status = uv_poll_init(timer->loop, &link->poll, link->child.socket);
    if (status != 0) {
        close(link->child.socket);
        lose(link, uv_strerror(status));
        return;
    }
    link->spawned = true;
    flush(link);
    link->listener.ready(link->listener.context);
}

struct child_link *child_link_open(uv_loop_t *loop, const char *command,
                                   struct child_listener listener)
{
    struct child_link *link = memory_new(1, sizeof *link);
    link->command = command;
    link->listener = listener;
    uv_timer_init(loop, &link->timer);
    uv_timer_start(&link->timer, spawn, 0, 0);
    return link;
}

static void look(uv_timer_t *timer)
{
    struct child_link *link = CONTAINER_OF(timer, struct child_link, timer);
    if (child_is_stuck(&link->child))
        lose(link, "the script's process stopped answering, and was ended.");
}

void child_link_expect(struct child_link *link)
{
    child_expect(&link->child);
    uv_timer_start(&link->timer, look, CHILD_LOOK_INTERVAL_MS, CHILD_LOOK_INTERVAL_MS);
}

void child_link_send(struct child_link *link, uint32_t kind, const void *data, size_t size)
{
    const struct message_header header = {kind, (uint32_t)size};
    link->outbox_size = sizeof header + size;
    link->outbox = memory_resize(link->outbox, link->outbox_size, 1);
    memcpy(mempcpy(link->outbox, &header, sizeof header), data, size);
    link->sent = 0;
    flush(link);
    child_link_expect(link);
}

static void on_timer_closed(uv_handle_t *timer)
{
    struct child_link *link = CONTAINER_OF(timer, struct child_link, timer);
    free(link->outbox);
    free(link);
}

// A child of low priority can be slow even to die, so it is not waited for.
static void reap(uv_timer_t *timer)
{
    struct child_link *link = CONTAINER_OF(timer, struct child_link, timer);
    if (child_kill(&link->child))
        uv_close((uv_handle_t *)timer, on_timer_closed);
}

static void on_poll_closed(uv_handle_t *poll)
{
    struct child_link *link = CONTAINER_OF(poll, struct child_link, poll);
    close(link->child.socket);
    uv_timer_start(&link->timer, reap, 0, REAP_INTERVAL_MS);
}

void child_link_close(struct child_link *link)
{
    link->closed = true;
    child_kill(&link->child);
    uv_timer_stop(&link->timer);
    if (link->spawned)
        uv_close((uv_handle_t *)&link->poll, on_poll_closed);
    else
        uv_timer_start(&link->timer, reap, 0, REAP_INTERVAL_MS);
}
