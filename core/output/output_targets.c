#include "core/output/output_internal.h"

#include <math.h>

#include "core/safety/gate.h"
#include "core/safety/tolerance.h"

#define LIMIT_NOTE_INTERVAL SECONDS(10)
// By which a voltage may read back higher than it was set.
#define READ_BACK_SHARE 0.002

static double within_gate(const struct supervisor *supervisor, enum setpoint setpoint, double value)
{
    return fmin(fmax(value, supervisor->ratings.ranges[setpoint].lowest),
                gate_highest(supervisor, setpoint));
}

static double target_voltage(const struct output *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    double voltage_v = fmin(output->requested[SETPOINT_VOLTAGE], output->caps.bms_voltage_v);
    if (supervisor->limits.battery)
        voltage_v = fmax(voltage_v, supervisor->limits.min_voltage_v);
    return within_gate(supervisor, SETPOINT_VOLTAGE, voltage_v + supervisor->diode_drop_v);
}

// By the voltage setpoint, so that what stands in the supply cannot pass the budget.
static double budget_current(const struct output *output)
{
    return output->caps.power_w / fmax(target_voltage(output), 1e-3);
}

double output_target(const struct output *output, enum setpoint setpoint)
{
    const struct supervisor *supervisor = &output->supervisor;
    double value = output->requested[setpoint];
    if (isnan(value) || !supervisor->ratings.ranges[setpoint].supported)
        return NAN;
    if (setpoint == SETPOINT_VOLTAGE)
        return target_voltage(output);
    if (setpoint == SETPOINT_CURRENT) {
        value = fmin(value, fmin(output->caps.bms_current_a, budget_current(output)));
        if (supervisor->limits.battery && !output->delivering)
            value = fmin(value, gate_starting_current(supervisor));
    }
    return within_gate(supervisor, setpoint, value);
}

enum setpoint output_next_change(const struct output *output)
{
    // Slew rates come before the changes that they are for, and what falls before what rises.
    static const enum setpoint order[] = {SETPOINT_VOLTAGE_SLEW,     SETPOINT_CURRENT_SLEW,
                                          SETPOINT_WOBBLE_FREQUENCY, SETPOINT_WOBBLE_DEPTH,
                                          SETPOINT_VOLTAGE,          SETPOINT_CURRENT};
    enum setpoint rising = SETPOINT_COUNT;
    for (size_t i = 0; i < sizeof order / sizeof *order; i++) {
        const enum setpoint setpoint = order[i];
        if (isnan(output->requested[setpoint]))
            continue;
        const double target = output_target(output, setpoint);
        const double sent = output->sent[setpoint];
        const double step = output->supervisor.ratings.ranges[setpoint].step;
        if (isnan(target) || fabs(target - sent) <= step / 2)
            continue;
        if (target < sent || setpoint == SETPOINT_VOLTAGE_SLEW || setpoint == SETPOINT_CURRENT_SLEW)
            return setpoint;
        if (rising == SETPOINT_COUNT)
            rising = setpoint;
    }
    return rising;
}

// A setpoint on its way may have arrived, or not.
static double highest_possible(const struct output *output, enum setpoint setpoint)
{
    return fmax(output->supervisor.readback[setpoint], output->sent[setpoint]);
}

bool output_keeps_power_cap(const struct output *output)
{
    // An output that is off has its setpoints brought into line before it is switched on.
    if (!output->supervisor.commanded_on && !output->switching_off)
        return true;
    const double step_a = output->supervisor.ratings.ranges[SETPOINT_CURRENT].step;
    return highest_possible(output, SETPOINT_VOLTAGE) *
               (highest_possible(output, SETPOINT_CURRENT) - step_a) <=
           output->caps.power_w * (1 + READ_BACK_SHARE);
}

void output_note_limit(struct output *output)
{
    const double requested_v = output->requested[SETPOINT_VOLTAGE];
    const double requested_a = output->requested[SETPOINT_CURRENT];
    const struct setpoint_range *rating = &output->supervisor.ratings.ranges[SETPOINT_CURRENT];
    const struct cap {
        const char *by;
        double value;
        double requested;
        const char *unit;
    } caps[] = {
        {"the BMS's current limit", output->caps.bms_current_a, requested_a, "A"},
        {"the station's power budget", budget_current(output), requested_a, "A"},
        {"the supply's rating", rating->supported ? rating->highest : INFINITY, requested_a, "A"},
        {"the BMS's voltage limit", output->caps.bms_voltage_v, requested_v, "V"},
    };
    const struct cap *tightest = NULL;
    for (const struct cap *cap = caps; cap < caps + sizeof caps / sizeof *caps; cap++)
        if (cap->value < cap->requested &&
            (!tightest || cap->value / cap->requested < tightest->value / tightest->requested))
            tightest = cap;
    if (!tightest || !output->requested_on) {
        output->limited_by = NULL;
        return;
    }
    const nanos now = clock_now(output->setup.recorder->clock);
    if (tightest->by == output->limited_by || now - output->limit_noted_at < LIMIT_NOTE_INTERVAL)
        return;
    output->limited_by = tightest->by;
    output->limit_noted_at = now;
    recorder_event(output->setup.recorder, "limit", "%s: %.4g %s is lowered to %.4g %s, %s.",
                   output->setup.config->label.name, tightest->requested, tightest->unit,
                   tightest->value, tightest->unit, tightest->by);
}

double output_present(const struct output *output, enum setpoint setpoint)
{
    const struct supervisor *supervisor = &output->supervisor;
    const bool is_voltage = setpoint == SETPOINT_VOLTAGE;
    const double drop_v = is_voltage ? supervisor->diode_drop_v : 0;
    if (!supervisor->commanded_on) {
        const bool is_pack = is_voltage && supervisor->limits.battery;
        return is_pack ? fmax(supervisor->presence.known_v - drop_v, 0) : 0;
    }
    const double readback = supervisor->readback[setpoint];
    const double rated = supervisor->ratings.ranges[setpoint].highest;
    const double measured = is_voltage ? output->reading.voltage_v : output->reading.current_a;
    const double margin = is_voltage ? tolerance_v(readback, rated) : tolerance_a(readback, rated);
    return fmax((measured < readback - margin ? measured : readback) - drop_v, 0);
}
