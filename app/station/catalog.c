#include "app/station/catalog.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "app/setup/charge_spec.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/base/worker.h"

#define LOOK_INTERVAL SECONDS(1)

// The thread's.
struct task {
    char folder[PATH_SIZE];
    uint64_t fingerprint;  // of the folder, as it was last read; 0 before that
    struct catalog *fresh; // NULL if nothing has changed
};

struct catalog_reader {
    struct worker *worker;
    struct task *task;
    struct catalog *catalog;
    nanos looks_at;
    void (*changed)(void *context, const struct catalog *catalog);
    void *context;
};

static void free_catalog(struct catalog *catalog)
{
    if (!catalog)
        return;
    for (size_t i = 0; i < catalog->count; i++)
        bms_layout_free(catalog->packs[i].bms);
    free(catalog->packs);
    free(catalog);
}

static int is_listed(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

// Of the pack files, and the DBC files beside them. Any change to a file moves its ctime.
static uint64_t fingerprint(const char *folder, struct dirent **files, int count)
{
    uint64_t sum = 1;
    for (int i = 0; i < count; i++) {
        char path[2 * PATH_SIZE];
        struct stat status = {0};
        TEXT_FORMAT(path, "%s/%s", folder, files[i]->d_name);
        const char *dot = strrchr(files[i]->d_name, '.');
        if (!dot || (strcmp(dot, ".lua") != 0 && strcmp(dot, ".dbc") != 0) || stat(path, &status))
            continue;
        sum = sum * 31 + status.st_ino + (uint64_t)status.st_size;
        sum = sum * 31 + (uint64_t)(SECONDS(status.st_ctim.tv_sec) + status.st_ctim.tv_nsec);
    }
    return sum;
}

static void add_pack(struct catalog *catalog, const char *folder, const char *name)
{
    const char *dot = strrchr(name, '.');
    if (!dot || strcmp(dot, ".lua") != 0)
        return;
    struct catalog_pack *pack = &catalog->packs[catalog->count];
    struct charge_spec *spec = memory_new(1, sizeof *spec);
    struct problem problem;
    TEXT_FORMAT(pack->path, "%s/%s", folder, name);
    if (charge_spec_load_pack(spec, pack->path, &problem)) {
        TEXT_COPY(pack->id, spec->pack.id);
        pack->bms = spec->bms;
        spec->bms = NULL;
        catalog->count++;
    } else if (!catalog->problem.text[0]) {
        catalog->problem = problem;
    }
    charge_spec_free(spec);
    free(spec);
}

static void look(void *argument)
{
    struct task *task = argument;
    struct dirent **files = NULL;
    const int count = scandir(task->folder, &files, is_listed, alphasort);
    const int error = errno;
    const uint64_t now = fingerprint(task->folder, files, count);
    if (now != task->fingerprint) {
        task->fingerprint = now;
        task->fresh = memory_new(1, sizeof *task->fresh);
        task->fresh->packs = memory_new(count > 0 ? (size_t)count : 1, sizeof(struct catalog_pack));
        if (count < 0)
            problem_set(&task->fresh->problem, "%s: %s.", task->folder, strerror(error));
    }
    for (int i = 0; i < count; i++) {
        if (task->fresh)
            add_pack(task->fresh, task->folder, files[i]->d_name);
        free(files[i]);
    }
    free(files);
}

static void looked(void *context)
{
    struct catalog_reader *reader = context;
    struct catalog *fresh = reader->task->fresh;
    reader->looks_at = clock_real_now() + LOOK_INTERVAL;
    if (!fresh)
        return;
    reader->task->fresh = NULL;
    reader->changed(reader->context, fresh);
    free_catalog(reader->catalog);
    reader->catalog = fresh;
}

static void release(void *argument)
{
    struct task *task = argument;
    free_catalog(task->fresh);
    free(task);
}

void catalog_reader_tick(struct catalog_reader *reader)
{
    if (!worker_is_busy(reader->worker) && clock_real_now() >= reader->looks_at)
        worker_start(reader->worker);
}

struct catalog_reader *
catalog_reader_open(uv_loop_t *loop, const char *folder,
                    void (*changed)(void *context, const struct catalog *catalog), void *context)
{
    static const struct worker_methods methods = {look, looked, release};
    struct catalog_reader *reader = memory_new(1, sizeof *reader);
    reader->changed = changed;
    reader->context = context;
    reader->task = memory_new(1, sizeof *reader->task);
    TEXT_COPY(reader->task->folder, folder);
    reader->worker = worker_new(loop, &methods, reader->task, reader);
    return reader;
}

void catalog_reader_close(struct catalog_reader *reader)
{
    worker_close(reader->worker);
    free_catalog(reader->catalog);
    free(reader);
}
