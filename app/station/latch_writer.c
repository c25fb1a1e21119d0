#include "app/station/latch_writer.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "app/common/console.h"
#include "app/control/client.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/base/worker.h"

#define RETRY_AFTER SECONDS(1)

struct stored_latch {
    char channel[NAME_SIZE]; // empty for the emergency stop
    struct latch latch;
    bool is_due;
};

// The thread's. It has its own copy of everything, since a stuck disk may make it outlast us.
struct task {
    struct control_folder folder;
    size_t count;
    struct problem problem;
    struct stored_latch entries[];
};

struct latch_writer {
    struct worker *worker;
    struct task *task;
    struct stored_latch *wanted; // the emergency stop, and then the channels
    bool is_due;
    nanos rests_until;
    FILE *console;
    struct problem problem;
};

static void store_all(void *argument)
{
    struct task *task = argument;
    task->problem.text[0] = '\0';
    for (struct stored_latch *entry = task->entries; entry < task->entries + task->count; entry++) {
        const char *channel = entry->channel[0] ? entry->channel : NULL;
        // Before the disk, for speed, and after it, for a run that has started in between.
        const bool relays = entry->is_due && !channel && latch_is_set(&entry->latch);
        if (relays)
            control_client_relay_estop(&task->folder);
        if (entry->is_due)
            entry->is_due = !latch_store(&task->folder, channel, &entry->latch, &task->problem);
        if (relays)
            control_client_relay_estop(&task->folder);
    }
}

static void stored(void *context)
{
    struct latch_writer *writer = context;
    const struct problem *problem = &writer->task->problem;
    if (problem->text[0] && strcmp(problem->text, writer->problem.text) != 0)
        console_say(writer->console, "chargehand", "warning: %s", problem->text);
    writer->problem = *problem;
    for (size_t i = 0; i < writer->task->count; i++) {
        writer->wanted[i].is_due |= writer->task->entries[i].is_due;
        writer->is_due |= writer->wanted[i].is_due;
    }
    if (writer->problem.text[0])
        writer->rests_until = clock_real_now() + RETRY_AFTER;
    latch_writer_tick(writer);
}

static void release(void *argument)
{
    struct task *task = argument;
    control_folder_close(&task->folder);
    free(task);
}

void latch_writer_tick(struct latch_writer *writer)
{
    if (!writer->is_due || worker_is_busy(writer->worker) || clock_real_now() < writer->rests_until)
        return;
    for (size_t i = 0; i < writer->task->count; i++) {
        writer->task->entries[i] = writer->wanted[i];
        writer->wanted[i].is_due = false;
    }
    writer->is_due = false;
    worker_start(writer->worker);
}

static void want(struct latch_writer *writer, struct stored_latch *entry, const struct latch *latch)
{
    entry->latch = *latch;
    entry->is_due = writer->is_due = true;
    writer->rests_until = 0;
    latch_writer_tick(writer);
}

void latch_writer_store(struct latch_writer *writer, size_t channel, const struct latch *latch)
{
    want(writer, &writer->wanted[1 + channel], latch);
}

void latch_writer_store_estop(struct latch_writer *writer, const struct latch *latch)
{
    want(writer, &writer->wanted[0], latch);
}

bool latch_writer_is_busy(const struct latch_writer *writer)
{
    return worker_is_busy(writer->worker);
}

struct latch_writer *latch_writer_open(uv_loop_t *loop, const struct control_folder *folder,
                                       const struct station_config *station, FILE *console)
{
    static const struct worker_methods methods = {store_all, stored, release};
    const size_t count = 1 + station->channel_count;
    struct latch_writer *writer = memory_new(1, sizeof *writer);
    writer->wanted = memory_new(count, sizeof *writer->wanted);
    for (size_t i = 1; i < count; i++)
        TEXT_COPY(writer->wanted[i].channel, station->channels[i - 1].label.name);
    writer->task = memory_new(1, sizeof(struct task) + count * sizeof(struct stored_latch));
    writer->task->folder = *folder;
    writer->task->folder.fd = fcntl(folder->fd, F_DUPFD_CLOEXEC, 0);
    writer->task->count = count;
    writer->console = console;
    writer->worker = worker_new(loop, &methods, writer->task, writer);
    return writer;
}

void latch_writer_close(struct latch_writer *writer)
{
    worker_close(writer->worker);
    free(writer->wanted);
    free(writer);
}
