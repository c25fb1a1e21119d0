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

struct clock_driver {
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

static nanos time_reached(const struct clock_driver *clock_driver)
{
    const nanos now = clock_real_now();
    if (!clock_is_virtual(clock_driver->clock))
        return now;
    const double elapsed_s = nanos_to_seconds(now - clock_driver->real_origin);
    return clock_driver->virtual_origin + nanos_from_seconds(elapsed_s * clock_driver->speed);
}

static nanos real_time_of(const struct clock_driver *clock_driver, nanos due)
{
    if (due >= NEVER || !clock_is_virtual(clock_driver->clock))
        return due;
    const double span_s = fmax(0, nanos_to_seconds(due - clock_driver->virtual_origin));
    const nanos span = nanos_from_seconds(span_s / clock_driver->speed);
    return clock_driver->real_origin + (span / VIRTUAL_GRAIN + 1) * VIRTUAL_GRAIN;
}

// Runs each time that the loop is about to sleep.
static void set_alarm(uv_prepare_t *prepare)
{
    struct clock_driver *clock_driver = prepare->data;
    nanos alarm = real_time_of(clock_driver, clock_next_due(clock_driver->clock));
    if (alarm < NEVER &&
        (alarm <= 0 || (clock_is_virtual(clock_driver->clock) && isinf(clock_driver->speed))))
        alarm = 1;
    if (alarm == clock_driver->alarm)
        return;
    clock_driver->alarm = alarm;
    struct itimerspec setting = {0};
    if (alarm < NEVER)
        setting.it_value =
            (struct timespec){(time_t)(alarm / SECONDS(1)), (long)(alarm % SECONDS(1))};
    // Setting it also clears it, so it is never read: while timers are due it stays readable.
    timerfd_settime(clock_driver->alarm_fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

static void fire_timers(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    struct clock_driver *clock_driver = poll->data;
    // Twice, since a timer often starts another for now, as a poll does to wake its bus.
    for (unsigned round = 0, fired = 0; round < 2 && !clock_driver->closed; round++) {
        const nanos limit = time_reached(clock_driver);
        while (fired < BATCH && !clock_driver->closed &&
               clock_fire_next(clock_driver->clock, limit))
            fired++;
    }
}

struct clock_driver *clock_driver_open(uv_loop_t *loop, struct clock *clock, double speed,
                                       struct problem *problem)
{
    const int alarm_fd = timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK | TFD_CLOEXEC);
    if (alarm_fd < 0) {
        problem_set(problem, "cannot make a timer: %s.", strerror(errno));
        return NULL;
    }
    struct clock_driver *clock_driver = memory_new(1, sizeof *clock_driver);
    *clock_driver = (struct clock_driver){.clock = clock,
                                          .speed = speed,
                                          .real_origin = clock_real_now(),
                                          .virtual_origin = clock_now(clock),
                                          .alarm_fd = alarm_fd,
                                          .alarm = NEVER,
                                          .open_handles = 2};
    uv_poll_init(loop, &clock_driver->poll, alarm_fd);
    uv_prepare_init(loop, &clock_driver->prepare);
    clock_driver->poll.data = clock_driver->prepare.data = clock_driver;
    uv_poll_start(&clock_driver->poll, UV_READABLE, fire_timers);
    uv_prepare_start(&clock_driver->prepare, set_alarm);
    return clock_driver;
}

static void handle_closed(uv_handle_t *handle)
{
    struct clock_driver *clock_driver = handle->data;
    if (--clock_driver->open_handles > 0)
        return;
    close(clock_driver->alarm_fd);
    free(clock_driver);
}

void clock_driver_close(struct clock_driver *clock_driver)
{
    clock_driver->closed = true;
    uv_close((uv_handle_t *)&clock_driver->poll, handle_closed);
    uv_close((uv_handle_t *)&clock_driver->prepare, handle_closed);
}
