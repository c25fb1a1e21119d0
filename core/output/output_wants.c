// What an outlet's owner wants of it, and whether the supply stands that way yet.
#include "core/output/output_internal.h"

// Wishes are acted on from a timer, once all that belong together have been made.
static void reconsider(struct outlet *outlet)
{
    if (outlet->phase != OUTLET_READY)
        return;
    outlet_note_limit(outlet);
    if (!outlet->busy)
        timer_start(&outlet->poll_timer, 0);
}

void outlet_want(struct outlet *outlet, enum setpoint setpoint, double value, const char *origin)
{
    if (outlet->wanted[setpoint] == value)
        return;
    outlet->wanted[setpoint] = value;
    outlet->origin = origin;
    outlet->pack_is_higher &= setpoint != SETPOINT_VOLTAGE;
    reconsider(outlet);
}

void outlet_want_on(struct outlet *outlet, bool on, const char *origin)
{
    outlet->wanted_on = on;
    outlet->origin = origin;
    reconsider(outlet);
}

void outlet_pause(struct outlet *outlet, bool paused)
{
    outlet->paused = paused;
    reconsider(outlet);
}

void outlet_set_caps(struct outlet *outlet, struct outlet_caps caps)
{
    outlet->caps = caps;
    reconsider(outlet);
}

void outlet_note_contactor(struct outlet *outlet, bool open)
{
    supervisor_note_contactor(&outlet->supervisor, open);
}

void outlet_read_register(struct outlet *outlet, const char *name)
{
    outlet->register_name = name;
    reconsider(outlet);
}

bool outlet_is_settled(const struct outlet *outlet)
{
    const bool is_setting = outlet->busy && outlet->request.operation == SUPPLY_SET;
    if (outlet->phase != OUTLET_READY || outlet->paused || outlet->switching_off || is_setting ||
        outlet_next_change(outlet) != SETPOINT_COUNT)
        return false;
    return outlet->wanted_on ? outlet->delivering || outlet->pack_is_higher
                             : !outlet->supervisor.told_on;
}
