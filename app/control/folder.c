#include "app/control/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/text.h"

// Whoever owns the folder can command the station, so that has to be us, or the log's owner.
static bool make_private(const struct control_folder *folder, const char *log_path, bool is_new,
                         struct problem *problem)
{
    struct stat log;
    struct stat own;
    const uid_t log_owner = stat(log_path, &log) == 0 ? log.st_uid : geteuid();
    if (is_new && geteuid() == 0 && fchown(folder->fd, log_owner, (gid_t)-1) != 0)
        return problem_set(problem, "%s: %s.", folder->path, strerror(errno));
    if (fstat(folder->fd, &own) != 0 || (own.st_uid != geteuid() && own.st_uid != log_owner))
        return problem_set(problem, "%s belongs to another user. Name your own log with --db.",
                           folder->path);
    if ((own.st_mode & (S_IRWXG | S_IRWXO)) && fchmod(folder->fd, S_IRWXU) != 0)
        return problem_set(problem, "%s: cannot keep other users out: %s.", folder->path,
                           strerror(errno));
    return true;
}

bool control_folder_open(struct control_folder *folder, const char *log_path, bool make,
                         struct problem *problem)
{
    char real_path[PATH_MAX];
    TEXT_FORMAT(folder->path, "%s.control", realpath(log_path, real_path) ? real_path : log_path);
    const bool is_new = make && mkdir(folder->path, S_IRWXU) == 0;
    const int make_error = errno;
    folder->fd = open(folder->path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (folder->fd >= 0)
        return !make || make_private(folder, log_path, is_new, problem);
    if (errno == ENOENT && !make)
        return true;
    return problem_set(problem, "%s: cannot open the log's control folder: %s.", folder->path,
                       strerror(errno == ENOENT ? make_error : errno));
}

void control_folder_close(struct control_folder *folder)
{
    if (folder->fd >= 0)
        close(folder->fd);
    folder->fd = -1;
}

bool control_folder_claim(const struct control_folder *folder, struct problem *problem)
{
    if (flock(folder->fd, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno != EWOULDBLOCK)
        return problem_set(problem, "%s: cannot lock it: %s.", folder->path, strerror(errno));
    return problem_set(problem,
                       "%s: another `chargehand serve` is using this log. Stop that one, or name "
                       "another log with --db.",
                       folder->path);
}

struct sockaddr_un control_folder_address(const struct control_folder *folder, const char *name)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    TEXT_FORMAT(address.sun_path, "/proc/self/fd/%d/%s", folder->fd, name);
    return address;
}
