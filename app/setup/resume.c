#include "app/setup/resume.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/interface/cause.h"

static void take_entry(void *context, const struct log_entry *entry)
{
    struct charge_spec *spec = context;
    const struct log_source *source = &entry->source;
    if (entry->kind != LOG_SOURCE)
        summary_take(&spec->resume->summary, entry);
    else if (strcmp(source->role, "module") == 0)
        profile_keep_module(&spec->profile, source->name, source->text);
    else if (strcmp(source->role, "profile") == 0 && !spec->profile.text)
        spec->profile.text = memory_copy_text(source->text);
}

static bool cannot_resume(const struct resume *resume, struct problem *problem)
{
    return problem_locate(problem, "session %" PRId64 " cannot be resumed",
                          resume->stored.resumption.session);
}

bool resume_load(struct charge_spec *spec, struct resume_query query, struct problem *problem)
{
    struct resume *resume = memory_new(1, sizeof *resume);
    spec->resume = resume;
    summary_init(&resume->summary);
    struct log_reader reader = log_reader_open(query.log_path);
    if (resumable_find(&reader, query.session, query.channel, &resume->stored))
        resumable_retell(&reader, &resume->stored, take_entry, spec);
    if (!log_reader_close(&reader, problem))
        return false;
    TEXT_COPY(spec->profile.name, resume->stored.profile);
    if (!snapshot_read(&resume->snapshot, resume->stored.snapshot, spec, problem) ||
        !charge_spec_load_pack(spec, query.pack ? query.pack : resume->snapshot.pack_path.text,
                               problem) ||
        !snapshot_fit_pack(&resume->snapshot, &spec->pack, problem))
        return cannot_resume(resume, problem);
    spec->pack.simulation.resumed_soc = resume->stored.simulated_soc;
    return true;
}

bool resume_may_follow(const char *outcome, const char *trip)
{
    // These would come again at once.
    static const enum trip final[] = {TRIP_TOO_LONG, TRIP_TOO_MUCH_CHARGE, TRIP_STEP_TIMEOUT};
    for (size_t i = 0; i < COUNT_OF(final); i++)
        if (strcmp(trip, trip_code(final[i])) == 0)
            return false;
    for (enum outcome cut_short = OUTCOME_TRIPPED; cut_short <= OUTCOME_INTERRUPTED; cut_short++)
        if (strcmp(outcome, outcome_name(cut_short)) == 0)
            return true;
    return false;
}

bool resume_begin(const struct resume *resume, const struct channel_hardware *channel,
                  struct session_summary *summary, struct problem *problem)
{
    if (channel->simulated != resume->stored.simulated) {
        problem_set(
            problem,
            channel->simulated
                ? "it charged a real pack, and this supply is simulated. Resume it on a real one."
                : "it was simulated, and this supply is real. Add --sim.");
        return cannot_resume(resume, problem);
    }
    summary_copy(summary, &resume->summary);
    return true;
}

void resume_free(struct resume *resume)
{
    if (!resume)
        return;
    resumable_free(&resume->stored);
    snapshot_free(&resume->snapshot);
    summary_free(&resume->summary);
    free(resume);
}
