#include "app/guardian/guardian.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "app/common/options.h"
#include "app/common/warn.h"
#include "app/guardian/reporter.h"
#include "core/base/clock_driver.h"
#include "core/base/memory.h"
#include "drivers/io/real_io.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"

#define FREEZE_LIMIT MILLISECONDS(1200)
#define DEATH_SIGNAL SIGUSR1

struct guardian {
    struct plan plan;
    uv_loop_t *loop;
    struct clock_driver *clock_driver;
    struct failsafe *failsafe;
    bool is_failsafe_done;
    struct reporter *reporters; // one for each channel
    struct line **raised;       // the lines that are held open

    const char *what_happened; // NULL while the controller lives
    uv_signal_t death;
    uv_timer_t heartbeat;
    uv_async_t reported;
};

static struct port *new_port(void *context, size_t supply)
{
    const struct guardian *guardian = context;
    const struct supply_config *config = &guardian->plan.station.supplies[supply];
    return real_port_new_for_failsafe(guardian->loop, registry_protocol(config)->medium, config,
                                      guardian->plan.supplies[supply].fd);
}

static bool set_line(void *context, size_t index, bool raised, bool is_last_try)
{
    struct guardian *guardian = context;
    struct problem problem;
    struct line *line = real_line_open(&guardian->plan.station.lines[index], &problem);
    const bool done = line && line->set(line, raised, &problem);
    if (done && raised)
        guardian->raised[index] = line;
    else if (line)
        real_line_close(line);
    if (!done && is_last_try)
        warn(problem.text);
    return done;
}

static void channel_changed(void *context, size_t channel, enum failsafe_state state,
                            const char *detail)
{
    struct guardian *guardian = context;
    reporter_tell(&guardian->reporters[channel], state, detail);
}

static void failsafe_done(void *context)
{
    struct guardian *guardian = context;
    guardian->is_failsafe_done = true;
    uv_async_send(&guardian->reported);
}

static void drop_alarm(struct guardian *guardian, size_t channel)
{
    const int line = guardian->plan.station.channels[channel].alarm;
    if (line != NO_INDEX && guardian->raised[line]) {
        guardian->raised[line]->set(guardian->raised[line], false, &(struct problem){""});
        real_line_close(guardian->raised[line]);
        guardian->raised[line] = NULL;
    }
    reporter_release_alarm(&guardian->reporters[channel]);
}

static void follow_reporters(uv_async_t *handle)
{
    struct guardian *guardian = handle->data;
    enum reporter_phase slowest = REPORTER_DONE;
    for (size_t i = 0; i < guardian->plan.station.channel_count; i++) {
        const enum reporter_phase phase = guardian->reporters[i].phase;
        if (guardian->reporters[i].should_give_up)
            failsafe_give_up(guardian->failsafe, i);
        if (phase == REPORTER_DONE)
            drop_alarm(guardian, i);
        slowest = phase < slowest ? phase : slowest;
    }
    if (slowest >= REPORTER_RECORDED)
        (void)signal(SIGTERM, SIG_DFL); // it has done what it can at once, and may now be ended
    if (slowest == REPORTER_DONE && guardian->is_failsafe_done)
        uv_stop(guardian->loop);
}

static void take_over(struct guardian *guardian, const char *what_happened)
{
    if (guardian->what_happened)
        return; // the signal comes again as each of its threads ends
    guardian->what_happened = what_happened;
    // Once it is no longer our parent, its number may be another process's.
    if (getppid() == guardian->plan.header->controller)
        kill(guardian->plan.header->controller, SIGKILL);
    uv_timer_stop(&guardian->heartbeat);
    failsafe_begin(guardian->failsafe);
    for (size_t i = 0; i < guardian->plan.station.channel_count; i++) {
        guardian->reporters[i] =
            (struct reporter){&guardian->plan, i, what_happened, .wake_loop = &guardian->reported};
        reporter_start(&guardian->reporters[i]);
    }
}

static void controller_died(uv_signal_t *handle, int number)
{
    (void)number;
    take_over(handle->data, "died");
}

static void check_heartbeat(uv_timer_t *timer)
{
    struct guardian *guardian = timer->data;
    struct plan_header *header = guardian->plan.header;
    const nanos heartbeat = header->controller_heartbeat;
    const nanos now = clock_real_now();
    const nanos left = heartbeat + FREEZE_LIMIT - now;
    const nanos wait = left < 2 * HEARTBEAT_INTERVAL ? left : 2 * HEARTBEAT_INTERVAL;
    header->guardian_heartbeat = now;
    if (getppid() != header->controller)
        take_over(guardian, "died");
    else if (left <= 0)
        take_over(guardian, "froze, and was killed");
    else
        uv_timer_start(timer, check_heartbeat, (uint64_t)(wait / MILLISECONDS(1)) + 1, 0);
}

// A library's socket may have come along, and would keep MQTT's last will from being sent.
static void close_strays(const struct plan *plan)
{
    int last = PLAN_FD;
    for (size_t i = 0; i < plan->station.supply_count; i++)
        if (plan->supplies[i].fd > last)
            last = plan->supplies[i].fd;
    closefrom(last + 1);
}

// Returns when the controller is gone, and all is done.
static void watch(struct guardian *guardian, struct clock *clock)
{
    const struct station_config *station = &guardian->plan.station;
    guardian->reporters = memory_new(station->channel_count, sizeof *guardian->reporters);
    guardian->raised = memory_new(station->line_count, sizeof(void *));
    guardian->failsafe = failsafe_new(
        clock, &guardian->plan,
        (struct failsafe_listener){new_port, set_line, channel_changed, failsafe_done, guardian});
    uv_signal_init(guardian->loop, &guardian->death);
    uv_timer_init(guardian->loop, &guardian->heartbeat);
    uv_async_init(guardian->loop, &guardian->reported, follow_reporters);
    guardian->death.data = guardian->heartbeat.data = guardian->reported.data = guardian;
    uv_signal_start(&guardian->death, controller_died, DEATH_SIGNAL);
    // This comes when the controller's loop thread ends, even if another is stuck in a disk write.
    prctl(PR_SET_PDEATHSIG, DEATH_SIGNAL);
    uv_timer_start(&guardian->heartbeat, check_heartbeat, 0, 0);
    uv_run(guardian->loop, UV_RUN_DEFAULT);

    for (size_t i = 0; i < station->channel_count; i++)
        reporter_finish(&guardian->reporters[i]);
    failsafe_free(guardian->failsafe);
    free(guardian->raised);
    free(guardian->reporters);
}

int guardian_main(int argc, char **argv)
{
    (void)argc;
    (void)argv;
    struct problem problem;
    struct guardian guardian = {0};
    if (!plan_open(&guardian.plan, PLAN_FD)) {
        problem_set(&problem, "the guardian is started by a controller, and not by hand.");
        return refuse(&problem);
    }
    close_strays(&guardian.plan);
    // systemd's watchdog sends SIGABRT to every process of a service.
    static const int ignored[] = {SIGINT,  SIGTERM, SIGHUP,  SIGQUIT, SIGABRT,
                                  SIGPIPE, SIGTSTP, SIGTTOU, SIGXFSZ};
    for (size_t i = 0; i < sizeof ignored / sizeof *ignored; i++)
        (void)signal(ignored[i], SIG_IGN);
    prctl(PR_SET_NAME, GUARDIAN_NAME);

    struct clock *clock = clock_new_real();
    guardian.loop = uv_default_loop();
    guardian.clock_driver = clock_driver_open(guardian.loop, clock, INFINITY, &problem);
    if (!guardian.clock_driver)
        return refuse(&problem);
    watch(&guardian, clock);
    clock_driver_close(guardian.clock_driver);
    uv_run(guardian.loop, UV_RUN_NOWAIT);
    clock_free(clock);
    plan_close(&guardian.plan);
    return 0;
}
