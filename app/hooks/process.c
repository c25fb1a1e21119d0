#include "app/hooks/process.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    WAIT_TICK_US = 10000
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

// Returns 0, or the number of the error.
static int spawn(pid_t *pid, const struct hook_config *command, char *const *settings)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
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

bool hook_execute(const struct hook_config *command, char *const *settings, struct problem *problem)
{
    pid_t pid = 0;
    const int error = spawn(&pid, command, settings);
    if (error)
        return problem_set(problem, "cannot run %s: %s. Check its path and its mode.",
                           command->words[0], strerror(error));
    const nanos deadline = clock_real_now() + command->timeout;
    bool killed = false;
    int status = 0;
    while (waitpid(pid, &status, WNOHANG) == 0) {
        if (!killed && clock_real_now() >= deadline)
            killed = kill(-pid, SIGKILL) == 0;
        usleep(WAIT_TICK_US);
    }
    if (killed)
        return problem_set(problem, "it had not ended after %s, and was killed. Raise `timeout`.",
                           text_duration(nanos_to_seconds(command->timeout)).text);
    if (WIFSIGNALED(status))
        return problem_set(problem, "it was ended by signal %d.", WTERMSIG(status));
    return WEXITSTATUS(status) == 0 ||
           problem_set(problem, "it exited with %d. Its output went to standard error.",
                       WEXITSTATUS(status));
}
