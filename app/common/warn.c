#include "app/common/warn.h"

#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/problem.h"
#include "core/base/text.h"

enum {
    PATIENCE_MS = 1000,
    JOIN_TICK_US = 200
};

struct chunk {
    size_t length;
    char bytes[];
};

// Runs print() on a thread. False if that is still held up after the patience.
static bool print_in_time(pthread_t *thread, void *(*print)(void *context), void *context)
{
    // With SIGTTOU blocked too, a job in the background is not stopped for writing.
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = pthread_create(thread, NULL, print, context) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!started) {
        print(context);
        return true;
    }
    const nanos deadline = clock_real_now() + MILLISECONDS(PATIENCE_MS);
    while (pthread_tryjoin_np(*thread, NULL) != 0) {
        if (clock_real_now() > deadline)
            return false;
        usleep(JOIN_TICK_US);
    }
    return true;
}

static bool await_room(void)
{
    return poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, PATIENCE_MS) != 0;
}

static void *write_chunk(void *context)
{
    struct chunk *chunk = context;
    ssize_t count = 1;
    for (size_t done = 0; done < chunk->length && count > 0 && await_room(); done += (size_t)count)
        count = write(STDERR_FILENO, chunk->bytes + done, chunk->length - done);
    free(chunk);
    return NULL;
}

// The write can block even after poll() has found room, since others write there too. O_NONBLOCK
// would change the stream for every process that shares it.
bool warn_write(const char *bytes, size_t length)
{
    if (!await_room())
        return false;
    struct chunk *chunk = memory_new(1, sizeof *chunk + length);
    chunk->length = length;
    memcpy(chunk->bytes, bytes, length);
    pthread_t thread;
    if (!print_in_time(&thread, write_chunk, chunk))
        pthread_detach(thread);
    return true;
}

void warn(const char *text)
{
    char line[2 * MESSAGE_SIZE];
    text_format(line, sizeof line - 1, "chargehand: %s", text);
    text_make_printable(line);
    TEXT_APPEND(line, "\n");
    warn_write(line, strlen(line));
}

void print_then_act(void *(*print)(void *context), void (*act)(void *context), void *context)
{
    pthread_t thread;
    const bool has_printed = print_in_time(&thread, print, context);
    act(context);
    if (!has_printed)
        pthread_join(thread, NULL);
}
