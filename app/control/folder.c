#include "app/control/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/text.h"

#define SPARE_SUFFIX ".spare"
enum {
    MOST_SPARES = 32
};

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
    if (!realpath(log_path, folder->log_path))
        TEXT_COPY(folder->log_path, log_path);
    TEXT_FORMAT(folder->path, "%s.control", folder->log_path);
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

bool control_folder_is_in_place(const struct control_folder *folder)
{
    struct stat ours;
    struct stat named;
    return fstat(folder->fd, &ours) == 0 && stat(folder->path, &named) == 0 &&
           ours.st_ino == named.st_ino && ours.st_dev == named.st_dev;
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

bool control_folder_has(const struct control_folder *folder, const char *name)
{
    return faccessat(folder->fd, name, F_OK, 0) == 0;
}

json_t *control_folder_list(const struct control_folder *folder, const char *suffix)
{
    json_t *names = json_array();
    struct dirent **entries = NULL;
    const int count = folder->fd < 0 ? 0 : scandirat(folder->fd, ".", &entries, NULL, alphasort);
    for (int i = 0; i < count; i++) {
        const char *dot = strrchr(entries[i]->d_name, '.');
        if (dot && strcmp(dot, suffix) == 0)
            json_array_append_new(names, json_string_nocheck(entries[i]->d_name));
        free(entries[i]);
    }
    free(entries);
    return names;
}

static int open_file(const struct control_folder *folder, const char *name)
{
    return openat(folder->fd, name, O_RDWR | O_CREAT | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC, 0644);
}

int control_folder_create(const struct control_folder *folder, const char *name)
{
    int fd = open_file(folder, name);
    if (fd >= 0 || (errno != ENOSPC && errno != EDQUOT))
        return fd;
    const int error = errno;
    json_t *spares = control_folder_list(folder, SPARE_SUFFIX);
    for (size_t i = 0; fd < 0 && i < json_array_size(spares); i++)
        if (renameat(folder->fd, json_string_value(json_array_get(spares, i)), folder->fd, name) ==
            0)
            fd = open_file(folder, name);
    json_decref(spares);
    errno = error;
    return fd;
}

bool control_folder_write(const struct control_folder *folder, int fd, const json_t *content)
{
    char *text = json_dumps(content, JSON_INDENT(2));
    const bool written = text && lseek(fd, 0, SEEK_SET) == 0 && dprintf(fd, "%s\n", text) > 0 &&
                         ftruncate(fd, (off_t)strlen(text) + 1) == 0;
    const int error = errno;
    free(text);
    const bool synced = fsync(fd) == 0 && fsync(folder->fd) == 0;
    if (!written)
        errno = error;
    return written && synced;
}

void control_folder_keep_spares(const struct control_folder *folder, size_t count)
{
    for (size_t i = 0; i < count && i < MOST_SPARES; i++) {
        char name[NAME_SIZE];
        TEXT_FORMAT(name, "%zu" SPARE_SUFFIX, i);
        (void)mknodat(folder->fd, name, S_IFREG | 0644, 0);
    }
}

void control_folder_remove_spares(const struct control_folder *folder)
{
    json_t *sockets = control_folder_list(folder, SOCKET_SUFFIX);
    json_t *spares = control_folder_list(folder, SPARE_SUFFIX);
    for (size_t i = 0; json_array_size(sockets) == 0 && i < json_array_size(spares); i++)
        (void)unlinkat(folder->fd, json_string_value(json_array_get(spares, i)), 0);
    json_decref(spares);
    json_decref(sockets);
}
