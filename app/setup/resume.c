#include "app/setup/resume.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "app/setup/session_snapshot.h"
#include "core/base/memory.h"
#include "core/interface/cause.h"
#include "db/read/resumable.h"

struct resume {
    struct resumable stored;
    struct terms terms;
    struct tally tally; // of the session so far
};

static void take_entry(void *context, const struct log_entry *entry)
{
    struct order *order = context;
    const struct log_source *source = &entry->source;
    if (entry->kind != LOG_SOURCE)
        tally_take(&order->resume->tally, entry);
    else if (strcmp(source->role, "module") == 0)
        profile_keep_module(&order->profile, source->name, source->text);
    else if (strcmp(source->role, "profile") == 0 && !order->profile.text)
        order->profile.text = memory_copy_text(source->text);
}

static bool cannot_resume(const struct resume *resume, struct problem *problem)
{
    return problem_locate(problem, "session %" PRId64 " cannot be resumed", resume_session(resume));
}

bool resume_load(struct order *order, struct resume_query query, struct problem *problem)
{
    struct resume *resume = memory_new(1, sizeof *resume);
    order->resume = resume;
    tally_init(&resume->tally);
    struct review review = review_open(query.log_path);
    if (resumable_find(&review, query.session, query.channel, &resume->stored))
        resumable_retell(&review, &resume->stored, take_entry, order);
    if (!review_close(&review, problem))
        return false;
    TEXT_COPY(order->profile.name, resume->stored.profile);
    if (!terms_read(&resume->terms, resume->stored.terms, order, problem) ||
        !order_load_pack(order, query.pack ? query.pack : resume->terms.pack_path.text, problem) ||
        !terms_fit_pack(&resume->terms, &order->pack, problem))
        return cannot_resume(resume, problem);
    order->pack.simulation.resumed_soc = resume->stored.simulated_soc;
    return true;
}

bool resume_may_follow(const struct tally *tally)
{
    // These would come again at once.
    static const enum trip final[] = {TRIP_TOO_LONG, TRIP_TOO_MUCH_CHARGE, TRIP_STEP_TIMEOUT};
    for (size_t i = 0; tally->trip && i < COUNT_OF(final); i++)
        if (strcmp(tally->trip, trip_code(final[i])) == 0)
            return false;
    return tally->outcome == OUTCOME_TRIPPED || tally->outcome == OUTCOME_STOPPED;
}

int64_t resume_session(const struct resume *resume)
{
    return resume->stored.resumption.session;
}

const char *resume_channel(const struct resume *resume)
{
    return resume->stored.channel;
}

const char *resume_station_path(const struct resume *resume)
{
    return resume->terms.station_path.text[0] ? resume->terms.station_path.text : NULL;
}

bool resume_begin(const struct resume *resume, const struct channel *channel, struct tally *tally,
                  struct problem *problem)
{
    if (channel->simulated != resume->stored.simulated) {
        problem_set(
            problem,
            channel->simulated
                ? "it charged a real pack, and this supply is simulated. Resume it on a real one."
                : "it was simulated, and this supply is real. Add --sim.");
        return cannot_resume(resume, problem);
    }
    tally_copy(tally, &resume->tally);
    return true;
}

const struct resumption *resume_resumption(const struct resume *resume)
{
    return &resume->stored.resumption;
}

void resume_free(struct resume *resume)
{
    if (!resume)
        return;
    resumable_free(&resume->stored);
    terms_free(&resume->terms);
    tally_free(&resume->tally);
    free(resume);
}
