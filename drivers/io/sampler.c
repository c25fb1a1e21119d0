#include "drivers/io/sampler.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/base/worker.h"

struct task {
    const struct sampler_methods *methods;
    void *state;
    nanos began;
    struct input_sample sample;
};

struct sampler {
    struct real_input base;
    uv_timer_t timer;
    struct worker *worker;
    struct task *task;
    uv_fs_event_t changes; // in the folder of `file_name`
    char file_name[NAME_MAX + 1];
    bool has_changed; // since the latest sample began
};

static void start_sample(uv_timer_t *timer);

static void take_sample(void *argument)
{
    struct task *task = argument;
    task->began = clock_real_now(); // a slow read may give what was true at its start
    task->sample = (struct input_sample){.value = NAN};
    task->methods->take(task->state, &task->sample);
    text_make_printable(task->sample.why.text);
}

static void report_sample(void *context)
{
    struct sampler *sampler = context;
    const nanos time = sampler->task->began;
    const struct input_sample *sample = &sampler->task->sample;
    if (sample->dipped)
        input_report(&sampler->base.input, time, 0, NULL);
    input_report(&sampler->base.input, time, sample->value,
                 isnan(sample->value) ? sample->why.text : NULL);
    if (sampler->has_changed)
        start_sample(&sampler->timer);
}

static void release_task(void *argument)
{
    struct task *task = argument;
    task->methods->release(task->state);
    free(task);
}

static void start_sample(uv_timer_t *timer)
{
    struct sampler *sampler = timer->data;
    if (worker_is_busy(sampler->worker))
        return;
    sampler->has_changed = false;
    if (sampler->task->methods->prepare)
        sampler->task->methods->prepare(sampler->task->state);
    worker_start(sampler->worker);
}

static void folder_changed(uv_fs_event_t *changes, const char *name, int events, int status)
{
    (void)events;
    struct sampler *sampler = changes->data;
    if (status != 0 || !name || strcmp(name, sampler->file_name) != 0)
        return;
    sampler->has_changed = true;
    start_sample(&sampler->timer);
}

void sampler_follow_file(struct real_input *input, const char *path)
{
    struct sampler *sampler = CONTAINER_OF(input, struct sampler, base);
    const char *slash = strrchr(path, '/');
    char folder[PATH_SIZE] = ".";
    if (slash)
        TEXT_FORMAT(folder, "%.*s/", (int)(slash - path), path);
    TEXT_COPY(sampler->file_name, slash ? slash + 1 : path);
    uv_fs_event_start(&sampler->changes, folder_changed, folder, 0);
}

static void free_sampler(uv_handle_t *changes)
{
    free(changes->data);
}

static void timer_closed(uv_handle_t *timer)
{
    struct sampler *sampler = timer->data;
    uv_close((uv_handle_t *)&sampler->changes, free_sampler);
}

static void close_sampler(struct real_input *input)
{
    struct sampler *sampler = CONTAINER_OF(input, struct sampler, base);
    worker_close(sampler->worker);
    sampler->has_changed = false; // a listener may close it from within report_sample()
    uv_fs_event_stop(&sampler->changes);
    uv_close((uv_handle_t *)&sampler->timer, timer_closed);
}

struct real_input *sampler_open(uv_loop_t *loop, const struct sampler_methods *methods, void *state,
                                uint64_t period_ms)
{
    static const struct worker_methods work = {take_sample, report_sample, release_task};
    struct sampler *sampler = memory_new(1, sizeof *sampler);
    input_init(&sampler->base.input);
    sampler->base.close = close_sampler;
    sampler->task = memory_new(1, sizeof *sampler->task);
    sampler->task->methods = methods;
    sampler->task->state = state;
    sampler->worker = worker_new(loop, &work, sampler->task, sampler);
    uv_timer_init(loop, &sampler->timer);
    uv_fs_event_init(loop, &sampler->changes);
    sampler->timer.data = sampler->changes.data = sampler;
    uv_timer_start(&sampler->timer, start_sample, 0, period_ms);
    return &sampler->base;
}
