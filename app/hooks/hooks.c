#include "app/hooks/hooks.h"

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
    RUNNING_PER_CHANNEL = 8
};

// One run of the command, with its own copy of all that it needs.
struct hook_job {
    const struct hook_config *command;
    const char *key; // of the command in the station file
    char log_path[PATH_MAX];
    int64_t session;
    char channel[NAME_SIZE];
    char *settings[SETTING_LIMIT + 1];
    size_t setting_count;
    pthread_t thread;
};

struct hooks {
    const struct station_config *station;
    struct hook_job **jobs; // NULL where a place is free
    size_t place_count;
};

static void add_text(struct hook_job *job, const char *name, const char *value)
{
    char setting[PATH_MAX + NAME_SIZE];
    TEXT_FORMAT(setting, "CHARGEHAND_%s=%s", name, value ? value : "");
    job->settings[job->setting_count++] = memory_copy_text(setting);
}

static void add_number(struct hook_job *job, const char *name, double value)
{
    char text[32];
    TEXT_FORMAT(text, "%.9g", value);
    add_text(job, name, text);
}

static struct hook_job *new_job(const struct hook_config *command, const struct hook_event *event)
{
    const struct session_summary *summary = event->summary;
    struct hook_job *job = memory_new(1, sizeof *job);
    char session[24] = "";
    job->command = command;
    job->key = event->alert ? "on_alert" : "on_end";
    job->session = event->session;
    TEXT_COPY(job->log_path, event->log_path);
    TEXT_COPY(job->channel, event->channel);
    if (event->session)
        TEXT_FORMAT(session, "%" PRId64, event->session);
    if (event->alert)
        add_text(job, "ALERT", event->alert);
    add_text(job, "SESSION", session);
    add_text(job, "CHANNEL", event->channel);
    add_text(job, "PACK", event->pack);
    add_text(job, "PROFILE", event->profile);
    add_text(job, "OUTCOME", summary->ended ? outcome_name(summary->outcome) : "");
    add_text(job, "REASON", summary->reason);
    add_text(job, "TRIP", summary->trip);
    add_text(job, "VERDICT", summary->verdict);
    add_number(job, "CHARGE_AH", summary->reading.charge_ah);
    add_number(job, "ENERGY_WH", summary->reading.energy_wh);
    add_number(job, "DURATION_S", summary->t_s);
    add_number(job, "SIMULATED", event->simulated);
    return job;
}

static void free_job(struct hook_job *job)
{
    for (size_t i = 0; i < job->setting_count; i++)
        free(job->settings[i]);
    free(job);
}

static void *run_job(void *context)
{
    struct hook_job *job = context;
    char whole_path[PATH_MAX]; // since the command runs in another folder
    add_text(job, "DB", realpath(job->log_path, whole_path) ? whole_path : job->log_path);
    struct problem problem;
    if (!hook_execute(job->command, job->settings, &problem)) {
        struct problem unstored;
        problem_locate(&problem, "%s", job->key);
        if (job->session &&
            !event_feed_add_warning(job->log_path, job->session, problem.text, &unstored))
            warn(unstored.text);
        problem_locate(&problem, "%s", job->channel);
        warn(problem.text);
    }
    return NULL;
}

void hook_run(const struct hook_config *command, const struct hook_event *event)
{
    if (!command->words)
        return;
    struct hook_job *job = new_job(command, event);
    run_job(job);
    free_job(job);
}

struct hooks *hooks_new(const struct station_config *station, size_t channel_count)
{
    const size_t count = RUNNING_PER_CHANNEL * channel_count;
    struct hooks *hooks = memory_new(1, sizeof *hooks);
    *hooks = (struct hooks){station, memory_new(count, sizeof(void *)), count};
    return hooks;
}

bool hooks_start(struct hooks *hooks, const struct hook_event *event, struct problem *problem)
{
    const struct hook_config *command =
        event->alert ? &hooks->station->on_alert : &hooks->station->on_end;
    const char *key = event->alert ? "on_alert" : "on_end";
    if (!command->words)
        return true;
    struct hook_job **place = hooks->jobs;
    struct hook_job **const end = place + hooks->place_count;
    for (struct hook_job **job = place; job < end; job++) {
        if (*job && pthread_tryjoin_np((*job)->thread, NULL) == 0) {
            free_job(*job);
            *job = NULL;
        }
    }
    while (place < end && *place)
        place++;
    if (place == end)
        return problem_set(problem, "%s: not run, as %zu are still running. Lower its `timeout`.",
                           key, hooks->place_count);
    struct hook_job *job = new_job(command, event);
    const int error = pthread_create(&job->thread, NULL, run_job, job);
    if (error) {
        free_job(job);
        return problem_set(problem, "%s: cannot start a thread: %s.", key, strerror(error));
    }
    *place = job;
    return true;
}

void hooks_free(struct hooks *hooks)
{

    for (size_t i = 0; i < hooks->place_count; i++) {
        if (!hooks->jobs[i])
            continue;
        pthread_join(hooks->jobs[i]->thread, NULL);
        free_job(hooks->jobs[i]);
    }
    free(hooks->jobs);
    free(hooks);
}
