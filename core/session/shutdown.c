#include "core/session/shutdown.h"

#include "core/base/text.h"

#define FIRST_NAG SECONDS(1)
#define NAG_INTERVAL SECONDS(5)

static const struct action *present_action(const struct shutdown *shutdown)
{
    const struct channel_config *config = shutdown->outputs->channel->config;
    return shutdown->action < config->action_count ? &config->actions[shutdown->action] : NULL;
}

// The outlet that an action waits for, or NULL.
static struct outlet *outlet_of(const struct shutdown *shutdown, const struct action *action)
{
    if (action->kind == ACTION_CONFIRM)
        return shutdown->outputs->outlets;
    return action->kind == ACTION_AUXILIARY ? &shutdown->outputs->outlets[1 + action->index] : NULL;
}

static double ms_since_start(const struct shutdown *shutdown, nanos time)
{
    return nanos_to_seconds(time - shutdown->began) * 1000;
}

static void end_action(struct shutdown *shutdown, const char *result)
{
    const struct action *action = present_action(shutdown);
    const struct outputs *outputs = shutdown->outputs;
    const struct channel *channel = outputs->channel;
    char name[2 * NAME_SIZE] = "Confirm that the current is gone";
    if (action->kind == ACTION_CONTACTOR)
        TEXT_COPY(name, "Open the contactor");
    else if (action->kind == ACTION_ALARM)
        TEXT_COPY(name, "Raise the alarm");
    else if (action->kind == ACTION_AUXILIARY)
        TEXT_FORMAT(name, "Bring down %s", outlet_of(shutdown, action)->setup.name);
    else if (action->kind == ACTION_LINE)
        TEXT_FORMAT(name, "Clear %s",
                    channel->station->lines[channel->config->lines[action->index].line].label.name);
    if (result)
        recorder_event(outputs->recorder, "action", "%s: %s after %.0f ms.", name, result,
                       ms_since_start(shutdown, clock_now(outputs->recorder->clock)));
    timer_stop(&shutdown->deadline);
    shutdown->action++;
    shutdown->action_begun = false;
}

static void cut_auxiliary(void *context)
{
    struct shutdown *shutdown = context;
    descent_stop(&shutdown->descent);
    outlet_cut(outlet_of(shutdown, present_action(shutdown)), "supervisor");
}

static void action_timed_out(void *context)
{
    struct shutdown *shutdown = context;
    cut_auxiliary(shutdown);
    end_action(shutdown, "timed out");
    shutdown_review(shutdown);
}

static void switch_line(struct shutdown *shutdown, const struct action *action)
{
    struct outputs *outputs = shutdown->outputs;
    bool done = true;
    if (action->kind == ACTION_ALARM && !shutdown->alarming) {
        end_action(shutdown, NULL);
        return;
    }
    if (action->kind == ACTION_ALARM)
        done = outputs_set_alarm(outputs, true);
    else if (action->kind == ACTION_CONTACTOR)
        done = outputs_set_contactor(outputs, false);
    else
        done = outputs_set_line(outputs, (size_t)action->index, false, "supervisor");
    end_action(shutdown, done ? "done" : "failed");
}

static void begin_waiting(struct shutdown *shutdown, const struct action *action)
{
    struct outlet *outlet = outlet_of(shutdown, action);
    nanos ramp = 0;
    shutdown->action_begun = true;
    if (action->rate_v_per_s > 0 && outlet->phase == OUTLET_READY)
        ramp = descent_start(&shutdown->descent, outlet, SETPOINT_VOLTAGE, action->rate_v_per_s,
                             "supervisor", cut_auxiliary, shutdown);
    else
        cut_auxiliary(shutdown);
    timer_start(&shutdown->deadline, ramp + action->timeout);
}

// Returns whether all are behind us.
static bool run_actions(struct shutdown *shutdown)
{
    for (const struct action *action; (action = present_action(shutdown));) {
        const struct outlet *outlet = outlet_of(shutdown, action);
        if (!outlet) {
            switch_line(shutdown, action);
            continue;
        }
        if (!shutdown->action_begun)
            begin_waiting(shutdown, action);
        if (outlet->phase < OUTLET_OFF)
            return false;
        descent_stop(&shutdown->descent);
        end_action(shutdown, outlet->off_at == NEVER ? NULL : "done");
    }
    return true;
}

static void nag(void *context)
{
    struct shutdown *shutdown = context;
    struct outputs *outputs = shutdown->outputs;
    const nanos now = clock_now(outputs->recorder->clock);
    for (size_t i = 0; i < outputs->outlet_count; i++) {
        const struct outlet *outlet = &outputs->outlets[i];
        if (outlet->phase != OUTLET_CUTTING || !outlet->may_be_live ||
            now - outlet->supervisor.told_at < FIRST_NAG / 2)
            continue;
        const char *trouble = supply_trouble(outlet->setup.supply);
        recorder_event(
            outputs->recorder, "warning",
            "OFF IS NOT CONFIRMED: %s MAY BE LIVE: %s Switch it off by hand. Still trying.",
            outlet->setup.config->label.name, trouble[0] ? trouble : "it stays on.");
        if (!shutdown->alarming && outputs->channel->alarm)
            outputs_set_alarm(outputs, true);
        shutdown->alarming = true;
    }
    timer_start(&shutdown->nag, NAG_INTERVAL);
}

void shutdown_review(struct shutdown *shutdown)
{
    struct outputs *outputs = shutdown->outputs;
    if (!outputs)
        return;
    if (!shutdown->off_logged && outputs->outlets->off_at != NEVER) {
        shutdown->off_logged = true;
        recorder_event(outputs->recorder, "off", "Output off, confirmed after %.0f ms.",
                       ms_since_start(shutdown, outputs->outlets->off_at));
    }
    if (!run_actions(shutdown) || !outputs_reached(outputs, OUTLET_OFF))
        return;
    for (size_t i = 0; i < outputs->outlet_count && !shutdown->releasing; i++)
        outlet_release(&outputs->outlets[i]);
    shutdown->releasing = true;
    if (!outputs_reached(outputs, OUTLET_RELEASED))
        return;
    shutdown_destroy(shutdown);
    shutdown->over(shutdown->context);
}

void shutdown_start(struct shutdown *shutdown, struct outputs *outputs, nanos began, bool alarming,
                    void (*over)(void *context), void *context)
{
    struct clock *clock = outputs->recorder->clock;
    *shutdown = (struct shutdown){
        .outputs = outputs, .began = began, .alarming = alarming, .over = over, .context = context};
    timer_init(&shutdown->deadline, clock, action_timed_out, shutdown);
    timer_init(&shutdown->nag, clock, nag, shutdown);
    timer_start(&shutdown->nag, FIRST_NAG);
    shutdown_review(shutdown);
}

void shutdown_destroy(struct shutdown *shutdown)
{
    descent_stop(&shutdown->descent);
    timer_stop(&shutdown->deadline);
    timer_stop(&shutdown->nag);
    shutdown->outputs = NULL;
}
