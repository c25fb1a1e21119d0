#include "core/base/worker.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/base/memory.h"

enum {
    STACK_SIZE = 512 * 1024
};

struct worker {
    const struct worker_methods *methods;
    void *task;
    void *context;
    bool busy; // as the loop sees it
    uv_async_t finished;
    pthread_t thread;
    pthread_mutex_t mutex; // guards what follows
    pthread_cond_t changed;
    bool working;
    bool closed;
    bool abandoned; // the loop has gone on, so the thread cleans up
};

static void free_worker(struct worker *worker)
{
    worker->methods->release(worker->task);
    pthread_cond_destroy(&worker->changed);
    pthread_mutex_destroy(&worker->mutex);
    free(worker);
}

static void *run_thread(void *argument)
{
    struct worker *worker = argument;
    pthread_mutex_lock(&worker->mutex);
    while (worker->working || !worker->closed) {
        if (!worker->working) {
            pthread_cond_wait(&worker->changed, &worker->mutex);
            continue;
        }
        pthread_mutex_unlock(&worker->mutex);
        worker->methods->work(worker->task);
        pthread_mutex_lock(&worker->mutex);
        worker->working = false;
        if (!worker->closed)
            uv_async_send(&worker->finished);
    }
    const bool abandoned = worker->abandoned;
    pthread_mutex_unlock(&worker->mutex);
    if (abandoned)
        free_worker(worker);
    return NULL;
}

static void on_finished(uv_async_t *handle)
{
    struct worker *worker = handle->data;
    pthread_mutex_lock(&worker->mutex);
    const bool finished = worker->busy && !worker->working && !worker->closed;
    pthread_mutex_unlock(&worker->mutex);
    if (!finished)
        return;
    worker->busy = false;
    worker->methods->done(worker->context);
}

static bool create_thread(struct worker *worker)
{
    sigset_t every_signal;
    sigfillset(&every_signal);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    const bool created = pthread_attr_setsigmask_np(&attributes, &every_signal) == 0 &&
                         pthread_create(&worker->thread, &attributes, run_thread, worker) == 0;
    pthread_attr_destroy(&attributes);
    return created;
}

struct worker *worker_new(uv_loop_t *loop, const struct worker_methods *methods, void *task,
                          void *context)
{
    struct worker *worker = memory_new(1, sizeof *worker);
    *worker = (struct worker){.methods = methods, .task = task, .context = context};
    pthread_mutex_init(&worker->mutex, NULL);
    pthread_cond_init(&worker->changed, NULL);
    if (uv_async_init(loop, &worker->finished, on_finished) != 0 || !create_thread(worker)) {
        (void)fputs("chargehand: cannot start a thread\n", stderr);
        abort();
    }
    worker->finished.data = worker;
    return worker;
}

static void set_and_wake(struct worker *worker, bool *flag)
{
    pthread_mutex_lock(&worker->mutex);
    *flag = true;
    pthread_cond_signal(&worker->changed);
    pthread_mutex_unlock(&worker->mutex);
}

void worker_start(struct worker *worker)
{
    worker->busy = true;
    set_and_wake(worker, &worker->working);
}

bool worker_is_busy(const struct worker *worker)
{
    return worker->busy;
}

static void on_closed(uv_handle_t *handle)
{
    struct worker *worker = handle->data;
    const pthread_t thread = worker->thread;
    pthread_mutex_lock(&worker->mutex);
    const bool abandoned = worker->abandoned = worker->working;
    pthread_mutex_unlock(&worker->mutex);
    if (abandoned) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        free_worker(worker);
    }
}

void worker_close(struct worker *worker)
{
    set_and_wake(worker, &worker->closed);
    uv_close((uv_handle_t *)&worker->finished, on_closed);
}
