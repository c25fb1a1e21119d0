#include "app/hooks/process.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "app/common/warn.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    WAIT_TICK_US = 10000
};

// The command prints into a pipe, which is emptied whether or not standard error is being read.
struct relay {
    int fd;
    bool is_dropping;
};

static size_t count_of(char *const *list)
{
    size_t count = 0;
    while (list[count])
        count++;
    return count;
}

static bool is_overridden(const char *entry, char *const *settings)
{
    for (; *settings; settings++)
        if (strncmp(entry, *settings, strcspn(*settings, "=") + 1) == 0)
            return true;
    return false;
}

// To be given to free(); its entries are borrowed.
static char **make_environment(char *const *settings)
{
    size_t count = count_of(settings);
    char **environment = memory_new(count + count_of(environ) + 1, sizeof *environment);
    memcpy(environment, settings, count * sizeof *settings);
    for (char **entry = environ; *entry; entry++)
        if (!is_overridden(*entry, settings))
            environment[count++] = *entry;
    return environment;
}

// Returns 0, or the number of the error. An `input` of -1 is none.
static int spawn(pid_t *pid, const struct hook_config *command, char *const *settings, int input,
                 int output)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    if (input < 0)
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    else
        posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    posix_spawn_file_actions_addchdir_np(&actions, command->folder);

    sigset_t all;
    sigset_t none;
    sigfillset(&all);
    sigemptyset(&none);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);

    char **environment = make_environment(settings);
    const int error =
        posix_spawnp(pid, command->words[0], &actions, &attributes, command->words, environment);
    free(environment);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

// Passes on a piece of what has been printed, without waiting for more. Returns its size.
static size_t relay_some(struct relay *relay)
{
    char bytes[PIPE_BUF];
    struct pollfd ready = {.fd = relay->fd, .events = POLLIN};
    const ssize_t count = poll(&ready, 1, 0) == 1 ? read(relay->fd, bytes, sizeof bytes) : 0;
    if (count <= 0)
        return 0;
    relay->is_dropping = relay->is_dropping || !warn_write(bytes, (size_t)count);
    return (size_t)count;
}

// What the command has left running in the background may outlive us, and would die of SIGPIPE at
// its next line. So `cat` takes the pipe over.
static void hand_over(const struct relay *relay)
{
    char *words[] = {"/bin/sh", "-c", "exec 3<&0; cat <&3 &", NULL};
    pid_t pid = 0;
    if (spawn(&pid, &(struct hook_config){.words = words, .folder = "/"}, (char *[]){NULL},
              relay->fd, STDERR_FILENO) == 0)
        waitpid(pid, NULL, 0);
}

static void relay_close(struct relay *relay)
{
    int left = 0;
    ioctl(relay->fd, FIONREAD, &left);
    for (; left > 0; left -= PIPE_BUF)
        relay_some(relay);
    struct pollfd state = {.fd = relay->fd, .events = POLLIN};
    if (poll(&state, 1, 0) >= 0 && state.revents != POLLHUP)
        hand_over(relay);
    close(relay->fd);
    if (relay->is_dropping)
        warn("some of a command's output was not shown, because standard error was not read.");
}

bool hook_execute(const struct hook_config *command, char *const *settings, struct problem *problem)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return problem_set(problem, "cannot run %s: %s. Check the limit on open files.",
                           command->words[0], strerror(errno));
    pid_t pid = 0;
    const int error = spawn(&pid, command, settings, -1, ends[1]);
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return problem_set(problem, "cannot run %s: %s. Check its path and its mode.",
                           command->words[0], strerror(error));
    }
    struct relay relay = {.fd = ends[0]};
    const nanos deadline = clock_real_now() + command->timeout;
    bool killed = false;
    int status = 0;
    while (waitpid(pid, &status, WNOHANG) == 0) {
        if (!killed && clock_real_now() >= deadline)
            killed = kill(-pid, SIGKILL) == 0;
        if (relay_some(&relay) == 0)
            usleep(WAIT_TICK_US);
    }
    relay_close(&relay);
    if (killed)
        return problem_set(problem, "it had not ended after %s, and was killed. Raise `timeout`.",
                           text_duration(nanos_to_seconds(command->timeout)).text);
    if (WIFSIGNALED(status))
        return problem_set(problem, "it was ended by signal %d.", WTERMSIG(status));
    return WEXITSTATUS(status) == 0 ||
           problem_set(problem, "it exited with %d. Its output went to standard error.",
                       WEXITSTATUS(status));
}
