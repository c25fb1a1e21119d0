#include "core/output/targets.h"

#include <math.h>

#include "core/safety/bms_rules.h"
#include "core/safety/gate.h"
#include "core/safety/tolerance.h"

// A voltage may read back higher than it was set, by this share.
#define READ_BACK_SHARE 0.002

static double within_gate(const struct supervisor *supervisor, enum setpoint setpoint, double value)
{
    return fmin(fmax(value, supervisor->ratings.ranges[setpoint].lowest),
                gate_highest(supervisor, setpoint));
}

static double target_voltage(const struct output_state *state)
{
    const struct supervisor *supervisor = &state->supervisor;
    double voltage_v = fmin(state->requested[SETPOINT_VOLTAGE], state->caps.bms_voltage_v);
    if (supervisor->limits.battery)
        voltage_v = fmax(voltage_v, supervisor->limits.min_voltage_v);
    return within_gate(supervisor, SETPOINT_VOLTAGE, voltage_v + supervisor->diode_drop_v);
}

// It goes by the voltage setpoint, so that the supply cannot pass the budget if we die.
double target_budget_current(const struct output_state *state)
{
    return state->caps.power_w / fmax(target_voltage(state), 1e-3);
}

double target_value(const struct output_state *state, enum setpoint setpoint)
{
    const struct supervisor *supervisor = &state->supervisor;
    double value = state->requested[setpoint];
    if (isnan(value) || !supervisor->ratings.ranges[setpoint].supported)
        return NAN;
    if (setpoint == SETPOINT_VOLTAGE)
        return target_voltage(state);
    if (setpoint == SETPOINT_CURRENT) {
        value = fmin(value, fmin(state->caps.bms_current_a, target_budget_current(state)));
        if (supervisor->limits.battery && state->delivery != DELIVERY_STARTED)
            value = fmin(value, gate_starting_current(supervisor));
    }
    return within_gate(supervisor, setpoint, value);
}

enum setpoint target_next_change(const struct output_state *state)
{
    // Slew rates come before the changes that they are for, and what falls before what rises.
    static const enum setpoint order[] = {SETPOINT_VOLTAGE_SLEW,     SETPOINT_CURRENT_SLEW,
                                          SETPOINT_WOBBLE_FREQUENCY, SETPOINT_WOBBLE_DEPTH,
                                          SETPOINT_VOLTAGE,          SETPOINT_CURRENT};
    enum setpoint rising = SETPOINT_COUNT;
    for (size_t i = 0; i < sizeof order / sizeof *order; i++) {
        const enum setpoint setpoint = order[i];
        if (isnan(state->requested[setpoint]))
            continue;
        const double target = target_value(state, setpoint);
        const double sent = state->sent[setpoint];
        const double step = state->supervisor.ratings.ranges[setpoint].step;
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
static double highest_possible(const struct output_state *state, enum setpoint setpoint)
{
    return fmax(state->supervisor.readback[setpoint], state->sent[setpoint]);
}

bool target_keeps_power_cap(const struct output_state *state)
{
    // An output that is off has its setpoints brought into line before it is switched on.
    if (!state->supervisor.commanded_on && state->activity != ACTIVITY_SWITCHING_OFF)
        return true;
    const double step_a = state->supervisor.ratings.ranges[SETPOINT_CURRENT].step;
    return highest_possible(state, SETPOINT_VOLTAGE) *
               (highest_possible(state, SETPOINT_CURRENT) - step_a) <=
           state->caps.power_w * (1 + READ_BACK_SHARE);
}

double target_ramp_start(const struct output_state *state, enum setpoint setpoint)
{
    const struct supervisor *supervisor = &state->supervisor;
    const bool is_voltage = setpoint == SETPOINT_VOLTAGE;
    const double drop_v = is_voltage ? supervisor->diode_drop_v : 0;
    if (!supervisor->commanded_on) {
        const bool is_pack = is_voltage && supervisor->limits.battery;
        return is_pack ? fmax(supervisor->presence.known_v - drop_v, 0) : 0;
    }
    const double readback = supervisor->readback[setpoint];

    const double measured = is_voltage ? state->reading.voltage_v : state->reading.current_a;
    const double margin = is_voltage ? tolerance_v(&supervisor->ratings, readback)
                                     : tolerance_a(&supervisor->ratings, readback);
    return fmax((measured < readback - margin ? measured : readback) - drop_v, 0);
}

bool target_is_held_short(const struct output_state *state)
{
    const double limit_v = state->caps.bms_voltage_v;
    return limit_v < 0.995 * state->requested[SETPOINT_VOLTAGE] &&
           bms_rules_limit_is_short(state->setup.limits, limit_v);
}
