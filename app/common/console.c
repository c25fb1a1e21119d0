#include "app/common/console.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/problem.h"
#include "core/base/text.h"

enum {
    BUFFER_SIZE = 64 * 1024
};

struct console {
    pthread_t thread;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool closing;
    bool has_dropped;
    size_t length;
    char bytes[BUFFER_SIZE];
};

static void *pass_on(void *context)
{
    struct console *console = context;
    pthread_mutex_lock(&console->mutex);
    while (console->length > 0 || !console->closing) {
        const size_t length = console->length;
        if (length == 0) {
            pthread_cond_wait(&console->changed, &console->mutex);
            continue;
        }
        // Writers only add behind these bytes.
        pthread_mutex_unlock(&console->mutex);
        const ssize_t written = write(STDERR_FILENO, console->bytes, length);
        const bool try_again = written < 0 && errno == EAGAIN;
        if (try_again)
            usleep(10000);
        pthread_mutex_lock(&console->mutex);
        const size_t done = written >= 0 ? (size_t)written : length * !try_again;
        console->length -= done;
        memmove(console->bytes, console->bytes + done, console->length);
    }
    pthread_mutex_unlock(&console->mutex);
    return NULL;
}

static bool add(struct console *console, const char *bytes, size_t length)
{
    if (length > BUFFER_SIZE - console->length)
        return false;
    memcpy(console->bytes + console->length, bytes, length);
    console->length += length;
    return true;
}

static ssize_t take(void *context, const char *bytes, size_t length)
{
    static const char gap[] = "[some messages were not shown]\n";
    struct console *console = context;
    pthread_mutex_lock(&console->mutex);
    if (console->has_dropped && console->length < BUFFER_SIZE / 2)
        console->has_dropped = !add(console, gap, sizeof gap - 1);
    if (!console->has_dropped)
        console->has_dropped = !add(console, bytes, length);
    pthread_cond_signal(&console->changed);
    pthread_mutex_unlock(&console->mutex);
    return (ssize_t)length;
}

static int finish(void *context)
{
    struct console *console = context;
    pthread_mutex_lock(&console->mutex);
    console->closing = true;
    pthread_cond_signal(&console->changed);
    pthread_mutex_unlock(&console->mutex);
    pthread_join(console->thread, NULL);
    free(console);
    return 0;
}

FILE *console_open(void)
{
    struct console *console = memory_new(1, sizeof *console);
    pthread_mutex_init(&console->mutex, NULL);
    pthread_cond_init(&console->changed, NULL);
    // With SIGTTOU blocked too, a job in the background is not stopped for writing.
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = pthread_create(&console->thread, NULL, pass_on, console) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    FILE *stream =
        started ? fopencookie(console, "w", (cookie_io_functions_t){.write = take, .close = finish})
                : NULL;
    if (!stream)
        abort(); // out of memory, as in core/base/memory.h
    (void)setvbuf(stream, NULL, _IOLBF, 0);
    return stream;
}

void console_say(FILE *console, const char *who, const char *format, ...)
{
    char text[3 * MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    if (console)
        (void)fprintf(console, "%s: %s\n", who, text);
}
