#include "app/control/live_mark.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/common/json_values.h"
#include "core/base/text.h"

#define PREFIX "channel-"
#define SUFFIX ".live"
#define HASH_AND_SUFFIX "-12345678" SUFFIX

// A mark is cut to this size as it is removed, which a full disk allows. A guardian that has it
// open can then tell that from the deletion of the whole folder.
enum {
    RELEASED_SIZE = 1
};

void live_mark_init(struct live_mark *mark, const struct station_config *station,
                    const struct channel_config *channel, bool simulated)
{
    const struct supply_list supplies = station_channel_supplies(channel);
    uint32_t hash = 0;
    for (size_t i = 0; i < supplies.count; i++) {
        const struct supply_config *supply = &station->supplies[supplies.items[i]];
        char place[2 * PATH_SIZE];
        TEXT_FORMAT(place, "%s %d %s;", simulated ? "sim" : supply->port, supply->address,
                    supply->output);
        for (const char *at = place; *at; at++)
            hash = hash * 31 + (unsigned char)*at;
    }
    *mark = (struct live_mark){.simulated = simulated, .count = supplies.count};
    TEXT_COPY(mark->channel, channel->label.name);
    TEXT_FORMAT(mark->file, PREFIX "%s-%08x" SUFFIX, mark->channel, hash);
}

enum mark_state live_mark_state(int fd)
{
    struct flock probe = {.l_type = F_WRLCK};
    struct stat status;
    if (fstat(fd, &status) == 0 && status.st_nlink == 0)
        return status.st_size == RELEASED_SIZE ? MARK_RELEASED : MARK_ABSENT;
    return fcntl(fd, F_OFD_GETLK, &probe) == 0 && probe.l_type != F_UNLCK ? MARK_HELD : MARK_ORPHAN;
}

// One that is there and cannot be opened is an orphan, with an `fd` of -1.
static enum mark_state open_mark(const struct control_folder *folder, const char *file, int *fd)
{
    *fd = openat(folder->fd, file, O_RDWR | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
    if (*fd < 0)
        return folder->fd < 0 || errno == ENOENT ? MARK_ABSENT : MARK_ORPHAN;
    const enum mark_state state = live_mark_state(*fd);
    return state == MARK_RELEASED ? MARK_ABSENT : state;
}

static void close_mark(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

static json_t *read_mark(int fd)
{
    char text[16 << 10];
    const ssize_t length = pread(fd, text, sizeof text, 0);
    return length > 0 ? json_loadb(text, (size_t)length, JSON_DISABLE_EOF_CHECK, NULL) : NULL;
}

static void release(const struct control_folder *folder, const char *file, int fd)
{
    const bool is_cut = ftruncate(fd, RELEASED_SIZE) == 0;
    if (unlinkat(folder->fd, file, 0) == 0 || is_cut)
        (void)fsync(folder->fd);
}

enum mark_state live_mark_load(const struct control_folder *folder, struct live_mark *mark)
{
    int fd = -1;
    const enum mark_state state = open_mark(folder, mark->file, &fd);
    json_t *stored = state == MARK_ABSENT ? NULL : read_mark(fd);
    const json_t *units = json_object_get(stored, "units");
    mark->is_overdue = json_is_true(json_object_get(stored, "overdue"));
    for (size_t i = 0; i < mark->count; i++) {
        const json_t *unit =
            json_array_size(units) == mark->count ? json_array_get(units, i) : NULL;
        // Where a full disk has left the mark empty, no unit may pass for the one that was on.
        TEXT_COPY(mark->units[i].model, unit || mark->simulated ? result_text_at(unit, "model")
                                                                : "the unit that was in use");
        TEXT_COPY(mark->units[i].serial, result_text_at(unit, "serial"));
        TEXT_COPY(mark->units[i].adapter, result_text_at(unit, "adapter"));
        mark->units[i].learned_unix_s = json_number_value(json_object_get(unit, "learned"));
    }
    json_decref(stored);
    close_mark(&fd);
    return state;
}

bool live_mark_store(const struct control_folder *folder, const struct live_mark *mark, bool hold,
                     int *fd, struct problem *problem)
{
    json_t *units = json_array();
    for (const struct unit_id *unit = mark->units; unit < mark->units + mark->count; unit++)
        json_array_append_new(units, json_pack("{so so so sf}", "model", result_text(unit->model),
                                               "serial", result_text(unit->serial), "adapter",
                                               result_text(unit->adapter), "learned",
                                               unit->learned_unix_s));
    json_t *content = json_pack("{sb sb so}", "simulated", mark->simulated, "overdue",
                                mark->is_overdue, "units", units);
    if (*fd >= 0 && live_mark_state(*fd) != MARK_ORPHAN)
        close_mark(fd);
    if (*fd < 0)
        *fd = control_folder_create(folder, mark->file);
    if (*fd >= 0 && hold)
        (void)fcntl(*fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK});
    else if (*fd >= 0)
        (void)flock(*fd,
                    LOCK_SH); // a lock of another kind, which only shows that a guardian is there
    const bool stored = *fd >= 0 && control_folder_write(folder, *fd, content);
    const int error = errno;
    json_decref(content);
    return stored || problem_set(problem, "%s/%s: cannot store that the channel may be live: %s.",
                                 folder->path, mark->file, strerror(error));
}

// Our own lock does not show in the state.
void live_mark_release(const struct control_folder *folder, const struct live_mark *mark, int *fd)
{
    if (*fd >= 0 && live_mark_state(*fd) == MARK_ORPHAN)
        release(folder, mark->file, *fd);
    close_mark(fd);
}

bool live_mark_is_guarded(const struct control_folder *folder, const struct live_mark *mark)
{
    int fd = -1;
    const bool is_guarded = open_mark(folder, mark->file, &fd) == MARK_ORPHAN && fd >= 0 &&
                            flock(fd, LOCK_EX | LOCK_NB) != 0;
    close_mark(&fd);
    return is_guarded;
}

json_t *live_mark_list(const struct control_folder *folder, const char *channel,
                       enum mark_choice choice)
{
    json_t *marks = json_array();
    json_t *files = control_folder_list(folder, SUFFIX);
    for (size_t i = 0; i < json_array_size(files); i++) {
        const char *file = json_string_value(json_array_get(files, i));
        const int length = (int)strlen(file) - (int)strlen(PREFIX HASH_AND_SUFFIX);
        char name[NAME_SIZE];
        TEXT_FORMAT(name, "%.*s", length, length > 0 ? file + strlen(PREFIX) : file);
        if (channel[0] && strcmp(name, channel) != 0)
            continue;
        int fd = -1;
        const enum mark_state state = open_mark(folder, file, &fd);
        json_t *stored = read_mark(fd);
        const bool is_overdue = json_is_true(json_object_get(stored, "overdue"));
        if (state == MARK_ORPHAN ||
            (state == MARK_HELD && (choice == MARKS_ALL || (choice == MARKS_LIVE && is_overdue))))
            json_array_append_new(marks,
                                  json_pack("{so sb so}", "channel", result_text(name), "simulated",
                                            json_is_true(json_object_get(stored, "simulated")),
                                            "file", result_text(file)));
        json_decref(stored);
        if (state == MARK_ORPHAN && choice == MARKS_RELEASE_ORPHANS)
            release(folder, file, fd);
        close_mark(&fd);
    }
    json_decref(files);
    return marks;
}
