#include "core/output/ramp_down.h"

#include <math.h>

#include "core/output/targets.h"

#define STAIR MILLISECONDS(100)

static void step_down(void *context)
{
    struct ramp_down *ramp = context;
    struct output *output = ramp->output;
    const struct output_state *state = output_state(output);
    if (state->phase != OUTPUT_READY || !state->supervisor.commanded_on ||
        (state->requested[ramp->setpoint] <= ramp->floor && output_is_settled(output))) {
        ramp->done(ramp->context);
        return;
    }
    const double elapsed_s = nanos_to_seconds(clock_now(ramp->timer.clock) - ramp->began);
    output_set(output, ramp->setpoint, fmax(ramp->from - ramp->rate_per_s * elapsed_s, ramp->floor),
               ramp->origin);
    timer_start(&ramp->timer, STAIR);
}

nanos ramp_down_start(struct ramp_down *ramp, struct output *output, enum setpoint setpoint,
                      double rate_per_s, const char *origin, void (*done)(void *), void *context)
{
    const struct output_state *state = output_state(output);
    const struct limits *limits = state->setup.limits;
    struct clock *clock = state->setup.recorder->clock;
    *ramp = (struct ramp_down){
        .output = output,
        .setpoint = setpoint,
        .from = fmin(target_ramp_start(state, setpoint), state->requested[setpoint]),
        .floor = setpoint == SETPOINT_VOLTAGE && limits->battery ? limits->min_voltage_v : 0,
        .rate_per_s = rate_per_s,
        .origin = origin,
        .began = clock_now(clock),
        .done = done,
        .context = context};
    timer_init(&ramp->timer, clock, step_down, ramp);
    timer_start(&ramp->timer, 0);
    return nanos_from_seconds(fmax(ramp->from - ramp->floor, 0) / rate_per_s);
}

void ramp_down_stop(struct ramp_down *ramp)
{
    timer_stop(&ramp->timer);
}
