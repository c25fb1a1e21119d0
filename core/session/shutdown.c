#include "core/session/shutdown.h"

#include "core/base/text.h"
#include "core/output/switch_off.h"

#define REMINDER_INTERVAL SECONDS(5)

static const struct action *present_action(const struct shutdown *shutdown)
{
    const struct channel_config *config = shutdown->actuators->channel->config;
    return shutdown->action < config->action_count ? &config->actions[shutdown->action] : NULL;
}

// The output that an action waits for, or NULL.
static struct output *output_of(const struct shutdown *shutdown, const struct action *action)
{
    if (action->kind == ACTION_CONFIRM)
        return shutdown->actuators->charging;
    return action->kind == ACTION_AUXILIARY ? shutdown->actuators->outputs[1 + action->index]
                                            : NULL;
}

static double ms_since_start(const struct shutdown *shutdown, nanos time)
{
    return nanos_to_seconds(time - shutdown->began) * 1000;
}

static void end_action(struct shutdown *shutdown, const char *result)
{
    const struct action *action = present_action(shutdown);
    const struct actuators *actuators = shutdown->actuators;
    const struct channel_hardware *channel = actuators->channel;
    char name[2 * NAME_SIZE] = "Confirm that the current is gone";
    if (action->kind == ACTION_CONTACTOR)
        TEXT_COPY(name, "Open the contactor");
    else if (action->kind == ACTION_ALARM)
        TEXT_COPY(name, "Raise the alarm");
    else if (action->kind == ACTION_AUXILIARY)
        TEXT_FORMAT(name, "Bring down %s", output_state(output_of(shutdown, action))->setup.name);
    else if (action->kind == ACTION_LINE)
        TEXT_FORMAT(name, "Clear %s",
                    channel->station->lines[channel->config->lines[action->index].line].label.name);
    if (result)
        recorder_event(actuators->recorder, "action", "%s: %s after %.0f ms.", name, result,
                       ms_since_start(shutdown, clock_now(actuators->recorder->clock)));
    timer_stop(&shutdown->deadline);
    shutdown->action++;
}

static void switch_auxiliary_off(void *context)
{
    struct shutdown *shutdown = context;
    ramp_down_stop(&shutdown->ramp_down);
    output_switch_off(output_of(shutdown, present_action(shutdown)), "supervisor");
}

static void action_timed_out(void *context)
{
    struct shutdown *shutdown = context;
    switch_auxiliary_off(shutdown);
    end_action(shutdown, "timed out");
    shutdown_tick(shutdown);
}

static void switch_line(struct shutdown *shutdown, const struct action *action)
{
    struct actuators *actuators = shutdown->actuators;
    bool done = true;
    if (action->kind == ACTION_ALARM && !shutdown->alarming) {
        end_action(shutdown, NULL);
        return;
    }
    if (action->kind == ACTION_ALARM)
        done = actuators_set_alarm(actuators, true);
    else if (action->kind == ACTION_CONTACTOR)
        done = actuators_set_contactor(actuators, false);
    else
        done = actuators_set_line(actuators, (size_t)action->index, false, "supervisor");
    end_action(shutdown, done ? "done" : "failed");
}

static void begin_waiting(struct shutdown *shutdown, const struct action *action)
{
    struct output *output = output_of(shutdown, action);
    nanos ramp = 0;

    if (action->rate_v_per_s > 0 && !shutdown->is_emergency &&
        output_state(output)->phase == OUTPUT_READY)
        ramp = ramp_down_start(&shutdown->ramp_down, output, SETPOINT_VOLTAGE, action->rate_v_per_s,
                               "supervisor", switch_auxiliary_off, shutdown);
    else
        switch_auxiliary_off(shutdown);
    timer_start(&shutdown->deadline, ramp + action->timeout);
}

// Returns whether all have ended.
static bool run_actions(struct shutdown *shutdown)
{
    for (const struct action *action; (action = present_action(shutdown));) {
        const struct output *output = output_of(shutdown, action);
        if (!output) {
            switch_line(shutdown, action);
            continue;
        }
        if (!timer_is_running(&shutdown->deadline))
            begin_waiting(shutdown, action);
        if (output_state(output)->phase < OUTPUT_OFF)
            return false;
        ramp_down_stop(&shutdown->ramp_down);
        end_action(shutdown, output_state(output)->off_at == NEVER ? NULL : "done");
    }
    return true;
}

// Out of its turn.
static void raise_alarm(struct shutdown *shutdown)
{
    const bool was_alarming = shutdown->alarming;
    shutdown->alarming = true;
    if (!was_alarming && shutdown->actuators->channel->alarm)
        actuators_set_alarm(shutdown->actuators, true);
}

void shutdown_add_cause(struct shutdown *shutdown, const struct cause *cause)
{
    if (cause->outcome == OUTCOME_TRIPPED)
        raise_alarm(shutdown);
    shutdown->is_emergency |= cause->is_emergency;
    if (shutdown->is_emergency && timer_is_running(&shutdown->ramp_down.timer)) {
        switch_auxiliary_off(shutdown);
        timer_start(&shutdown->deadline, present_action(shutdown)->timeout);
    }
}

// Confirming an output again takes time. That does not count, or two slow or swapped ones would
// keep each other waiting for ever.
static bool is_awaited(const struct output_state *output, nanos now)
{
    if (output->phase >= OUTPUT_OFF)
        return false;
    const bool is_lost =
        !output->has_met_other_unit &&
        now - output->off_since >= 2 * output->setup.config->link_timeout + SWITCH_OFF_OVERDUE;
    return output->off_at == NEVER || is_lost ||
           !switch_off_is_shown(&output->reading,
                                &output->identity.ratings.ranges[SETPOINT_CURRENT]);
}

// An output can come back on while another is still being waited for.
static void watch_confirmed(const struct actuators *actuators, nanos now)
{
    bool is_waiting = false;
    for (size_t i = 0; i < actuators->output_count; i++)
        is_waiting |= is_awaited(output_state(actuators->outputs[i]), now);
    for (size_t i = 0; is_waiting && i < actuators->output_count; i++)
        output_confirm_again(actuators->outputs[i]);
}

static void reminder(void *context)
{
    struct shutdown *shutdown = context;
    struct actuators *actuators = shutdown->actuators;
    const nanos now = clock_now(actuators->recorder->clock);
    timer_start(&shutdown->reminder, SWITCH_OFF_OVERDUE / 4);
    watch_confirmed(actuators, now);
    if (now < shutdown->quiet_until)
        return;
    bool is_any_live = false;
    for (size_t i = 0; i < actuators->output_count; i++) {
        const struct output_state *output = output_state(actuators->outputs[i]);
        if (!output_may_be_live(actuators->outputs[i]))
            continue;
        is_any_live = true;
        const char *why = supply_problem(output->setup.supply);
        if (!why[0])
            why = output->reading.time > output->off_since ? "it stays on."
                                                           : "it has not been read back yet.";
        recorder_event(
            actuators->recorder, "warning",
            "OFF IS NOT CONFIRMED: %s MAY BE LIVE: %s Switch it off by hand. Still trying.",
            output->setup.config->label.name, why);
    }
    if (!is_any_live)
        return;
    raise_alarm(shutdown);
    shutdown->quiet_until = now + REMINDER_INTERVAL;
}

void shutdown_tick(struct shutdown *shutdown)
{
    struct actuators *actuators = shutdown->actuators;
    if (!actuators)
        return;
    const nanos off_at = output_state(actuators->charging)->off_at;
    if (!shutdown->off_logged && off_at != NEVER) {
        shutdown->off_logged = true;
        recorder_event(actuators->recorder, "off", "Output off, confirmed after %.0f ms.",
                       ms_since_start(shutdown, off_at));
    }
    if (!run_actions(shutdown) || !actuators_reached(actuators, OUTPUT_OFF))
        return;
    for (size_t i = 0; i < actuators->output_count; i++)
        output_release(actuators->outputs[i]);
    if (!actuators_reached(actuators, OUTPUT_RELEASED))
        return;
    shutdown_destroy(shutdown);
    shutdown->over(shutdown->context);
}

void shutdown_start(struct shutdown *shutdown, struct actuators *actuators, nanos began,
                    const struct cause *cause, void (*over)(void *context), void *context)
{
    struct clock *clock = actuators->recorder->clock;
    *shutdown = (struct shutdown){.actuators = actuators,
                                  .began = began,
                                  .alarming = cause->outcome == OUTCOME_TRIPPED,
                                  .is_emergency = cause->is_emergency,
                                  .over = over,
                                  .context = context};
    timer_init(&shutdown->deadline, clock, action_timed_out, shutdown);
    timer_init(&shutdown->reminder, clock, reminder, shutdown);
    timer_start(&shutdown->reminder, SWITCH_OFF_OVERDUE);
    shutdown_tick(shutdown);
}

void shutdown_destroy(struct shutdown *shutdown)
{
    ramp_down_stop(&shutdown->ramp_down);
    timer_stop(&shutdown->deadline);
    timer_stop(&shutdown->reminder);
    shutdown->actuators = NULL;
}
