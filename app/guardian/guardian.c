#include "app/guardian/guardian.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/common/options.h"
#include "app/common/warn.h"
#include "app/guardian/failsafe.h"
#include "app/hooks/on_end.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "db/write/recovery.h"

#define FREEZE_LIMIT MILLISECONDS(1200)
#define DEATH_SIGNAL SIGUSR1

struct guardian {
    struct plan *plan;
    struct failsafe *failsafe;
    uv_signal_t death;
    uv_timer_t heartbeat;
};

static void take_over(struct guardian *guardian, const char *what_happened)
{
    // Once it is no longer our parent, its number may be another process's.
    if (getppid() == guardian->plan->controller)
        kill(guardian->plan->controller, SIGKILL);
    uv_close((uv_handle_t *)&guardian->heartbeat, NULL);
    // The signal comes again as each of its threads ends, so it stays handled.
    uv_unref((uv_handle_t *)&guardian->death);
    failsafe_begin(guardian->failsafe, what_happened);
}

static void controller_died(uv_signal_t *handle, int number)
{
    (void)number;
    struct guardian *guardian = handle->data;
    if (!uv_is_closing((uv_handle_t *)&guardian->heartbeat))
        take_over(guardian, "died");
}

static void check_heartbeat(uv_timer_t *timer)
{
    struct guardian *guardian = timer->data;
    const nanos heartbeat = guardian->plan->controller_heartbeat;
    const nanos now = clock_real_now();
    const nanos left = heartbeat + FREEZE_LIMIT - now;
    guardian->plan->guardian_heartbeat = now;
    if (getppid() != guardian->plan->controller)
        take_over(guardian, "died");
    else if (left <= 0)
        take_over(guardian, "froze, and was killed");
    else
        uv_timer_start(timer, check_heartbeat,
                       (uint64_t)((left < 2 * HEARTBEAT_INTERVAL ? left : 2 * HEARTBEAT_INTERVAL) /
                                  MILLISECONDS(1)) +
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

struct interrupted {
    struct hook_config command;
    const char *log_path;
    const char *reason;
};

static void tell(void *context, const struct rows *session)
{
    const struct interrupted *interrupted = context;
    struct session_summary summary;
    summary_init(&summary);
    summary_end(&summary, OUTCOME_INTERRUPTED, interrupted->reason);
    summary.t_s = rows_number(session, "duration_s");
    summary.reading.charge_ah = rows_number(session, "charge_ah");
    summary.reading.energy_wh = rows_number(session, "energy_wh");
    on_end_run(&interrupted->command,
               &(struct ending){.log_path = interrupted->log_path,
                                .session = (int64_t)rows_number(session, "id"),
                                .channel = rows_text(session, "channel"),
                                .pack = rows_text(session, "pack"),
                                .profile = rows_text(session, "profile"),
                                .simulated = rows_number(session, "simulated") == 1,
                                .summary = &summary});
    summary_free(&summary);
}

// For each session that was interrupted, once every supply is confirmed off. It blocks.
static void run_on_end(struct plan *plan, const char *reason)
{
    if (plan->word_count == 0)
        return;
    struct hook_config command = plan->on_end;
    command.words = memory_new(plan->word_count + 1, sizeof *command.words);
    char *word = plan_words(plan);
    for (size_t i = 0; i < plan->word_count; i++, word += strlen(word) + 1)
        command.words[i] = word;

    struct log_reader reader = log_reader_open(plan->log_path);
    recovery_list(&reader, plan->controller, tell,
                  &(struct interrupted){command, plan->log_path, reason});
    struct problem problem;
    if (!log_reader_close(&reader, &problem)) {
        problem_locate(&problem, "on_end");
        warn(problem.text);
    }
    free(command.words);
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
    uv_timer_init(loop, &guardian.heartbeat);
    guardian.death.data = guardian.heartbeat.data = &guardian;
    uv_signal_start(&guardian.death, controller_died, DEATH_SIGNAL);
    // This comes when the controller's loop thread ends, even if another is stuck in a disk write.
    prctl(PR_SET_PDEATHSIG, DEATH_SIGNAL);
    uv_timer_start(&guardian.heartbeat, check_heartbeat, 0, 0);
    uv_run(loop, UV_RUN_DEFAULT);
    run_on_end(guardian.plan, failsafe_message(guardian.failsafe));
    failsafe_free(guardian.failsafe);
    return 0;
}
