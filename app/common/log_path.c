#include "app/common/log_path.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/text.h"

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static const char *chosen_path(const char *option)
{
    return option ? option : variable("CHARGEHAND_DB");
}

// A service may be started without $HOME.
static const char *home_folder(void)
{
    const char *home = variable("HOME");
    if (home)
        return home;
    const struct passwd *user = getpwuid(getuid());
    return user ? user->pw_dir : NULL;
}

static bool join(struct log_path *path, const char *start, const char *end, struct problem *problem)
{
    if (strlen(start) + strlen(end) >= sizeof path->text)
        return problem_set(problem, "the log's path is longer than %zu bytes.", sizeof path->text);
    TEXT_FORMAT(path->text, "%s%s", start, end);
    return true;
}

bool log_path_find(const char *option, struct log_path *path, struct problem *problem)
{
    const char *chosen = chosen_path(option);
    if (chosen)
        return join(path, chosen, "", problem);
    const char *state = variable("XDG_STATE_HOME");
    if (state && state[0] == '/') // the XDG specification has a relative one ignored
        return join(path, state, "/chargehand/log.db", problem);
    const char *home = home_folder();
    if (home)
        return join(path, home, "/.local/state/chargehand/log.db", problem);
    return problem_set(problem, "there is no home folder for the log. Name a file with --db.");
}

static bool make_folders(struct log_path path, struct problem *problem)
{
    for (char *slash = strchr(path.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(path.text, S_IRWXU) != 0 && errno != EEXIST)
            return problem_set(problem,
                               "%s: cannot make the log's folder: %s. Name another log with --db.",
                               path.text, strerror(errno));
        *slash = '/';
    }
    return true;
}

bool log_path_prepare(const char *option, struct log_path *path, struct problem *problem)
{
    return log_path_find(option, path, problem) &&
           (chosen_path(option) || make_folders(*path, problem));
}
