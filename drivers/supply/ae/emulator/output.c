// One output: its slews and wobble, and the states, faults and trips of section 8.
#include <math.h>

#include "drivers/supply/ae/emulator/unit.h"

// A stage holds still between changes, so a moving output is stepped.
#define MOTION_STEP MILLISECONDS(10)

enum {
    ALL_FAULTS = OUTPUT_INTERLOCK | OUTPUT_INPUT_SUPPLY | OUTPUT_INTERNAL | OUTPUT_TEMPERATURE |
                 OUTPUT_OVER_CURRENT | OUTPUT_OVER_VOLTAGE
};

static bool is_ramping(const struct output_controls *controls)
{
    return controls->state == OUTPUT_ON && (controls->voltage.actual != controls->voltage.wanted ||
                                            controls->current.actual != controls->current.wanted);
}

static bool is_wobbling(const struct output_controls *controls)
{
    return controls->state == OUTPUT_ON && controls->wobble_depth > 0 && controls->wobble_hz > 0;
}

// Only the maker's design mode can mask the interlock.
static bool has_tripping_fault(const struct output_controls *controls)
{
    return controls->faults & (controls->mask | OUTPUT_INTERLOCK);
}

static void slew(struct output_demand *demand, double span_s)
{
    const double reach = demand->slew_per_s * span_s;
    const double distance = demand->wanted - demand->actual;
    if (demand->slew_per_s == 0 || fabs(distance) <= reach)
        demand->actual = demand->wanted;
    else
        demand->actual += copysign(reach, distance);
}

static void latch_faults(struct ae_output *output)
{
    struct output_controls *controls = &output->controls;
    uint32_t disabled = 0;
    if (controls->state != OUTPUT_ON)
        disabled = OUTPUT_OVER_CURRENT | OUTPUT_OVER_VOLTAGE;
    else if (is_ramping(controls) || is_wobbling(controls))
        disabled = OUTPUT_OVER_CURRENT;
    controls->faults |= output->causes & ~disabled;
    if (controls->state == OUTPUT_ON && has_tripping_fault(controls))
        controls->state = OUTPUT_TRIPPED;
}

void ae_output_update(struct ae_output *output)
{
    struct output_controls *controls = &output->controls;
    const nanos now = clock_now(output->clock);
    slew(&controls->voltage, nanos_to_seconds(now - output->updated));
    slew(&controls->current, nanos_to_seconds(now - output->updated));
    output->updated = now;
    latch_faults(output);
    if (controls->state != OUTPUT_ON)
        controls->voltage.actual = controls->current.actual = 0;

    struct stage_drive drive = {controls->state == OUTPUT_ON, controls->voltage.actual,
                                controls->current.actual};
    if (drive.on && !controls->current_controlled)
        drive.current_a = output->rating->current_a;
    if (is_wobbling(controls)) {
        const double swing = sin(2 * M_PI * controls->wobble_hz * nanos_to_seconds(now));
        drive.voltage_v =
            fmin(drive.voltage_v * (1 + controls->wobble_depth * swing), output->rating->voltage_v);
    }
    emulator_drive(output->stage, drive);
    if (is_ramping(controls) || is_wobbling(controls))
        timer_start(&output->motion, MOTION_STEP);
    else
        timer_stop(&output->motion);
}

static void move(void *context)
{
    ae_output_update(context);
}

void ae_output_init(struct ae_output *output, struct clock *clock, struct stage *stage,
                    const struct emulator_output *rating, const struct unit_variant *variant)
{
    *output =
        (struct ae_output){.clock = clock, .stage = stage, .rating = rating, .variant = variant};
    timer_init(&output->motion, clock, move, output);
    ae_output_reset(output);
}

void ae_output_reset(struct ae_output *output)
{
    const struct unit_variant *variant = output->variant;
    // So that a high-voltage output too arrives within seconds.
    const double least_v_per_s = variant->slew_v_per_s > 0 ? output->rating->voltage_v / 10 : 0;
    output->controls =
        (struct output_controls){.voltage.slew_per_s = fmax(variant->slew_v_per_s, least_v_per_s),
                                 .current.slew_per_s = variant->slew_a_per_s,
                                 .mask = ALL_FAULTS & ~variant->fixed_masked};
}

bool ae_output_enable(struct ae_output *output, bool enable)
{
    struct output_controls *controls = &output->controls;
    if (has_tripping_fault(controls) || (enable && controls->state == OUTPUT_TRIPPED))
        return false;
    controls->enable = enable;
    controls->state = enable ? OUTPUT_ON : OUTPUT_OFF;
    return true;
}

uint32_t ae_output_status(const struct ae_output *output)
{
    const struct output_controls *controls = &output->controls;
    const struct stage_output truth = stage_truth(output->stage);
    const bool on = controls->state == OUTPUT_ON;
    const bool powered = (on && truth.mode != MODE_ON) ||
                         (output->variant->powered_is_hv_on && truth.voltage_v > OUTPUT_HV_ON_V);
    return (on ? OUTPUT_ENABLED : 0U) | (powered ? OUTPUT_POWERED : 0U) |
           (is_ramping(controls) ? OUTPUT_RAMPING : 0U) |
           (is_wobbling(controls) ? OUTPUT_WOBBLING : 0U) |
           (controls->faults ? OUTPUT_FAULTED : 0U);
}
