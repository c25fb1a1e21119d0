// A thread for one task that may block, perhaps for ever. libuv's pool will not do: it is small and
// shared, and a process cannot exit while one of its threads is stuck.
//
// The task is the thread's from worker_start() until done(), and otherwise the loop's.
#pragma once

#include <stdbool.h>
#include <uv.h>

struct worker;

struct worker_methods {
    void (*work)(void *task);    // on the thread
    void (*done)(void *context); // then on the loop; it may start or close the worker
    void (*release)(void *task); // once the worker is closed and idle, on either
};

// The thread takes no signals. As with memory, the process ends if none can be had.
struct worker *worker_new(uv_loop_t *loop, const struct worker_methods *methods, void *task,
                          void *context);
// Only while it is not busy.
void worker_start(struct worker *worker);
bool worker_is_busy(const struct worker *worker);
// Never waits for the task. done() is not called again.
void worker_close(struct worker *worker);
