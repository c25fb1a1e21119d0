// Sessions whose controller died.
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "db/write/recovery.h"
#include "tests/support/scratch_log.h"
#include "tests/support/test.h"

static const struct writer_settings usual = {0};

// It is left a zombie, with one session ended and one open.
static pid_t crash_a_controller(const struct scratch_log *scratch)
{
    const pid_t pid = fork();
    if (pid == 0) {
        struct writer *writer = scratch_log_open(scratch, usual);
        scratch_log_end(scratch_log_begin(writer, "ended"), 0);
        scratch_log_read(scratch_log_begin(writer, "open"), 1, 7);
        scratch_log_drain(writer);
        (void)raise(SIGKILL);
    }
    siginfo_t how;
    assert_int_equal(waitid(P_PID, (id_t)pid, &how, WEXITED | WNOWAIT), 0);
    return pid;
}

static void assert_interrupted(const struct scratch_log *scratch)
{
    assert_rows(scratch,
                "SELECT outcome, sessions.charge_ah, ended_at NOT NULL, ended_s, ended_by,"
                " steps.charge_ah FROM sessions JOIN steps ON session = id",
                "completed|0.0|1|0.0|completed|0.0 interrupted|7.0|1|7.0|interrupted|7.0");
}

TEST(the_guardian_ends_only_its_own_controllers_sessions)
{
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    const pid_t pid = crash_a_controller(&scratch);
    scratch_log_query(&scratch, "INSERT INTO sessions (started_at, updated_at, simulated,"
                                " owner_pid, owner_boot, owner_namespace, owner_start)"
                                " SELECT '', '', 0, owner_pid, owner_boot, owner_namespace, 1"
                                " FROM sessions LIMIT 1");
    assert_true(recovery_interrupt(scratch.path, pid, "open",
                                   (struct interruption){"live", "trying", "unanswered"},
                                   &problem));
    assert_true(recovery_interrupt(scratch.path, pid, "open",
                                   (struct interruption){"killed", "confirmed", "ok"}, &problem));
    assert_interrupted(&scratch);
    assert_rows(&scratch, "SELECT id, reason FROM sessions", "1|done 2|killed 3|");
    assert_rows(&scratch, "SELECT session, t_s >= 7, name, value, origin, result FROM setpoints",
                "2|1|output|0.0|guardian|unanswered 2|1|output|0.0|guardian|ok");
    assert_rows(&scratch, "SELECT session, kind, message FROM events",
                "2|guardian|trying 2|guardian|confirmed");
    waitpid(pid, NULL, 0);
    scratch_log_remove(&scratch);
}

TEST(opening_marks_the_sessions_of_a_dead_owner_and_the_guardian_may_still_explain)
{
    const struct scratch_log scratch = scratch_log_new();
    struct problem problem;
    const pid_t pid = crash_a_controller(&scratch);
    scratch_log_close(scratch_log_open(&scratch, usual));
    assert_interrupted(&scratch);
    assert_true(recovery_interrupt(scratch.path, pid, "open",
                                   (struct interruption){.reason = "killed"}, &problem));
    assert_rows(&scratch, "SELECT reason FROM sessions", "done killed");
    waitpid(pid, NULL, 0);
    scratch_log_remove(&scratch);
}

TEST(an_owner_is_known_by_its_boot_and_start_and_not_by_its_pid_alone)
{
    const struct scratch_log scratch = scratch_log_new();
    struct writer *writer = scratch_log_open(&scratch, usual);
    for (int i = 0; i < 5; i++)
        scratch_log_begin(writer, "bay1");
    scratch_log_drain(writer);
    scratch_log_query(&scratch, "UPDATE sessions SET owner_boot = 'earlier' WHERE id = 2;"
                                "UPDATE sessions SET owner_start = 1 WHERE id >= 3;"
                                "UPDATE sessions SET owner_namespace = 1 WHERE id >= 4;"
                                "UPDATE sessions SET updated_at = '2020-01-01' WHERE id = 5");
    scratch_log_close(scratch_log_open(&scratch, usual));
    assert_rows(&scratch, "SELECT id FROM sessions WHERE outcome = 'interrupted'", "2 3 5");
    scratch_log_close(writer);
    scratch_log_remove(&scratch);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
