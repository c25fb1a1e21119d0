#include "drivers/port/device.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/real_port.h"

enum {
    MOST_PORTS_NAMED = 6
};

bool device_explain_missing(enum medium medium, struct problem *problem)
{
    static const struct {
        const char *kind;
        const char *remedy;
    } media[] = {
        [MEDIUM_SERIAL] = {"serial port", "Plug the adapter in"},
        [MEDIUM_CAN] = {"CAN interface", "Plug the adapter in"},
        [MEDIUM_I2C] = {"I²C adapter", "Enable the adapter and run `sudo modprobe i2c-dev`"},
    };
    struct port_list *list = memory_new(1, sizeof *list);
    real_port_list(medium, list);
    problem_set(problem, "there is no such %s. %s", media[medium].kind, media[medium].remedy);
    for (size_t i = 0; i < list->count && i < MOST_PORTS_NAMED; i++)
        TEXT_APPEND(problem->text, "%s%s", i ? ", " : ", or use one of: ", list->items[i].name);
    if (list->count > MOST_PORTS_NAMED)
        TEXT_APPEND(problem->text, " and %zu more", list->count - MOST_PORTS_NAMED);
    TEXT_APPEND(problem->text, "%s.", list->count ? "" : ": this computer has none");
    free(list);
    return false;
}

bool device_explain_permission(const char *path, struct problem *problem)
{
    struct stat status;
    struct group entry;
    struct group *group = NULL;
    char storage[4096];
    if (stat(path, &status) == 0 && status.st_gid != 0 && (status.st_mode & S_IWGRP))
        getgrgid_r(status.st_gid, &entry, storage, sizeof storage, &group);
    if (!group)
        return problem_set(problem, "you have no permission to use it. Give it to a group of "
                                    "yours, for example with a udev rule.");
    return problem_set(problem,
                       "you have no permission to use it. Join the group %s (`sudo usermod -aG %s "
                       "$USER`), and log in again.",
                       group->gr_name, group->gr_name);
}

static void read_proc(const char *path, char *text, size_t size)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t length = fd < 0 ? 0 : read(fd, text, size - 1);
    text[length > 0 ? length : 0] = '\0';
    if (fd >= 0)
        close(fd);
}

// The process behind `link`, which is "/proc/PID/fd/N", if that leads to `device`; otherwise 0.
static long holder_through(const char *link, const char *device, bool must_lock)
{
    char text[PATH_MAX] = "";
    if (readlink(link, text, sizeof text - 1) < 0 || strcmp(text, device) != 0)
        return 0;
    const long process = strtol(link + strlen("/proc/"), NULL, 10);
    char path[64];
    TEXT_FORMAT(path, "/proc/%ld/fdinfo%s", process, strrchr(link, '/'));
    read_proc(path, text, sizeof text);
    return !must_lock || strstr(text, "\nlock:") ? process : 0;
}

// 0 if there is none that we may see.
static long find_holder(const char *path, bool must_lock)
{
    char device[PATH_MAX];
    glob_t links;
    if (!realpath(path, device) || glob("/proc/[0-9]*/fd/*", 0, NULL, &links) != 0)
        return 0;
    long process = 0;
    for (size_t i = 0; i < links.gl_pathc && !process; i++)
        process = holder_through(links.gl_pathv[i], device, must_lock);
    globfree(&links);
    return process;
}

// `process` is 0 where it is not known.
static void explain_busy(long process, struct problem *problem)
{
    if (!process) {
        problem_set(problem, "it is in use by another program. Find that with `sudo fuser -v` and "
                             "stop it, or use another port.");
        return;
    }
    char name_path[64];
    char name[NAME_SIZE];
    TEXT_FORMAT(name_path, "/proc/%ld/comm", process);
    read_proc(name_path, name, sizeof name);
    name[strcspn(name, "\n")] = '\0';
    problem_set(problem, "it is in use by %s (process %ld). %s", name, process,
                strcmp(name, "ch-guardian") == 0
                    ? "That is still trying to switch a supply off: see `chargehand status`."
                    : "Stop that, or use another port.");
}

int device_open_locked(const char *path, enum medium medium, bool may_search,
                       struct problem *problem)
{
    const int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd >= 0) {
        if (flock(fd, LOCK_EX | LOCK_NB) == 0)
            return fd;
        close(fd);
        explain_busy(may_search ? find_holder(path, true) : 0, problem);
    } else if (errno == ENOENT || errno == ENOTDIR || errno == ENODEV || errno == ENXIO) {
        device_explain_missing(medium, problem);
    } else if (errno == EACCES || errno == EPERM) {
        device_explain_permission(path, problem);
    } else if (errno == EBUSY) {
        explain_busy(may_search ? find_holder(path, false) : 0, problem);
    } else {
        problem_set(problem, "cannot open it: %s. Check the port's name.", strerror(errno));
    }
    return -1;
}

// An abstract socket's name serves, and goes with its process.
int device_claim(const char *name, struct problem *problem)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    text_format(address.sun_path + 1, sizeof address.sun_path - 1, "chargehand/%s", name);
    const int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    if (errno == EADDRINUSE)
        problem_set(problem, "it is in use by another chargehand. Stop that, or use another port.");
    else
        problem_set(problem, "cannot claim it: %s.", strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}
