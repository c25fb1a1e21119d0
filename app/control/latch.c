#include "app/control/latch.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "app/common/json_values.h"
#include "core/base/text.h"

#define SUFFIX ".latch"

struct file_name {
    char text[2 * NAME_SIZE];
};

static struct file_name file_name(const char *channel)
{
    struct file_name name = {"estop" SUFFIX};
    if (channel)
        TEXT_FORMAT(name.text, "channel-%s" SUFFIX, channel);
    return name;
}

static struct latch latch_of(const char *code, const char *cause, const char *remedy)
{
    struct latch latch = {0};
    const time_t now = time(NULL);
    struct tm utc;
    TEXT_COPY(latch.code, code);
    TEXT_COPY(latch.cause, cause);
    TEXT_COPY(latch.remedy, remedy);
    (void)strftime(latch.latched_at, sizeof latch.latched_at, "%FT%TZ", gmtime_r(&now, &utc));
    return latch;
}

struct latch latch_of_trip(const struct cause *cause)
{
    return latch_of(trip_code(cause->trip), cause->what.text, cause->remedy);
}

struct latch latch_of_estop(const char *cause)
{
    return latch_of("estop", cause, "Make sure that the station is safe.");
}

json_t *latch_json(const struct latch *latch)
{
    if (!latch_is_set(latch))
        return json_null();
    return json_pack("{so so so so}", "code", result_text(latch->code), "cause",
                     result_text(latch->cause), "remedy", result_text(latch->remedy), "latched_at",
                     result_text(latch->latched_at));
}

bool latch_explain(const struct latch *latch, struct problem *problem)
{
    return problem_set(problem, "latched: %s %s Then reset it, with `chargehand reset`.",
                       latch->cause, latch->remedy);
}

bool latch_explain_estop(const struct latch *latch, struct problem *problem)
{
    struct problem latched;
    latch_explain(latch, &latched);
    return problem_set(problem, "the station is %s", latched.text);
}

struct latch latch_load(const struct control_folder *folder, const char *channel)
{
    const struct file_name name = file_name(channel);
    if (folder->fd < 0)
        return (struct latch){0};
    const int fd = openat(folder->fd, name.text, O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return (struct latch){0};
    char text[16 * MESSAGE_SIZE];
    const ssize_t length = fd < 0 ? -1 : read(fd, text, sizeof text);
    if (fd >= 0)
        close(fd);
    json_t *stored = length < 0 ? NULL : json_loadb(text, (size_t)length, 0, NULL);
    struct latch latch = latch_of(result_text_at(stored, "code"), result_text_at(stored, "cause"),
                                  result_text_at(stored, "remedy"));
    TEXT_COPY(latch.latched_at, result_text_at(stored, "latched_at"));
    json_decref(stored);
    if (latch_is_set(&latch))
        return latch;
    TEXT_FORMAT(text, "%s/%s cannot be read, so why it latched is not known.", folder->path,
                name.text);
    return latch_of(LATCH_UNREADABLE, text, "Look at the last sessions in the log.");
}

static bool write_file(const struct control_folder *folder, const char *name,
                       const struct latch *latch)
{
    const int fd = control_folder_create(folder, name);
    if (fd < 0)
        return false;
    json_t *stored = latch_json(latch);
    const bool written = control_folder_write(folder, fd, stored);
    const int error = errno;
    json_decref(stored);
    close(fd);
    errno = error;
    return written;
}

static bool cannot(const struct control_folder *folder, const char *verb, const char *name,
                   struct problem *problem)
{
    return problem_set(problem, "%s/%s: cannot %s the latch: %s.", folder->path, name, verb,
                       strerror(errno));
}

bool latch_store(const struct control_folder *folder, const char *channel,
                 const struct latch *latch, struct problem *problem)
{
    const struct file_name name = file_name(channel);
    const bool done = latch_is_set(latch)
                          ? write_file(folder, name.text, latch)
                          : unlinkat(folder->fd, name.text, 0) == 0 || errno == ENOENT;
    return (done && fsync(folder->fd) == 0) ||
           cannot(folder, latch_is_set(latch) ? "store" : "remove", name.text, problem);
}

bool latch_remove(const struct control_folder *folder, const char *channel, size_t *count,
                  struct problem *problem)
{
    json_t *names = control_folder_list(folder, SUFFIX);
    bool good = true;
    *count = 0;
    for (size_t i = 0; good && i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        if (channel && strcmp(name, file_name(NULL).text) != 0 &&
            strcmp(name, file_name(channel).text) != 0)
            continue;
        good = (unlinkat(folder->fd, name, 0) == 0 && fsync(folder->fd) == 0) ||
               cannot(folder, "remove", name, problem);
        ++*count;
    }
    json_decref(names);
    return good;
}
