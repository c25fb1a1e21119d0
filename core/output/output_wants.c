// What an output's owner wants of it, and whether the supply stands that way yet.
#include "core/output/output_internal.h"

// Wishes are acted on from a timer, once all that belong together have been made.
static void reconsider(struct output *output)
{
    if (output->phase != OUTPUT_READY)
        return;
    output_note_limit(output);
    if (!output->busy)
        timer_start(&output->poll_timer, 0);
}

void output_set(struct output *output, enum setpoint setpoint, double value, const char *origin)
{
    if (output->requested[setpoint] == value)
        return;
    output->requested[setpoint] = value;
    output->origin = origin;
    output->pack_is_higher &= setpoint != SETPOINT_VOLTAGE;
    reconsider(output);
}

void output_set_on(struct output *output, bool on, const char *origin)
{
    output->requested_on = on;
    output->origin = origin;
    reconsider(output);
}

void output_pause(struct output *output, bool paused)
{
    output->paused = paused;
    reconsider(output);
}

void output_set_caps(struct output *output, struct output_caps caps)
{
    output->caps = caps;
    reconsider(output);
}

void output_note_contactor(struct output *output, bool open)
{
    supervisor_note_contactor(&output->supervisor, open);
}

void output_read_register(struct output *output, const char *name)
{
    output->register_name = name;
    reconsider(output);
}

bool output_is_settled(const struct output *output)
{
    const bool is_setting = output->busy && output->request.operation == SUPPLY_SET;
    if (output->phase != OUTPUT_READY || output->paused || output->switching_off || is_setting ||
        output_next_change(output) != SETPOINT_COUNT)
        return false;
    return output->requested_on ? output->delivering || output->pack_is_higher
                                : !output->supervisor.commanded_on;
}
