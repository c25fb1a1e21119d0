#include "app/station/state_writer.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/common/console.h"
#include "app/common/json_values.h"
#include "app/control/estop_client.h"
#include "core/base/memory.h"
#include "core/base/worker.h"

#define RETRY_AFTER SECONDS(1)
#define LOOK_INTERVAL MILLISECONDS(500)

// What is stored of one channel, or of the emergency stop.
struct stored_state {
    struct latch latch;
    bool is_latch_due;
    struct live_mark mark; // its `channel` is empty for the emergency stop
    bool is_marked;
    bool is_mark_due;
    bool is_orphan; // another process has left the mark
};

// The thread's. It has its own copy of everything, since a stuck disk may make it outlast us.
struct task {
    char log_path[PATH_MAX];
    bool only_looks;
    json_t *others; // the live marks that are not ours
    size_t count;
    struct problem problem;
    int *mark_fds;
    struct stored_state states[];
};

struct state_writer {
    struct worker *worker;
    struct task *task;
    struct stored_state *states; // the emergency stop, and then the channels
    bool is_due;
    nanos retry_at;
    json_t *others; // as last seen
    nanos look_at;  // for the marks of other processes; NEVER under `run`
    FILE *console;
    struct problem problem;
};

static void store_one(const struct control_folder *folder, struct stored_state *state, int *mark_fd,
                      struct problem *problem)
{
    const char *channel = state->mark.channel[0] ? state->mark.channel : NULL;
    // Before the disk, for speed, and after it, for a run that has started in between.
    const bool relays = state->is_latch_due && !channel && latch_is_set(&state->latch);
    if (relays)
        estop_client_relay(folder);
    if (state->is_latch_due)
        state->is_latch_due = !latch_store(folder, channel, &state->latch, problem);
    if (relays)
        estop_client_relay(folder);
    if (state->is_mark_due && !state->is_marked)
        live_mark_release(folder, &state->mark, mark_fd);
    state->is_mark_due = state->is_mark_due && state->is_marked &&
                         !live_mark_store(folder, &state->mark, true, mark_fd, problem);
}

static void look_for_marks(struct task *task)
{
    struct control_folder folder;
    control_folder_open(&folder, task->log_path, false, &(struct problem){""});
    task->others = live_mark_list(&folder, "", MARKS_LIVE);
    for (size_t i = 1; i < task->count; i++) {
        struct stored_state *state = &task->states[i];
        state->is_orphan = false;
        for (size_t j = json_array_size(task->others); j-- > 0;) {
            if (strcmp(result_text_at(json_array_get(task->others, j), "file"), state->mark.file) !=
                0)
                continue;
            state->is_orphan =
                task->mark_fds[i] < 0 && live_mark_load(&folder, &state->mark) == MARK_ORPHAN;
            if (state->is_orphan || task->mark_fds[i] >= 0)
                json_array_remove(task->others, j);
        }
    }
    control_folder_close(&folder);
}

static void store_all(struct task *task)
{
    struct control_folder folder;
    task->problem.text[0] = '\0';
    if (control_folder_open(&folder, task->log_path, true, &task->problem)) {
        for (size_t i = 0; i < task->count; i++)
            store_one(&folder, &task->states[i], &task->mark_fds[i], &task->problem);
        control_folder_keep_spares(&folder, 2 * task->count);
    }
    control_folder_close(&folder);
}

static void work(void *argument)
{
    struct task *task = argument;
    (task->only_looks ? look_for_marks : store_all)(task);
}

static void start_if_due(struct state_writer *writer)
{
    const nanos now = clock_real_now();
    const bool stores = writer->is_due && now >= writer->retry_at;
    if (worker_is_busy(writer->worker) || (!stores && now < writer->look_at))
        return;
    writer->task->only_looks = !stores;
    if (!stores) {
        writer->look_at = now + LOOK_INTERVAL;
        worker_start(writer->worker);
        return;
    }
    for (size_t i = 0; i < writer->task->count; i++) {
        struct stored_state *state = &writer->states[i];
        writer->task->states[i].is_latch_due = writer->task->states[i].is_mark_due = false;
        if (state->is_latch_due || state->is_mark_due)
            writer->task->states[i] = *state;
        state->is_latch_due = state->is_mark_due = false;
    }
    writer->is_due = false;
    worker_start(writer->worker);
}

static void take_marks(struct state_writer *writer)
{
    json_decref(writer->others);
    writer->others = writer->task->others;
    writer->task->others = NULL;
    for (size_t i = 1; i < writer->task->count; i++) {
        struct stored_state *state = &writer->states[i];
        if (state->is_marked || state->is_mark_due)
            continue;
        state->is_orphan = writer->task->states[i].is_orphan;
        if (state->is_orphan)
            state->mark = writer->task->states[i].mark;
    }
}

static void take_result(struct state_writer *writer)
{
    const struct task *task = writer->task;
    if (task->problem.text[0] && strcmp(task->problem.text, writer->problem.text) != 0)
        console_say(writer->console, "chargehand", "warning: %s", task->problem.text);
    writer->problem = task->problem;
    for (size_t i = 0; i < task->count; i++) {
        writer->states[i].is_latch_due |= task->states[i].is_latch_due;
        writer->states[i].is_mark_due |= task->states[i].is_mark_due;
    }
    if (task->problem.text[0] && !writer->is_due) {
        writer->is_due = true;
        writer->retry_at = clock_real_now() + RETRY_AFTER;
    }
}

static void worked(void *context)
{
    struct state_writer *writer = context;
    (writer->task->only_looks ? take_marks : take_result)(writer);
    start_if_due(writer);
}

static void release(void *argument)
{
    struct task *task = argument;
    for (size_t i = 0; i < task->count; i++)
        if (task->mark_fds[i] >= 0)
            close(task->mark_fds[i]);
    json_decref(task->others);
    free(task->mark_fds);
    free(task);
}

static void store_soon(struct state_writer *writer)
{
    writer->is_due = true;
    writer->retry_at = 0;
    start_if_due(writer);
}

void state_writer_store_latch(struct state_writer *writer, int channel, const struct latch *latch)
{
    writer->states[1 + channel].latch = *latch;
    writer->states[1 + channel].is_latch_due = true;
    store_soon(writer);
}

void state_writer_store_mark(struct state_writer *writer, size_t channel,
                             const struct live_mark *mark)
{
    struct stored_state *state = &writer->states[1 + channel];
    if (mark ? state->is_marked && state->mark.is_overdue == mark->is_overdue &&
                   memcmp(state->mark.units, mark->units, mark->count * sizeof *mark->units) == 0
             : !state->is_marked)
        return;
    if (mark)
        state->mark = *mark;
    state->is_marked = mark != NULL;
    state->is_orphan = false;
    state->is_mark_due = true;
    store_soon(writer);
}

const struct live_mark *state_writer_orphan(const struct state_writer *writer, size_t channel)
{
    return writer->states[1 + channel].is_orphan ? &writer->states[1 + channel].mark : NULL;
}

const json_t *state_writer_other_marks(const struct state_writer *writer)
{
    return writer->others;
}

void state_writer_store_again(struct state_writer *writer)
{
    for (struct stored_state *state = writer->states; state < writer->states + writer->task->count;
         state++) {
        state->is_latch_due |= latch_is_set(&state->latch);
        state->is_mark_due |= state->is_marked;
    }
    store_soon(writer);
}

bool state_writer_tick(struct state_writer *writer, struct problem *problem)
{
    start_if_due(writer);
    *problem = writer->problem;
    return worker_is_busy(writer->worker) && (!writer->task->only_looks || writer->is_due);
}

struct state_writer *state_writer_open(uv_loop_t *loop, const char *log_path,
                                       const struct station_config *station,
                                       const struct hardware *served, FILE *console)
{
    static const struct worker_methods methods = {work, worked, release};
    const size_t count = 1 + station->channel_count;
    struct state_writer *writer = memory_new(1, sizeof *writer);
    struct task *task = memory_new(1, sizeof *task + count * sizeof(struct stored_state));
    TEXT_COPY(task->log_path, log_path);
    task->count = count;
    task->mark_fds = memset(memory_new(count, sizeof(int)), -1, count * sizeof(int));
    *writer = (struct state_writer){.worker = worker_new(loop, &methods, task, writer),
                                    .task = task,
                                    .states = memory_new(count, sizeof(struct stored_state)),
                                    .look_at = served ? 0 : NEVER,
                                    .console = console};
    for (size_t i = 1; i < count; i++) {
        live_mark_init(&writer->states[i].mark, station, &station->channels[i - 1],
                       served && hardware_channel(served, i - 1)->simulated);
        task->states[i].mark = writer->states[i].mark;
    }
    store_soon(writer); // for the spare files
    return writer;
}

void state_writer_close(struct state_writer *writer)
{
    worker_close(writer->worker);
    json_decref(writer->others);
    free(writer->states);
    free(writer);
}
