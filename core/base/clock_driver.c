#include "core/base/clock_driver.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "core/base/memory.h"

// Timers fired before the loop gets a turn for signals and pipes.
enum {
    BATCH = 2048
};
// Virtual time that is paced wakes no more often than this.
#define VIRTUAL_GRAIN MILLISECONDS(2)

struct pacer {
    struct clock *clock;
    double speed;
    nanos real_origin;
    nanos virtual_origin;
    int alarm_fd; // libuv's own timers have whole milliseconds, too coarse for a bus's silences
    nanos alarm;  // in real time
    uv_poll_t poll;
    uv_prepare_t prepare;
    unsigned open_handles;
    bool closed;
};

static nanos time_reached(const struct pacer *pacer)
{
    const nanos now = clock_real_now();
    if (!clock_is_virtual(pacer->clock))
        return now;
    const double elapsed_s = nanos_to_seconds(now - pacer->real_origin);
    return pacer->virtual_origin + nanos_from_seconds(elapsed_s * pacer->speed);
}

static nanos real_time_of(const struct pacer *pacer, nanos due)
{
    if (due >= NEVER || !clock_is_virtual(pacer->clock))
        return due;
    const double span_s = fmax(0, nanos_to_seconds(due - pacer->virtual_origin));
    const nanos span = nanos_from_seconds(span_s / pacer->speed);
    return pacer->real_origin + (span / VIRTUAL_GRAIN + 1) * VIRTUAL_GRAIN;
}

// Runs each time that the loop is about to sleep.
static void set_alarm(uv_prepare_t *prepare)
{
    struct pacer *pacer = prepare->data;
    nanos alarm = real_time_of(pacer, clock_next_due(pacer->clock));
    if (alarm < NEVER && (alarm <= 0 || (clock_is_virtual(pacer->clock) && isinf(pacer->speed))))
        alarm = 1;
    if (alarm == pacer->alarm)
        return;
    pacer->alarm = alarm;
    struct itimerspec setting = {0};
    if (alarm < NEVER)
        setting.it_value =
            (struct timespec){(time_t)(alarm / SECONDS(1)), (long)(alarm % SECONDS(1))};
    // Setting it also clears it, so it is never read: while timers are due it stays readable.
    timerfd_settime(pacer->alarm_fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

static void fire_timers(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    struct pacer *pacer = poll->data;
    // Twice, since a timer often starts another for now, as a poll does to wake its bus.
    for (unsigned round = 0, fired = 0; round < 2 && !pacer->closed; round++) {
        const nanos limit = time_reached(pacer);
        while (fired < BATCH && !pacer->closed && clock_fire_next(pacer->clock, limit))
            fired++;
    }
}

struct pacer *pacer_open(uv_loop_t *loop, struct clock *clock, double speed,
                         struct problem *problem)
{
    const int alarm_fd = timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK | TFD_CLOEXEC);
    if (alarm_fd < 0) {
        problem_set(problem, "cannot make a timer: %s.", strerror(errno));
        return NULL;
    }
    struct pacer *pacer = memory_new(1, sizeof *pacer);
    *pacer = (struct pacer){.clock = clock,
                            .speed = speed,
                            .real_origin = clock_real_now(),
                            .virtual_origin = clock_now(clock),
                            .alarm_fd = alarm_fd,
                            .alarm = NEVER,
                            .open_handles = 2};
    uv_poll_init(loop, &pacer->poll, alarm_fd);
    uv_prepare_init(loop, &pacer->prepare);
    pacer->poll.data = pacer->prepare.data = pacer;
    uv_poll_start(&pacer->poll, UV_READABLE, fire_timers);
    uv_prepare_start(&pacer->prepare, set_alarm);
    return pacer;
}

static void handle_closed(uv_handle_t *handle)
{
    struct pacer *pacer = handle->data;
    if (--pacer->open_handles > 0)
        return;
    close(pacer->alarm_fd);
    free(pacer);
}

void pacer_close(struct pacer *pacer)
{
    pacer->closed = true;
    uv_close((uv_handle_t *)&pacer->poll, handle_closed);
    uv_close((uv_handle_t *)&pacer->prepare, handle_closed);
}
