#include "app/common/signals.h"

#include <signal.h>

static const struct {
    int number;
    const char *name;
} known[STOP_SIGNAL_COUNT] = {{SIGINT, "SIGINT"}, {SIGTERM, "SIGTERM"}, {SIGHUP, "SIGHUP"}};

static void receive(uv_signal_t *handle, int number)
{
    (void)number;
    struct stop_signals *signals = handle->data;
    const struct cause cause = cause_of(OUTCOME_STOPPED, "the operator stopped it, by %s.",
                                        known[handle - signals->handles].name);
    signals->received(signals->context, &cause);
}

void stop_signals_open(struct stop_signals *signals, uv_loop_t *loop,
                       void (*received)(void *context, const struct cause *cause), void *context)
{
    signals->received = received;
    signals->context = context;
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN); // a log at its size limit is a full log, and no reason to die
    for (size_t i = 0; i < STOP_SIGNAL_COUNT; i++) {
        struct sigaction present;
        sigaction(known[i].number, NULL, &present);
        uv_signal_init(loop, &signals->handles[i]);
        uv_unref((uv_handle_t *)&signals->handles[i]);
        signals->handles[i].data = signals;
        if (known[i].number != SIGHUP || present.sa_handler != SIG_IGN)
            uv_signal_start(&signals->handles[i], receive, known[i].number);
    }
}

void stop_signals_close(struct stop_signals *signals)
{
    for (size_t i = 0; i < STOP_SIGNAL_COUNT; i++)
        uv_close((uv_handle_t *)&signals->handles[i], NULL);
}
