#include "app/station/latch_writer.h"

#include <fcntl.h>
#include <stdlib.h>

#include "app/control/client.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/base/worker.h"

#define RETRY_AFTER SECONDS(1)

struct entry {
    char channel[NAME_SIZE]; // empty for the emergency stop
    struct latch latch;
    bool is_due;
};

// The thread's. It has its own copy of everything, since a stuck disk may make it outlast us.
struct task {
    struct control_folder folder;
    size_t count;
    struct problem problem;
    struct entry entries[];
};

struct keeper {
    struct worker *worker;
    struct task *task;
    struct entry *wanted; // the emergency stop, and then the channels
    bool is_due;
    nanos rests_until;
    struct problem problem;
};

static void store_all(void *argument)
{
    struct task *task = argument;
    task->problem.text[0] = '\0';
    for (struct entry *entry = task->entries; entry < task->entries + task->count; entry++) {
        const char *channel = entry->channel[0] ? entry->channel : NULL;
        // Before the disk, for speed, and after it, for a run that has started in between.
        const bool relays = entry->is_due && !channel && latch_is_set(&entry->latch);
        if (relays)
            errand_relay_estop(&task->folder);
        if (entry->is_due)
            entry->is_due = !latch_store(&task->folder, channel, &entry->latch, &task->problem);
        if (relays)
            errand_relay_estop(&task->folder);
    }
}

static void stored(void *context)
{
    struct keeper *keeper = context;
    keeper->problem = keeper->task->problem;
    for (size_t i = 0; i < keeper->task->count; i++) {
        keeper->wanted[i].is_due |= keeper->task->entries[i].is_due;
        keeper->is_due |= keeper->wanted[i].is_due;
    }
    if (keeper->problem.text[0])
        keeper->rests_until = clock_real_now() + RETRY_AFTER;
    keeper_review(keeper);
}

static void release(void *argument)
{
    struct task *task = argument;
    control_folder_close(&task->folder);
    free(task);
}

void keeper_review(struct keeper *keeper)
{
    if (!keeper->is_due || worker_is_busy(keeper->worker) || clock_real_now() < keeper->rests_until)
        return;
    for (size_t i = 0; i < keeper->task->count; i++) {
        keeper->task->entries[i] = keeper->wanted[i];
        keeper->wanted[i].is_due = false;
    }
    keeper->is_due = false;
    worker_start(keeper->worker);
}

static void want(struct keeper *keeper, struct entry *entry, const struct latch *latch)
{
    entry->latch = *latch;
    entry->is_due = keeper->is_due = true;
    keeper->rests_until = 0;
    keeper_review(keeper);
}

void keeper_store(struct keeper *keeper, size_t channel, const struct latch *latch)
{
    want(keeper, &keeper->wanted[1 + channel], latch);
}

void keeper_store_estop(struct keeper *keeper, const struct latch *latch)
{
    want(keeper, &keeper->wanted[0], latch);
}

bool keeper_is_busy(const struct keeper *keeper)
{
    return worker_is_busy(keeper->worker);
}

const struct problem *keeper_problem(const struct keeper *keeper)
{
    return keeper->problem.text[0] ? &keeper->problem : NULL;
}

struct keeper *keeper_open(uv_loop_t *loop, const struct control_folder *folder,
                           const struct station *station)
{
    static const struct worker_methods methods = {store_all, stored, release};
    const size_t count = 1 + station->channel_count;
    struct keeper *keeper = memory_new(1, sizeof *keeper);
    keeper->wanted = memory_new(count, sizeof *keeper->wanted);
    for (size_t i = 1; i < count; i++)
        TEXT_COPY(keeper->wanted[i].channel, station->channels[i - 1].label.name);
    keeper->task = memory_new(1, sizeof(struct task) + count * sizeof(struct entry));
    keeper->task->folder = *folder;
    keeper->task->folder.fd = fcntl(folder->fd, F_DUPFD_CLOEXEC, 0);
    keeper->task->count = count;
    keeper->worker = worker_new(loop, &methods, keeper->task, keeper);
    return keeper;
}

void keeper_close(struct keeper *keeper)
{
    worker_close(keeper->worker);
    free(keeper->wanted);
    free(keeper);
}
