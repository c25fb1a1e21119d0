#include "app/hooks/on_end.h"

#include <inttypes.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "app/common/warn.h"
#include "app/hooks/process.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/event_feed.h"

enum {
    SETTING_LIMIT = 16,
    RUNNING_PER_CHANNEL = 4
};

// One run of the command, with its own copy of all that it needs.
struct hook_run {
    const struct hook_config *command;
    char log_path[PATH_MAX];
    int64_t session;
    char channel[NAME_SIZE];
    char *settings[SETTING_LIMIT + 1];
    size_t setting_count;
    pthread_t thread;
};

struct on_end {
    const struct hook_config *command;
    struct hook_run **jobs; // NULL where a place is free
    size_t place_count;
};

static void add_text(struct hook_run *job, const char *name, const char *value)
{
    char setting[PATH_MAX + NAME_SIZE];
    TEXT_FORMAT(setting, "CHARGEHAND_%s=%s", name, value ? value : "");
    job->settings[job->setting_count++] = memory_copy_text(setting);
}

static void add_number(struct hook_run *job, const char *name, double value)
{
    char text[32];
    TEXT_FORMAT(text, "%.9g", value);
    add_text(job, name, text);
}

static struct hook_run *new_job(const struct hook_config *command, const struct ending *ending)
{
    const struct session_summary *summary = ending->summary;
    struct hook_run *job = memory_new(1, sizeof *job);
    char session[24] = "";
    job->command = command;
    job->session = ending->session;
    TEXT_COPY(job->log_path, ending->log_path);
    TEXT_COPY(job->channel, ending->channel);
    if (ending->session)
        TEXT_FORMAT(session, "%" PRId64, ending->session);
    add_text(job, "SESSION", session);
    add_text(job, "CHANNEL", ending->channel);
    add_text(job, "PACK", ending->pack);
    add_text(job, "PROFILE", ending->profile);
    add_text(job, "OUTCOME", outcome_name(summary->outcome));
    add_text(job, "REASON", summary->reason);
    add_text(job, "TRIP", summary->trip);
    add_text(job, "VERDICT", summary->verdict);
    add_number(job, "CHARGE_AH", summary->reading.charge_ah);
    add_number(job, "ENERGY_WH", summary->reading.energy_wh);
    add_number(job, "DURATION_S", summary->t_s);
    add_number(job, "SIMULATED", ending->simulated);
    return job;
}

static void free_job(struct hook_run *job)
{
    for (size_t i = 0; i < job->setting_count; i++)
        free(job->settings[i]);
    free(job);
}

static void *run_job(void *context)
{
    struct hook_run *job = context;
    char whole_path[PATH_MAX]; // since the command runs in another folder
    add_text(job, "DB", realpath(job->log_path, whole_path) ? whole_path : job->log_path);
    struct problem problem;
    if (!hook_execute(job->command, job->settings, &problem)) {
        struct problem unstored;
        problem_locate(&problem, "on_end");
        if (job->session &&
            !event_feed_add_warning(job->log_path, job->session, problem.text, &unstored))
            warn(unstored.text);
        problem_locate(&problem, "%s", job->channel);
        warn(problem.text);
    }
    return NULL;
}

void on_end_run(const struct hook_config *command, const struct ending *ending)
{
    if (!command->words)
        return;
    struct hook_run *job = new_job(command, ending);
    run_job(job);
    free_job(job);
}

struct on_end *on_end_new(const struct station_config *station)
{
    if (!station->on_end.words)
        return NULL;
    const size_t count = RUNNING_PER_CHANNEL * station->channel_count;
    struct on_end *on_end = memory_new(1, sizeof *on_end);
    *on_end = (struct on_end){&station->on_end, memory_new(count, sizeof(void *)), count};
    return on_end;
}

bool on_end_start(struct on_end *on_end, const struct ending *ending, struct problem *problem)
{
    struct hook_run **place = on_end->jobs;
    struct hook_run **const end = place + on_end->place_count;
    for (struct hook_run **job = place; job < end; job++) {
        if (*job && pthread_tryjoin_np((*job)->thread, NULL) == 0) {
            free_job(*job);
            *job = NULL;
        }
    }
    while (place < end && *place)
        place++;
    if (place == end)
        return problem_set(problem,
                           "on_end: not run, as %zu are still running. Lower its `timeout`.",
                           on_end->place_count);
    struct hook_run *job = new_job(on_end->command, ending);
    const int error = pthread_create(&job->thread, NULL, run_job, job);
    if (error) {
        free_job(job);
        return problem_set(problem, "on_end: cannot start a thread: %s.", strerror(error));
    }
    *place = job;
    return true;
}

void on_end_free(struct on_end *on_end)
{
    if (!on_end)
        return;
    for (size_t i = 0; i < on_end->place_count; i++) {
        if (!on_end->jobs[i])
            continue;
        pthread_join(on_end->jobs[i]->thread, NULL);
        free_job(on_end->jobs[i]);
    }
    free(on_end->jobs);
    free(on_end);
}
