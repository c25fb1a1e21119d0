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
    const struct ticket *ticket = &preparation->ticket;
    const struct site *site = preparation->site;
    struct order *order = &preparation->order;
    struct dry_run *dry_run = &preparation->dry_run;
    const char *channel = site->station.channels[preparation->channel].label.name;
    if (ticket->verb != VERB_CHECK && !heed_latch(preparation, channel, problem))
        return false;
    if (ticket->verb == VERB_RESUME) {
        const struct resume_query query = {
            .log_path = preparation->log_path, .session = "last", .channel = channel};
        return resume_load(order, query, problem);
    }
    order->settings = ticket->settings;
    if (!order_load(order, ticket->pack, ticket->profile, problem))
        return false;
    if (ticket->verb == VERB_CHECK)
        dry_run->foreground.faults = ticket->faults;
    if (ticket->verb == VERB_CHECK || !ticket->no_check)
        dry_run_perform(dry_run, site, preparation->channel, order);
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

struct preparation *preparation_start(uv_loop_t *loop, const struct site *site, size_t channel,
                                      const char *log_path, const struct ticket *ticket)
{
    static const struct worker_methods methods = {work, do_nothing, do_nothing};
    struct preparation *preparation = memory_new(1, sizeof *preparation);
    preparation->ticket = *ticket;
    json_incref(ticket->command);
    preparation->faults = ticket->faults;
    preparation->site = site;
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
    order_free(&preparation->order);
    json_decref(preparation->ticket.command);
    free(preparation);
}
