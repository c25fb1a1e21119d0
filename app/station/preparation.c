#include "app/station/preparation.h"

#include <stdlib.h>
#include <unistd.h>

#include "app/setup/resume.h"
#include "core/base/memory.h"
#include "core/base/priority.h"
#include "core/base/worker.h"

enum {
    NICENESS = 10
};

static bool heed_latch(struct preparation *preparation, const char *channel,
                       struct problem *problem)
{
    struct control_folder folder;
    if (!control_folder_open(&folder, preparation->log_path, false, problem))
        return false;
    preparation->latch = latch_load(&folder, channel);
    control_folder_close(&folder);
    return !latch_is_set(&preparation->latch) || latch_explain(&preparation->latch, problem);
}

static bool prepare(struct preparation *preparation, struct problem *problem)
{
    const struct command *command = &preparation->command;
    const struct station_spec *station = preparation->station;
    struct charge_spec *spec = &preparation->spec;
    struct dry_run *dry_run = &preparation->dry_run;
    const char *channel = station->config.channels[preparation->channel].label.name;
    if (command->kind != COMMAND_CHECK && !heed_latch(preparation, channel, problem))
        return false;
    if (command->kind == COMMAND_RESUME) {
        const struct resume_query query = {
            .log_path = preparation->log_path, .session = "last", .channel = channel};
        return resume_load(spec, query, problem);
    }
    spec->settings = command->settings;
    spec->wake = command->wake;
    if (!charge_spec_load(spec, command->pack, command->profile, problem))
        return false;
    if (command->kind == COMMAND_CHECK)
        dry_run->simulation.faults = command->faults;
    if (command->kind == COMMAND_CHECK || !command->no_check)
        dry_run_perform(dry_run, station, preparation->channel, spec);
    return true;
}

static void work(void *task)
{
    struct preparation *preparation = task;
    priority_lower(NICENESS);
    preparation->is_good = prepare(preparation, &preparation->problem);
}

// Its owner asks whether it is done, and frees it.
static void do_nothing(void *context)
{
    (void)context;
}

struct preparation *preparation_start(uv_loop_t *loop, const struct station_spec *station,
                                      size_t channel, const char *log_path,
                                      const struct command *command)
{
    static const struct worker_methods methods = {work, do_nothing, do_nothing};
    struct preparation *preparation = memory_new(1, sizeof *preparation);
    preparation->command = *command;
    json_incref(command->json);
    preparation->faults = command->faults;
    preparation->station = station;
    preparation->channel = channel;
    preparation->log_path = log_path;
    preparation->worker = worker_new(loop, &methods, preparation, NULL);
    worker_start(preparation->worker);
    return preparation;
}

void preparation_cancel(struct preparation *preparation)
{
    preparation->dry_run.cancelled = true;
}

bool preparation_is_done(struct preparation *preparation)
{
    if (preparation->worker && !worker_is_busy(preparation->worker)) {
        worker_close(preparation->worker);
        preparation->worker = NULL;
    }
    return !preparation->worker;
}

void preparation_free(struct preparation *preparation)
{
    if (!preparation)
        return;
    dry_run_free(&preparation->dry_run);
    charge_spec_free(&preparation->spec);
    json_decref(preparation->command.json);
    free(preparation);
}
