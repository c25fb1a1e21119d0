#include "app/control/alarm_hold.h"

#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/clock.h"
#include "core/base/text.h"

#define SUFFIX ".alarm"
#define FILE_NAME "channel-%s" SUFFIX
#define RELEASE_TIMEOUT SECONDS(2)

enum {
    POLL_US = 100000
};

int alarm_hold_await(const struct control_folder *folder, const char *channel)
{
    char name[2 * NAME_SIZE];
    struct stat status;
    TEXT_FORMAT(name, FILE_NAME, channel);
    const int fd = control_folder_create(folder, name);
    (void)flock(fd, LOCK_SH);
    while (fstat(fd, &status) == 0 && status.st_nlink > 0)
        usleep(POLL_US);
    return fd;
}

size_t alarm_hold_end(const struct control_folder *folder, const char *channel)
{
    const nanos deadline = clock_real_now() + RELEASE_TIMEOUT;
    json_t *names = control_folder_list(folder, SUFFIX);
    char wanted[2 * NAME_SIZE];
    size_t count = 0;
    TEXT_FORMAT(wanted, FILE_NAME, channel ? channel : "");
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        const int fd =
            channel && strcmp(name, wanted) != 0
                ? -1
                : openat(folder->fd, name, O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
        if (fd < 0)
            continue;
        count += flock(fd, LOCK_EX | LOCK_NB) != 0;
        (void)unlinkat(folder->fd, name, 0);
        while (flock(fd, LOCK_EX | LOCK_NB) != 0 && clock_real_now() < deadline)
            usleep(POLL_US / 10);
        close(fd);
    }
    json_decref(names);
    return count;
}
