// The parent's side of a child process. lua/sandbox/child_side.c is the other.
#include "lua/sandbox/child.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"

// Well past what the sandbox allows, so only a child that no longer polices itself gets here.
#define RUNAWAY_TIME SECONDS(3)
#define NOT_LOOKED (-1)

enum {
    ENVIRONMENT_LIMIT = 4,
    ASLEEP_LOOK_LIMIT = 1000 / CHILD_LOOK_INTERVAL_MS,
    IDLE_LOOK_LIMIT = 30000 / CHILD_LOOK_INTERVAL_MS
};

__attribute__((weak)) const char child_program[] = "/proc/self/exe";

static void keep_sanitizer_options(char *kept[ENVIRONMENT_LIMIT + 1])
{
    static const char suffix[] = "SAN_OPTIONS";
    size_t count = 0;
    for (char **entry = environ; *entry && count < ENVIRONMENT_LIMIT; entry++) {
        const char *found = strstr(*entry, suffix);
        if (found && found + strlen(suffix) == strchr(*entry, '='))
            kept[count++] = *entry;
    }
    kept[count] = NULL;
}

// Returns 0, or the number of the error.
static int spawn(pid_t *pid, const char *command, int socket)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, socket, STDIN_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDIN_FILENO + 1);

    sigset_t all;
    sigfillset(&all);
    // systemd sends this to every process of a service. It means a stop, not a script's death.
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGTERM);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &blocked);
    // In a group of its own, so that Ctrl-C reaches only the controller, which then ends it.
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETSIGMASK);

    char *arguments[] = {"chargehand", (char *)command, NULL};
    char *environment[ENVIRONMENT_LIMIT + 1];
    keep_sanitizer_options(environment);
    const int error =
        posix_spawn(pid, child_program, &actions, &attributes, arguments, environment);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static bool cannot_start(struct problem *problem, int error)
{
    return problem_set(problem,
                       "cannot start a process for Lua: %s. Check the limits on processes and "
                       "open files, and that /proc is mounted.",
                       strerror(error));
}

bool child_spawn(struct child *child, const char *command, struct problem *problem)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return cannot_start(problem, errno);
    pid_t pid = 0;
    const int error = spawn(&pid, command, ends[1]);
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return cannot_start(problem, error);
    }
    (void)fcntl(ends[0], F_SETFL, O_NONBLOCK);
    *child = (struct child){.pid = pid, .socket = ends[0]};
    child_expect(child);
    return true;
}

void child_expect(struct child *child)
{
    child->first_look = child->last_look = NOT_LOOKED;
}

// False while it waits for a processor (R) or the disk (D), or if that cannot be told. Reading
// /proc/PID/stat instead would wait for a child that is in the middle of its exec().
static bool is_asleep(pid_t pid)
{
    static const char label[] = "\nState:\t";
    char path[32];
    TEXT_FORMAT(path, "/proc/%d/status", pid);
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    char text[256] = "";
    const char *line = read(file, text, sizeof text - 1) > 0 ? strstr(text, label) : NULL;
    close(file);
    return line && !strchr("RD", line[strlen(label)]);
}

bool child_is_stuck(struct child *child)
{
    clockid_t clock = 0;
    struct timespec time;
    if (clock_getcpuclockid(child->pid, &clock) != 0 || clock_gettime(clock, &time) != 0)
        return true;
    const nanos used = SECONDS(time.tv_sec) + time.tv_nsec;
    const bool idle = used == child->last_look;
    if (child->first_look == NOT_LOOKED)
        child->first_look = used;
    child->last_look = used;
    child->idle_looks = idle ? child->idle_looks + 1 : 0;
    child->asleep_looks = idle && is_asleep(child->pid) ? child->asleep_looks + 1 : 0;
    return child->asleep_looks >= ASLEEP_LOOK_LIMIT || child->idle_looks >= IDLE_LOOK_LIMIT ||
           used - child->first_look > RUNAWAY_TIME;
}

static bool reap(struct child *child, int options)
{
    if (child->pid == 0)
        return true;
    kill(child->pid, SIGKILL);
    const pid_t result = waitpid(child->pid, NULL, options);
    if (result == 0 || (result < 0 && errno == EINTR))
        return false;
    child->pid = 0;
    return true;
}

bool child_kill(struct child *child)
{
    return reap(child, WNOHANG);
}

bool child_problem(struct problem *problem, const void *data, size_t size)
{
    problem_set(problem, "%.*s", size < MESSAGE_SIZE ? (int)size : MESSAGE_SIZE,
                (const char *)data);
    text_make_printable(problem->text);
    return false;
}

// Sends (POLLOUT) or receives (POLLIN) all of `data`.
static bool transfer(struct child *child, short direction, void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        struct pollfd ready = {.fd = child->socket, .events = direction};
        if (poll(&ready, 1, CHILD_LOOK_INTERVAL_MS) == 0 && child_is_stuck(child))
            return false;
        char *rest = (char *)data + done;
        const ssize_t count = direction == POLLIN
                                  ? recv(child->socket, rest, size - done, 0)
                                  : send(child->socket, rest, size - done, MSG_NOSIGNAL);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || (errno != EAGAIN && errno != EINTR))
            return false;
    }
    return true;
}

static bool exchange(struct child *child, const void *request, size_t size, struct message *reply)
{
    struct message_header header = {MESSAGE_DATA, (uint32_t)size};
    if (!transfer(child, POLLOUT, &header, sizeof header) ||
        !transfer(child, POLLOUT, (void *)request, size) ||
        !transfer(child, POLLIN, &header, sizeof header) || header.size > MESSAGE_SIZE_LIMIT)
        return false;
    *reply = (struct message){header.kind, header.size, memory_new(header.size + 1, 1)};
    return transfer(child, POLLIN, reply->data, reply->size);
}

bool child_ask(const char *command, const char *place, const void *request, size_t size,
               struct message *reply, struct problem *problem)
{
    *reply = (struct message){0};
    struct child child = {0};
    if (!child_spawn(&child, command, problem))
        return problem_locate(problem, "%s", place);
    const bool answered = exchange(&child, request, size, reply);
    close(child.socket);
    while (!reap(&child, 0))
        continue;
    if (answered && reply->kind == MESSAGE_DATA)
        return true;
    if (answered && reply->kind == MESSAGE_PROBLEM)
        child_problem(problem, reply->data, reply->size);
    else
        problem_set(problem, "%s: the process that was reading it ended without an answer.", place);
    free(reply->data);
    *reply = (struct message){0};
    return false;
}
