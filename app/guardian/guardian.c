#include "app/guardian/guardian.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/common/options.h"
#include "app/guardian/failsafe.h"
#include "app/guardian/interrupted.h"
#include "core/base/clock.h"

#define FREEZE_LIMIT MILLISECONDS(1200)
#define DEATH_SIGNAL SIGUSR1

struct guardian {
    struct plan *plan;
    struct failsafe *failsafe;
    uv_signal_t death;
    uv_timer_t pulse;
};

static void take_over(struct guardian *guardian, const char *what_happened)
{
    // Once it is no longer our parent, its number may be another process's.
    if (getppid() == guardian->plan->controller)
        kill(guardian->plan->controller, SIGKILL);
    uv_close((uv_handle_t *)&guardian->pulse, NULL);
    // The signal comes again as each of its threads ends, so it stays handled.
    uv_unref((uv_handle_t *)&guardian->death);
    failsafe_begin(guardian->failsafe, what_happened);
}

static void controller_died(uv_signal_t *handle, int number)
{
    (void)number;
    struct guardian *guardian = handle->data;
    if (!uv_is_closing((uv_handle_t *)&guardian->pulse))
        take_over(guardian, "died");
}

static void check_pulse(uv_timer_t *timer)
{
    struct guardian *guardian = timer->data;
    const nanos pulse = guardian->plan->controller_pulse;
    const nanos now = clock_real_now();
    const nanos left = pulse + FREEZE_LIMIT - now;
    guardian->plan->guardian_pulse = now;
    if (getppid() != guardian->plan->controller)
        take_over(guardian, "died");
    else if (left <= 0)
        take_over(guardian, "froze, and was killed");
    else
        uv_timer_start(
            timer, check_pulse,
            (uint64_t)((left < 2 * PULSE_INTERVAL ? left : 2 * PULSE_INTERVAL) / MILLISECONDS(1)) +
                1,
            0);
}

static struct plan *map_plan(void)
{
    struct stat status;
    if (fstat(PLAN_FD, &status) != 0 || (size_t)status.st_size < sizeof(struct plan))
        return NULL;
    struct plan *plan =
        mmap(NULL, (size_t)status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, PLAN_FD, 0);
    return plan == MAP_FAILED ? NULL : plan;
}

// A library's socket may have come along, and would keep MQTT's last will from being sent.
static void close_strays(const struct plan *plan)
{
    int last = PLAN_FD;
    for (size_t i = 0; i < plan->count; i++)
        if (plan->entries[i].fd > last)
            last = plan->entries[i].fd;
    closefrom(last + 1);
}

int guardian_main(int argc, char **argv)
{
    (void)argc;
    (void)argv;
    struct problem problem;
    struct guardian guardian = {.plan = map_plan()};
    if (!guardian.plan) {
        problem_set(&problem, "the guardian is started by a controller, and not by hand.");
        return refuse(&problem);
    }
    close_strays(guardian.plan);
    // systemd's watchdog sends SIGABRT to every process of a service.
    static const int ignored[] = {SIGINT,  SIGTERM, SIGHUP,  SIGQUIT, SIGABRT,
                                  SIGPIPE, SIGTSTP, SIGTTOU, SIGXFSZ};
    for (size_t i = 0; i < sizeof ignored / sizeof *ignored; i++)
        (void)signal(ignored[i], SIG_IGN);
    prctl(PR_SET_NAME, "ch-guardian"); // so that `pkill chargehand` spares it

    uv_loop_t *loop = uv_default_loop();
    guardian.failsafe = failsafe_new(loop, guardian.plan, NULL, &problem);
    if (!guardian.failsafe)
        return refuse(&problem);
    uv_signal_init(loop, &guardian.death);
    uv_timer_init(loop, &guardian.pulse);
    guardian.death.data = guardian.pulse.data = &guardian;
    uv_signal_start(&guardian.death, controller_died, DEATH_SIGNAL);
    // This comes when the controller's loop thread ends, even if another is stuck in a disk write.
    prctl(PR_SET_PDEATHSIG, DEATH_SIGNAL);
    uv_timer_start(&guardian.pulse, check_pulse, 0, 0);
    uv_run(loop, UV_RUN_DEFAULT);
    interrupted_run_on_end(guardian.plan, failsafe_message(guardian.failsafe));
    failsafe_free(guardian.failsafe);
    return 0;
}
