#include "core/output/ramp_down.h"

#include <math.h>

#define STAIR MILLISECONDS(100)

static void step_down(void *context)
{
    struct descent *descent = context;
    struct outlet *outlet = descent->outlet;
    if (outlet->phase != OUTLET_READY || !outlet->supervisor.told_on ||
        (outlet->wanted[descent->setpoint] <= descent->floor && outlet_is_settled(outlet))) {
        descent->done(descent->context);
        return;
    }
    const double elapsed_s = nanos_to_seconds(clock_now(descent->timer.clock) - descent->began);
    outlet_want(outlet, descent->setpoint,
                fmax(descent->from - descent->rate_per_s * elapsed_s, descent->floor),
                descent->origin);
    timer_start(&descent->timer, STAIR);
}

nanos descent_start(struct descent *descent, struct outlet *outlet, enum setpoint setpoint,
                    double rate_per_s, const char *origin, void (*done)(void *), void *context)
{
    const struct limits *limits = outlet->setup.limits;
    struct clock *clock = outlet->setup.recorder->clock;
    *descent = (struct descent){
        .outlet = outlet,
        .setpoint = setpoint,
        .from = fmin(outlet_present(outlet, setpoint), outlet->wanted[setpoint]),
        .floor = setpoint == SETPOINT_VOLTAGE && limits->battery ? limits->min_voltage_v : 0,
        .rate_per_s = rate_per_s,
        .origin = origin,
        .began = clock_now(clock),
        .done = done,
        .context = context};
    timer_init(&descent->timer, clock, step_down, descent);
    timer_start(&descent->timer, 0);
    return nanos_from_seconds(fmax(descent->from - descent->floor, 0) / rate_per_s);
}

void descent_stop(struct descent *descent)
{
    timer_stop(&descent->timer);
}
