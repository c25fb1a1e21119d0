#include "app/station/checks.h"

#include "app/charge/summary_view.h"
#include "app/control/reply.h"

void checks_take(struct checks *checks, uv_loop_t *loop, const struct station_spec *station,
                 size_t channel, struct command *command)
{
    for (struct check *check = checks->items; check < checks->items + CHECK_LIMIT; check++) {
        if (check->command)
            continue;
        *check = (struct check){command, preparation_start(loop, station, channel, NULL, command)};
        return;
    }
    command_reply(command,
                  reply_refuse(NULL, REFUSAL_UNAVAILABLE,
                               "%d dry runs are under way. Try again shortly.", CHECK_LIMIT));
}

static json_t *reply_of(const struct preparation *preparation)
{
    const char *channel = preparation->station->config.channels[preparation->channel].label.name;
    const struct session_summary *summary = &preparation->dry_run.simulation.summary;
    if (!preparation->is_good)
        return reply_refuse(channel, REFUSAL_INVALID, "%s", preparation->problem.text);
    if (preparation->dry_run.cancelled)
        return reply_refuse(channel, REFUSAL_UNAVAILABLE, "the controller is closing.");
    json_t *reply = reply_accept(channel, "the dry run ended as %s: %s",
                                 outcome_name(summary->outcome), summary->reason);
    json_object_set_new(reply, "result", summary_json(summary, 0));
    return reply;
}

bool checks_tick(struct checks *checks)
{
    bool any = false;
    for (struct check *check = checks->items; check < checks->items + CHECK_LIMIT; check++) {
        if (check->command && preparation_is_done(check->preparation)) {
            command_reply(check->command, reply_of(check->preparation));
            preparation_free(check->preparation);
            *check = (struct check){0};
        }
        any |= check->command != NULL;
    }
    return any;
}

void checks_cancel(struct checks *checks)
{
    for (struct check *check = checks->items; check < checks->items + CHECK_LIMIT; check++)
        if (check->command)
            preparation_cancel(check->preparation);
}
