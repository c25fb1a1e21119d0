#include "app/station/checks.h"

#include "app/charge/summary_view.h"
#include "app/control/reply.h"

void checks_take(struct checks *checks, const struct premises *premises, size_t channel,
                 struct ticket *ticket)
{
    for (struct check *check = checks->items; check < checks->items + CHECK_LIMIT; check++) {
        if (check->ticket)
            continue;
        *check = (struct check){ticket, preparation_start(premises->loop, premises->site, channel,
                                                          premises->log_path, ticket)};
        return;
    }
    ticket_answer(ticket,
                  answer_refuse(NULL, REFUSAL_UNAVAILABLE,
                                "%d dry runs are under way. Try again shortly.", CHECK_LIMIT));
}

static json_t *answer_of(const struct preparation *preparation)
{
    const char *channel = preparation->site->station.channels[preparation->channel].label.name;
    const struct tally *tally = &preparation->dry_run.foreground.tally;
    if (!preparation->is_good)
        return answer_refuse(channel, REFUSAL_INVALID, "%s", preparation->problem.text);
    if (preparation->dry_run.cancelled)
        return answer_refuse(channel, REFUSAL_UNAVAILABLE, "the controller is closing.");
    json_t *answer = answer_accept(channel, "the dry run ended as %s: %s",
                                   outcome_name(tally->outcome), tally->reason);
    json_object_set_new(answer, "result", summary_json(tally, 0));
    return answer;
}

bool checks_review(struct checks *checks)
{
    bool any = false;
    for (struct check *check = checks->items; check < checks->items + CHECK_LIMIT; check++) {
        if (check->ticket && preparation_is_done(check->preparation)) {
            ticket_answer(check->ticket, answer_of(check->preparation));
            preparation_free(check->preparation);
            *check = (struct check){0};
        }
        any |= check->ticket != NULL;
    }
    return any;
}

void checks_cancel(struct checks *checks)
{
    for (struct check *check = checks->items; check < checks->items + CHECK_LIMIT; check++)
        if (check->ticket)
            preparation_cancel(check->preparation);
}
