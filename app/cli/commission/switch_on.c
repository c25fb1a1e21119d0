// The checks with the output on. They are sessions like any other, under the supervisor and the
// guardian, on a load that is no battery. Each runs in a child process, which reports through a
// pipe.
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "app/cli/commission/commission.h"
#include "app/control/live_mark.h"
#include "app/station/controller.h"
#include "core/base/memory.h"
#include "core/config/limit_fields.h"
#include "core/safety/tolerance.h"

#define SESSION_TIMEOUT SECONDS(90)
// For a session that has tripped or been stopped, or a guardian, to confirm off.
#define OFF_TIMEOUT SECONDS(5)

// One write to the pipe.
struct session_news {
    enum {
        NEWS_CHECK,
        NEWS_SETPOINT,
        NEWS_METER,
        NEWS_TRIP,
        NEWS_END
    } kind;
    bool passed;
    double value;
    char text[2 * MESSAGE_SIZE];
};

struct test_session {
    struct commission *commission;
    char log_path[PATH_MAX];
    bool holds; // until it is killed
    int pipe[2];
    pid_t child;
    char check[NAME_SIZE]; // that a trip now would fail
    char meter[MESSAGE_SIZE];
};

double commission_test_voltage(const struct ratings *ratings)
{
    const double rated_v = rated_voltage(ratings);
    return fmax(fmax(fmin(rated_v / 5, 12), rated_v / 50),
                1.2 * ratings->ranges[SETPOINT_VOLTAGE].lowest);
}

// The child.

static void send_news(const struct test_session *session, struct session_news news,
                      const char *text)
{
    TEXT_COPY(news.text, text);
    if (write(session->pipe[1], &news, sizeof news) < 0)
        (void)raise(SIGTERM);
}

static void logged(void *context, const struct log_entry *entry,
                   const struct session_summary *summary)
{
    const struct test_session *session = context;
    const struct log_measurement *meter = &entry->measurement;
    char text[MESSAGE_SIZE];
    (void)summary;
    if (entry->kind == LOG_EVENT && strcmp(entry->event.kind, "note") == 0) {
        send_news(session, (struct session_news){.kind = NEWS_CHECK}, entry->event.message);
    } else if (entry->kind == LOG_EVENT && strcmp(entry->event.kind, "trip") == 0) {
        send_news(session, (struct session_news){.kind = NEWS_TRIP}, entry->event.message);
    } else if (entry->kind == LOG_SETPOINT) {
        send_news(session,
                  (struct session_news){.kind = NEWS_SETPOINT, .value = entry->setpoint.value},
                  entry->setpoint.name);
    } else if (entry->kind == LOG_MEASUREMENT) {
        TEXT_FORMAT(text, "%.4g V reads as %.4g V", (meter->lowest + meter->highest) / 2,
                    meter->value);
        send_news(session, (struct session_news){.kind = NEWS_METER, .passed = meter->passed},
                  text);
    }
}

static void write_spec(const struct test_session *session, struct charge_spec *spec)
{
    const struct ratings *ratings = &session->commission->identity.ratings;
    const struct setpoint_range *current = &ratings->ranges[SETPOINT_CURRENT];
    const double high_v = commission_test_voltage(ratings);
    const double low_v = fmax(high_v / 2, ratings->ranges[SETPOINT_VOLTAGE].lowest);
    const double high_a = fmax(current->highest / 5, current->lowest);
    char currents[64] = "";
    char text[MESSAGE_SIZE];
    spec->pack = (struct pack){
        .path = "the test",
        .id = "commission",
        .chemistry = "none",
        .series = 1,
        .limits = limits_none,
        .simulation = {.soc = NAN, .voltage_v = NAN, .ambient_c = 25, .resistance_ohm = 1e9}};
    struct limits *limits = &spec->pack.limits;
    limits->charge_voltage_v = limits->allowed_voltage_v = limits->max_voltage_v =
        fmin(1.25 * high_v, rated_voltage(ratings));
    if (current->supported) {
        limits->max_current_a = high_a;
        TEXT_FORMAT(currents, "%.9g, %.9g", fmax(high_a / 2, current->lowest), 0.999 * high_a);
    }
    TEXT_FORMAT(text,
                "require 'stock.commission' { voltages = { %.9g, %.9g }, currents = { %s }, "
                "tolerance = %.9g, hold = %s }",
                low_v, high_v, currents,
                tolerance_v(ratings, high_v) + ratings->ranges[SETPOINT_VOLTAGE].step,
                session->holds ? "true" : "false");
    spec->profile = (struct profile){
        .kind = PROFILE_STOCK, .name = "commission", .text = memory_copy_text(text)};
}

static _Noreturn void run_session(struct test_session *session)
{
    struct commission *commission = session->commission;
    struct channel_config channel = station_default_channel();
    channel.label = commission->config.label;
    channel.supply = 0;
    station_complete_actions(&channel);
    commission->config.in_parallel = false;
    const struct station_spec station = {.config = {.supplies = &commission->config,
                                                    .supply_count = 1,
                                                    .channels = &channel,
                                                    .channel_count = 1}};
    struct preparation *preparation = memory_new(1, sizeof *preparation);
    write_spec(session, &preparation->spec);
    struct single_charge single = {.preparation = preparation,
                                   .trace = commission->trace,
                                   .logged = logged,
                                   .context = session};
    struct problem problem;
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    dup2(commission->trace ? fileno(commission->trace) : nowhere,
         STDERR_FILENO); // for the guardian
    struct writer *writer = writer_open(session->log_path, (struct writer_settings){0}, &problem);
    struct controller *controller =
        writer ? controller_new(&(struct controller_setup){&station, session->log_path, writer,
                                                           .speed = 1, .single = &single})
               : NULL;
    const bool started = controller && controller_open(controller, &problem) &&
                         controller_start(controller, &problem);
    if (controller)
        controller_run(controller);
    send_news(
        session,
        (struct session_news){.kind = NEWS_END,
                              .passed = started && single.summary.outcome == OUTCOME_COMPLETED},
        started ? single.summary.reason : problem.text);
    _exit(0);
}

// The parent.

static void take_setpoint(struct test_session *session, const struct session_news *news)
{
    const bool is_ovp = strcmp(news->text, "ovp") == 0;
    if (strcmp(session->check, "off") == 0 && strcmp(news->text, "current") == 0 &&
        news->value == 0) {
        checklist_note(&session->commission->list, "off", CHECK_FAILED,
                       "It went on delivering after off, until its current was set to 0.");
    } else if (is_ovp) {
        TEXT_COPY(session->check, "ovp");
        checklist_note(&session->commission->list, "ovp", CHECK_PASSED,
                       "It is set to %.4g V, and reads back so.", fabs(news->value));
    } else if (strcmp(session->check, "ovp") == 0 && strcmp(news->text, "output") != 0) {
        TEXT_COPY(session->check, "setpoints");
    }
}

// The script has got past the check before this one.
static void begin_check(struct test_session *session, const char *name)
{
    struct checklist *list = &session->commission->list;
    if (strcmp(name, "on") == 0)
        checklist_note(list, "setpoints", CHECK_PASSED, "Each reads back as it was set.");
    if (strcmp(name, "meter") == 0)
        checklist_note(list, "on", CHECK_PASSED, "It switches on, and says so.");
    TEXT_COPY(session->check, name);
}

// Returns whether there is more to come.
static bool take_news(struct test_session *session, const struct session_news *news)
{
    struct checklist *list = &session->commission->list;
    if (news->kind == NEWS_SETPOINT) {
        take_setpoint(session, news);
    } else if (news->kind == NEWS_CHECK) {
        begin_check(session, news->text);
    } else if (news->kind == NEWS_METER) {
        TEXT_APPEND(session->meter, "%s%s", session->meter[0] ? ", and " : "", news->text);
        checklist_note(list, "meter", news->passed ? CHECK_PASSED : CHECK_FAILED, "%s.%s",
                       session->meter,
                       news->passed ? ""
                                    : " Disconnect any load. If a meter of your own agrees with "
                                      "the setting, raise `accuracy`.");
    } else if (news->passed) {
        checklist_note(list, "off", CHECK_PASSED, "It switches off, and its voltage falls.");
    } else if (!*session->commission->is_stopped) {
        checklist_note(list, session->check, CHECK_FAILED, "%s", news->text);
    }
    return news->kind != NEWS_END && strcmp(session->check, "guardian") != 0;
}

// Returns when the session has ended, or is holding, or has had its time.
static void follow_session(struct test_session *session)
{
    nanos deadline = clock_real_now() + SESSION_TIMEOUT;
    bool is_stopping = false;
    for (struct session_news news; clock_real_now() < deadline;) {
        news.kind = NEWS_CHECK;
        if (poll(&(struct pollfd){.fd = session->pipe[0], .events = POLLIN}, 1, 100) == 1) {
            if (read(session->pipe[0], &news, sizeof news) != sizeof news)
                break;
            if (!take_news(session, &news))
                return;
        }
        if (!is_stopping && (news.kind == NEWS_TRIP || *session->commission->is_stopped)) {
            is_stopping = true;
            deadline = clock_real_now() + OFF_TIMEOUT;
            kill(session->child, SIGTERM);
        }
    }
    checklist_note(&session->commission->list, session->check, CHECK_FAILED,
                   "The test did not end.");
}

// Whether the guardian, if it is needed, confirms off in time. Otherwise it is told to stop trying.
static bool await_guardian(const struct test_session *session)
{
    const nanos deadline = clock_real_now() + OFF_TIMEOUT;
    struct control_folder folder;
    control_folder_open(&folder, session->log_path, false, &(struct problem){""});
    size_t count = 1;
    for (bool is_late = false; count > 0 && !is_late; usleep(10000)) {
        is_late = clock_real_now() > deadline;
        json_t *marks = live_mark_list(&folder, "", is_late ? MARKS_RELEASE_ORPHANS : MARKS_ALL);
        count = json_array_size(marks);
        json_decref(marks);
    }
    control_folder_close(&folder);
    return count == 0;
}

static void test(struct commission *commission, const char *folder, bool holds)
{
    struct test_session session = {commission, .holds = holds, .check = "setpoints"};
    struct checklist *list = &commission->list;
    TEXT_FORMAT(session.log_path, "%s/%d.db", folder, holds);
    (void)fflush(NULL);
    if (pipe2(session.pipe, O_CLOEXEC) != 0 || (session.child = fork()) < 0) {
        checklist_note(list, "on", CHECK_FAILED, "The test cannot be started: %s.",
                       strerror(errno));
        return;
    }
    if (session.child == 0)
        run_session(&session);
    close(session.pipe[1]);
    follow_session(&session);
    const nanos killed_at = clock_real_now();
    kill(session.child, SIGKILL);
    waitpid(session.child, NULL, 0);
    close(session.pipe[0]);
    const bool is_off = await_guardian(&session);
    const double took_ms = nanos_to_seconds(clock_real_now() - killed_at) * 1000;
    // Its guardian has become our child, and has the port until it ends.
    while (wait(NULL) > 0 || errno == EINTR)
        continue;
    if (strcmp(session.check, "guardian") == 0 && is_off)
        checklist_note(list, "guardian", CHECK_PASSED,
                       "It confirmed off within %.0f ms of the controller being killed.", took_ms);
    else if (strcmp(session.check, "guardian") == 0)
        checklist_note(list, "guardian", CHECK_FAILED,
                       "It could not confirm off after the controller was killed.");
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void commission_switch_on(struct commission *commission)
{
    char folder[PATH_MAX];
    const char *temporary = getenv("TMPDIR");
    TEXT_FORMAT(folder, "%s/chargehand-XXXXXX", temporary && temporary[0] ? temporary : "/tmp");
    if (!mkdtemp(folder)) {
        checklist_note(&commission->list, "on", CHECK_FAILED,
                       "%s: %s. Name another folder with TMPDIR.", folder, strerror(errno));
        return;
    }
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    test(commission, folder, false);
    if (!checklist_has_failed(&commission->list) && !*commission->is_stopped &&
        !supply_is_emulated(&commission->config))
        test(commission, folder, true);
    nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}
