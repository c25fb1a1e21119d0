#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "drivers/sim/wire/served_port.h"

struct served_pty {
    struct port port;
    uv_loop_t *loop;
    const char *link;
    char device[NAME_SIZE];
    int master_fd;
    int slave_fd; // held open, or the master would hang up whenever it has no client
    bool is_open;
    uv_poll_t poll;
};

static struct served_pty *pty_of(struct port *port)
{
    return CONTAINER_OF(port, struct served_pty, port);
}

static bool is_before(struct timespec one, struct timespec other)
{
    return one.tv_sec != other.tv_sec ? one.tv_sec < other.tv_sec : one.tv_nsec < other.tv_nsec;
}

// A link is stale if it leads nowhere, or to a pty that took its number after the link was made.
static bool is_stale_link(const char *path)
{
    static const char pty_folder[] = "/dev/pts/";
    struct stat link;
    struct stat target;
    char text[sizeof pty_folder] = "";
    if (lstat(path, &link) != 0 || readlink(path, text, sizeof text - 1) < 0)
        return false;
    if (stat(path, &target) != 0)
        return errno == ENOENT;
    return strcmp(text, pty_folder) == 0 && is_before(link.st_mtim, target.st_ctim);
}

static bool make_pty(struct served_pty *pty)
{
    const int flags = O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC;
    pty->master_fd = posix_openpt(flags);
    if (pty->master_fd < 0 || grantpt(pty->master_fd) != 0 || unlockpt(pty->master_fd) != 0 ||
        ptsname_r(pty->master_fd, pty->device, sizeof pty->device) != 0)
        return false;
    pty->slave_fd = open(pty->device, flags);
    struct termios settings;
    if (pty->slave_fd < 0 || tcgetattr(pty->slave_fd, &settings) != 0)
        return false;
    cfmakeraw(&settings);
    return tcsetattr(pty->slave_fd, TCSANOW, &settings) == 0;
}

static void read_pty(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    struct served_pty *pty = poll->data;
    uint8_t bytes[512];
    const ssize_t length = read(pty->master_fd, bytes, sizeof bytes);
    if (length > 0)
        pty->port.listener.received(pty->port.listener.context, bytes, (size_t)length);
}

static bool open_pty(struct port *port, struct problem *problem)
{
    struct served_pty *pty = pty_of(port);
    if (is_stale_link(pty->link))
        unlink(pty->link);
    if (!make_pty(pty))
        return problem_set(problem, "cannot make a pty: %s. Use tcp://127.0.0.1:0 instead.",
                           strerror(errno));
    if (symlink(pty->device, pty->link) != 0) {
        if (errno == EEXIST)
            return problem_set(problem, "%s: that exists, and is left alone. Choose another path.",
                               pty->link);
        return problem_set(problem, "%s: cannot link a pty there: %s. Choose another path.",
                           pty->link, strerror(errno));
    }
    pty->is_open = true;
    uv_poll_init(pty->loop, &pty->poll, pty->master_fd);
    pty->poll.data = pty;
    uv_poll_start(&pty->poll, UV_READABLE, read_pty);
    return true;
}

static bool write_pty(struct port *port, const uint8_t *bytes, size_t length,
                      struct problem *problem)
{
    (void)problem;
    const struct served_pty *pty = pty_of(port);
    // It fills up only while nobody reads, and then its old contents are of no use.
    if (write(pty->master_fd, bytes, length) != (ssize_t)length)
        tcflush(pty->slave_fd, TCIFLUSH);
    return true;
}

static void free_pty(uv_handle_t *poll)
{
    free(poll->data);
}

static void destroy_pty(struct port *port)
{
    struct served_pty *pty = pty_of(port);
    char target[sizeof pty->device] = "";
    if (pty->is_open && readlink(pty->link, target, sizeof target - 1) > 0 &&
        strcmp(target, pty->device) == 0)
        unlink(pty->link);
    if (pty->is_open)
        uv_close((uv_handle_t *)&pty->poll, free_pty);
    if (pty->slave_fd >= 0)
        close(pty->slave_fd);
    if (pty->master_fd >= 0)
        close(pty->master_fd);
    if (!pty->is_open)
        free(pty);
}

struct port *served_pty_new(uv_loop_t *loop, const char name[PATH_SIZE])
{
    static const struct port_methods methods = {.open = open_pty,
                                                .write = write_pty,
                                                .descriptor = port_no_descriptor,
                                                .destroy = destroy_pty};
    struct served_pty *pty = memory_new(1, sizeof *pty);
    *pty = (struct served_pty){
        .port.methods = &methods, .loop = loop, .link = name, .master_fd = -1, .slave_fd = -1};
    return &pty->port;
}
