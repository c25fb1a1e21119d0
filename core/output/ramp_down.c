#include "core/output/ramp_down.h"

#include <math.h>

#define STAIR MILLISECONDS(100)

static void step_down(void *context)
{
    struct ramp_down *ramp_down = context;
    struct output *output = ramp_down->output;
    if (output->phase != OUTPUT_READY || !output->supervisor.commanded_on ||
        (output->requested[ramp_down->setpoint] <= ramp_down->floor && output_is_settled(output))) {
        ramp_down->done(ramp_down->context);
        return;
    }
    const double elapsed_s = nanos_to_seconds(clock_now(ramp_down->timer.clock) - ramp_down->began);
    output_set(output, ramp_down->setpoint,
               fmax(ramp_down->from - ramp_down->rate_per_s * elapsed_s, ramp_down->floor),
               ramp_down->origin);
    timer_start(&ramp_down->timer, STAIR);
}

nanos ramp_down_start(struct ramp_down *ramp_down, struct output *output, enum setpoint setpoint,
                      double rate_per_s, const char *origin, void (*done)(void *), void *context)
{
    const struct limits *limits = output->setup.limits;
    struct clock *clock = output->setup.recorder->clock;
    *ramp_down = (struct ramp_down){
        .output = output,
        .setpoint = setpoint,
        .from = fmin(output_present(output, setpoint), output->requested[setpoint]),
        .floor = setpoint == SETPOINT_VOLTAGE && limits->battery ? limits->min_voltage_v : 0,
        .rate_per_s = rate_per_s,
        .origin = origin,
        .began = clock_now(clock),
        .done = done,
        .context = context};
    timer_init(&ramp_down->timer, clock, step_down, ramp_down);
    timer_start(&ramp_down->timer, 0);
    return nanos_from_seconds(fmax(ramp_down->from - ramp_down->floor, 0) / rate_per_s);
}

void ramp_down_stop(struct ramp_down *ramp_down)
{
    timer_stop(&ramp_down->timer);
}
