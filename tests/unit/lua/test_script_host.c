// The script's process, its modules, and how profiles are found.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/script/script_messages.h"
#include "tests/support/script_rig.h"
#include "tests/support/test.h"

#define LONG_FOLDER "a-folder-whose-name-is-longer-than-lua-shows-in-its-own-messages"

static void write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    assert_non_null(file);
    assert_true(fputs(text, file) >= 0);
    assert_int_equal(fclose(file), 0);
}

static size_t read_file(const char *path, char *text, size_t size)
{
    FILE *file = fopen(path, "re");
    assert_non_null(file);
    const size_t length = fread(text, 1, size - 1, file);
    text[length] = '\0';
    assert_int_equal(fclose(file), 0);
    return length;
}

static struct script_rig *run_file(const char *path, const char *text)
{
    write_file(path, text);
    struct script_rig *rig = rig_new();
    rig_run_profile(rig, path);
    return rig;
}

// This program's only child.
static pid_t find_child(void)
{
    DIR *processes = opendir("/proc");
    pid_t found = 0;
    for (const struct dirent *entry = NULL; !found && (entry = readdir(processes));) {
        const pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        siginfo_t info;
        if (pid > 0 && waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0)
            found = pid;
    }
    closedir(processes);
    assert_int_not_equal(found, 0);
    return found;
}

static bool inspect_child(struct script_rig *rig, const struct script_call *call,
                          struct script_answer *answer)
{
    (void)rig, (void)call, (void)answer;
    const pid_t pid = find_child();
    assert_int_equal(getpgid(pid), pid);
    const int own_priority = getpriority(PRIO_PROCESS, 0);
    assert_true(getpriority(PRIO_PROCESS, (id_t)pid) > own_priority || own_priority == 19);
    char path[64];
    for (int descriptor = 0; descriptor < 64; descriptor++) {
        struct stat status;
        TEXT_FORMAT(path, "/proc/%d/fd/%d", pid, descriptor);
        assert_int_equal(lstat(path, &status) == 0, descriptor == 0);
    }
    char environment[4096];
    TEXT_FORMAT(path, "/proc/%d/environ", pid);
    const size_t length = read_file(path, environment, sizeof environment);
    for (const char *entry = environment; entry < environment + length; entry += strlen(entry) + 1)
        assert_contains(entry, "SAN_OPTIONS=");
    return true;
}

TEST(the_process_inherits_nothing_and_leaves_nothing)
{
    const int inheritable = open("/dev/null", O_RDONLY); // NOLINT(android-cloexec-open)
    struct script_rig *rig = rig_new();
    rig->respond = inspect_child;
    rig_run(rig, "rest(1)");
    close(inheritable);
    assert_int_equal(rig->calls[0].kind, CALL_STEP);
    assert_true(waitpid(-1, NULL, WNOHANG) == -1 && errno == ECHILD);
}

static bool kill_child(struct script_rig *rig, const struct script_call *call,
                       struct script_answer *answer)
{
    (void)call, (void)answer;
    assert_int_equal(kill(find_child(), SIGKILL), 0);
    return rig->context != NULL;
}

TEST(a_process_that_dies_is_a_failure_whoevers_turn_it_is)
{
    for (int answered = 0; answered < 2; answered++) {
        struct script_rig *rig = rig_new();
        rig->respond = kill_child;
        rig->context = answered ? rig : NULL;
        rig_run(rig, "rest(1)");
        assert_int_equal(rig->last.kind, CALL_FAIL);
        assert_contains(rig->last.text, "test.lua: the script's process died");
    }
}

static bool stop_child(struct script_rig *rig, const struct script_call *call,
                       struct script_answer *answer)
{
    (void)rig, (void)call, (void)answer;
    const pid_t pid = find_child();
    assert_int_equal(kill(pid, SIGSTOP), 0);
    assert_int_equal(waitpid(pid, NULL, WUNTRACED), pid);
    *(nanos *)rig->context = clock_real_now();
    return true;
}

TEST(a_stopped_process_is_a_failure_within_2_s)
{
    nanos stopped_at = 0;
    struct script_rig *rig = rig_new();
    rig->respond = stop_child;
    rig->context = &stopped_at;
    rig_run(rig, "rest(1)");
    assert_contains(rig->last.text, "test.lua: the script's process stopped answering");
    assert_true(clock_real_now() - stopped_at < SECONDS(2));
}

static void occupy_thread(uv_work_t *work)
{
    (void)work;
    sleep(2);
}

static bool occupy_threads(struct script_rig *rig, const struct script_call *call,
                           struct script_answer *answer)
{
    (void)answer;
    static uv_work_t works[4]; // the size of libuv's pool
    for (size_t i = 0; call->kind == CALL_STEP && i < COUNT_OF(works); i++)
        uv_queue_work(&rig->loop, &works[i], occupy_thread, NULL);
    return true;
}

TEST(a_module_whose_reading_hangs_is_a_failure)
{
    struct script_rig *rig = rig_new();
    rig->respond = occupy_threads;
    rig_run(rig, "rest(1) require 'slow'");
    assert_contains(rig->last.text, "It was waiting for the module \"slow\"");
}

// Sharing our processor at the lowest priority, it does not run between most of these looks.
TEST(a_process_that_waits_for_a_processor_is_not_stuck)
{
    cpu_set_t before;
    cpu_set_t one = {0};
    CPU_SET((size_t)sched_getcpu(), &one);
    assert_int_equal(sched_getaffinity(0, sizeof before, &before), 0);
    assert_int_equal(sched_setaffinity(0, sizeof one, &one), 0);
    struct child child = {.pid = fork()};
    while (child.pid == 0)
        continue;
    setpriority(PRIO_PROCESS, (id_t)child.pid, 19);
    child_expect(&child);
    bool stuck = false;
    for (int look = 0; look < 10000 / CHILD_LOOK_INTERVAL_MS; look++)
        stuck |= child_is_stuck(&child);
    while (!child_kill(&child))
        usleep(1000);
    assert_int_equal(sched_setaffinity(0, sizeof before, &before), 0);
    assert_false(stuck);
}

// Gives a reading without a voltage once the script has computed for 3 s in all.
static bool count_computing(struct script_rig *rig, const struct script_call *call,
                            struct script_answer *answer)
{
    (void)rig, (void)call;
    clockid_t clock = 0;
    struct timespec used = {0};
    assert_int_equal(clock_getcpuclockid(find_child(), &clock), 0);
    assert_int_equal(clock_gettime(clock, &used), 0);
    if (used.tv_sec >= 3)
        answer->sample.voltage_v = NAN;
    return true;
}

TEST(each_call_starts_the_rate_limit_for_computing_anew)
{
    struct script_rig *rig = rig_new();
    rig->respond = count_computing;
    rig_run(rig, "while read().voltage do for _ = 1, 1e6 do end end");
    assert_int_equal(rig->last.kind, CALL_FINISH);
}

static void never_fires(void *context)
{
    (void)context;
    fail();
}

static bool check_hold(struct script_rig *rig, const struct script_call *call,
                       struct script_answer *answer)
{
    (void)call;
    struct timer timer;
    timer_init(&timer, rig->clock, never_fires, NULL);
    timer_start(&timer, SECONDS(1));
    assert_int_equal(clock_next_due(rig->clock), SECONDS(1));
    rig->script->answer(rig->script, answer);
    assert_int_equal(clock_next_due(rig->clock), NEVER);
    rig->script->stop(rig->script);
    rig->script->stop(rig->script);
    assert_int_equal(clock_next_due(rig->clock), SECONDS(1));
    timer_stop(&timer);
    script_host_close(rig->script);
    rig->ended = true;
    return false;
}

TEST(time_is_held_only_while_the_script_computes_and_a_stop_silences_it)
{
    struct script_rig *rig = rig_new();
    rig->respond = check_hold;
    rig_run(rig, "rest(1) rest(2)");
    assert_int_equal(rig->call_count, 1);
}

TEST(a_malformed_call_is_not_taken)
{
    struct script_call sent = script_call_new(CALL_NOTE);
    struct script_call taken;
    memset(sent.text, '\a', sizeof sent.text);
    assert_true(script_call_take(&taken, &sent, sizeof sent));
    assert_int_equal(strspn(taken.text, "?"), sizeof taken.text - 1);
    assert_false(script_call_take(&taken, &sent, sizeof sent - 1));
    static const size_t checked[] = {
        offsetof(struct script_call, kind), offsetof(struct script_call, flag),
        offsetof(struct script_call, step.kind), offsetof(struct script_call, step.ramped),
        offsetof(struct script_call, step.watched)};
    for (size_t i = 0; i < COUNT_OF(checked); i++) {
        unsigned char bytes[sizeof sent];
        memcpy(bytes, &sent, sizeof sent);
        bytes[checked[i]] = 99;
        assert_false(script_call_take(&taken, bytes, sizeof bytes));
    }
}

TEST(a_large_profile_arrives_whole)
{
    const size_t size = 1000000;
    char *text = memory_new(size + 16, 1);
    memset(text, '\n', size);
    text_format(text + size, 16, "abort 'end'");
    assert_script_ends(text, CALL_FAIL, "test.lua:1000001: end");
    free(text);
}

TEST(modules_load_once_from_beside_the_profile_and_are_reported)
{
    assert_int_equal(mkdir("own", 0700) | mkdir("own/lib", 0700), 0);
    write_file("own/lib/soak.lua", "log 'once'\r\nreturn function() rest(5) end");
    const struct script_rig *rig =
        run_file("own/main.lua", "require 'lib.soak' require 'lib.soak'()");
    assert_int_equal(rig->last.kind, CALL_FINISH);
    assert_string_equal(rig->notes, "once;");
    assert_string_equal(rig->loaded,
                        "profile own/main.lua=require 'lib.soak' require 'lib.soak'();"
                        "module own/lib/soak.lua=log 'once'\nreturn function() rest(5) end;");
    assert_string_equal(rig_call(rig, CALL_STEP)->file, "own/lib/soak.lua");
    assert_int_equal(rig_call(rig, CALL_STEP)->line, 2);
}

TEST(modules_come_from_nowhere_else)
{
    assert_int_equal(mkdir("inner", 0700), 0);
    write_file("outer.lua", "log 'out'");
    assert_int_equal(symlink("../outer.lua", "inner/link.lua"), 0);
    write_file("inner/loop.lua", "require 'loop'");
    static const char *const cases[][2] = {
        {"require '../outer'", "modules live beside the profile"},
        {"require '/outer'", "modules live beside the profile"},
        {"require 'link'", "a link out of the profile's folder"},
        {"require 'outer'", "inner/main.lua:1: cannot require \"outer\": inner/outer.lua: "},
        {"require 'stock.nothing'", "no such stock module"},
        {"require 'loop'", "inner/loop.lua:1: cannot require \"loop\": it has not finished"},
        {"while true do pcall(require, 'outer') end", "more than 64 modules"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct script_rig *rig = run_file("inner/main.lua", cases[i][0]);
        assert_int_equal(rig->calls[0].kind, CALL_FAIL);
        assert_contains(rig->last.text, cases[i][1]);
    }
}

TEST(a_modules_syntax_error_is_a_refusal_until_something_is_switched)
{
    write_file("broken.lua", "\nif");
    assert_int_equal(run_file("main.lua", "require 'broken'")->last.kind, CALL_REFUSE);
    const struct script_rig *rig = run_file("main.lua", "rest(1) pcall(require, 'broken')");
    assert_int_equal(rig->last.kind, CALL_FAIL);
    assert_contains(rig->last.text, "broken.lua:2: ");
}

TEST(a_long_path_is_not_cut_from_an_error)
{
    assert_int_equal(mkdir(LONG_FOLDER, 0700), 0);
    const char *path = LONG_FOLDER "/main.lua";
    assert_contains(run_file(path, "error 'x'")->last.text, LONG_FOLDER "/main.lua:1: x");
    assert_contains(run_file(path, "if")->last.text, LONG_FOLDER "/main.lua:1: ");
}

TEST(an_unknown_profile_suggests_a_stock_one)
{
    struct profile profile;
    struct problem problem;
    assert_false(profile_load("leadacid", &profile, &problem));
    assert_contains(problem.text, "Did you mean \"lead-acid\"?");
    assert_false(profile_load("chemistries", &profile, &problem));
    assert_false(profile_load("folder/mine.lua", &profile, &problem));
    assert_contains(problem.text, "folder/mine.lua: cannot be read");
}

TEST(pybamm_steps_are_per_cell_in_volts_only)
{
    const struct script_rig *rig =
        run_file("steps.TXT", "# A comment\n\n"
                              "Charge at C/3 for 90 minutes or until 3.6V (10 second period)\n"
                              "  \"hold at 3600\u00A0mV  until <50mA\",\n"
                              "Rest for 1 m\n"
                              "Charge at 200 W until > 3.5 V");
    const struct script_call *calls = rig->calls;
    assert_int_equal(rig->call_count, 5);
    assert_int_equal(calls[0].line, 3);
    assert_near(calls[0].step.targets.current_a, 20, 1e-9);
    assert_near(calls[0].step.till[TILL_TIME], 5400, 0);
    assert_near(calls[0].step.till[TILL_VOLTAGE], 25.2, 1e-9);
    assert_int_equal(calls[1].step.kind, STEP_CV);
    assert_near(calls[1].step.targets.voltage_v, 25.2, 1e-9);
    assert_near(calls[1].step.till[TILL_CURRENT], 0.05, 0);
    assert_int_equal(calls[2].step.kind, STEP_REST);
    assert_near(calls[2].step.till[TILL_TIME], 60, 0);
    assert_int_equal(calls[3].step.kind, STEP_CP);
    assert_near(calls[3].step.targets.power_w, 200, 0);
    assert_contains(rig->loaded, "profile steps.TXT=# A comment\n");
}

TEST(pybamm_steps_may_be_a_python_list)
{
    static const char *const cases[][2] = {
        {"[\"Charge at 0.5C until 4.1 V\", \"Rest for 1 minute\"]", "cc rest "},
        {"'Rest for 1 h (1 s period)', 'Hold at 3.5 V for 1 h (1 s period)'", "rest cv "},
        {"[\u201CRest for 1 h\u201D, \u2018Charge at 1 W for 1 h\u2019]", "rest cp "},
        {"steps = ['Rest for 1 h'] + ['Charge at 1 A for 1 h'] * 2", "rest cc cc "},
        {"experiment = pybamm.Experiment(\n  [\n    (\"Charge at 1C for 1 h\", # bulk\n"
         "     \"Rest for 1 h\"),\n  ]\n  * 2\n)\n",
         "cc rest cc rest "},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct script_rig *rig = run_file("steps.txt", cases[i][0]);
        char kinds[64] = "";
        for (size_t call = 0; rig->calls[call].kind == CALL_STEP; call++)
            TEXT_APPEND(kinds, "%s ", step_kind_name(rig->calls[call].step.kind));
        assert_string_equal(rig->last.text, "");
        assert_string_equal(kinds, cases[i][1]);
    }
}

TEST(a_bad_pybamm_line_is_refused_before_any_step)
{
    static const char *const cases[][2] = {
        {"Discharge at 1C for 1 hour", "cannot discharge"},
        {"Charge at -1 A for 1 hour", "can only charge"},
        {"Charge at 1 A", "no way to end"},
        {"Charge at 1 for 1 h", "has no unit"},
        {"Charge at 1 A for 3 V", "measures voltage, not time"},
        {"Charge at 1 A until < 3 V", "Turn the sign round"},
        {"['Rest for 1 h', 'Rset for 1 h']", "\"Rset for 1 h\" is not a step"},
        {"['Rest for 1 h'", "not closed"},
        {"'Rest for 1 h']", "a bracket too many"},
        {"'Rest for 1 h' * 2", "a repeat is written like"},
        {"['Rest for 1 h'] * cycles", "a repeat is written like"},
        {"['Rest for 1 h'] * 99999999999999999999", "Use a loop"},
        {"Rest until 3 V", "only by time"},
        {"Chrage at 1 A for 1 h", "is not a step"},
        {"Rest for 1 h (1 s period) twice", "is not a step"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[128];
        TEXT_FORMAT(text, "Rest for 1 s\n%s\n", cases[i][0]);
        const struct script_rig *rig = run_file("bad.txt", text);
        assert_int_equal(rig->calls[0].kind, CALL_REFUSE);
        assert_contains(rig->last.text, "bad.txt:2: ");
        assert_contains(rig->last.text, cases[i][1]);
    }
    assert_contains(run_file("bad.txt", "# nothing\n")->last.text, "has no steps");
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

int main(void)
{
    char folder[] = "/tmp/chargehand-test-XXXXXX";
    if (!mkdtemp(folder) || chdir(folder) != 0)
        return 1;
    const int failures = test_run_all(NULL, NULL);
    return failures | nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}
