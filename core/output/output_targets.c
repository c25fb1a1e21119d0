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

static double target_voltage(const struct outlet *outlet)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    double voltage_v = fmin(outlet->wanted[SETPOINT_VOLTAGE], outlet->caps.bms_voltage_v);
    if (supervisor->limits.battery)
        voltage_v = fmax(voltage_v, supervisor->limits.min_voltage_v);
    return within_gate(supervisor, SETPOINT_VOLTAGE, voltage_v + supervisor->diode_drop_v);
}

// By the voltage setpoint, so that what stands in the supply cannot pass the budget.
static double budget_current(const struct outlet *outlet)
{
    return outlet->caps.power_w / fmax(target_voltage(outlet), 1e-3);
}

double outlet_target(const struct outlet *outlet, enum setpoint setpoint)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    double value = outlet->wanted[setpoint];
    if (isnan(value) || !supervisor->ratings.ranges[setpoint].supported)
        return NAN;
    if (setpoint == SETPOINT_VOLTAGE)
        return target_voltage(outlet);
    if (setpoint == SETPOINT_CURRENT) {
        value = fmin(value, fmin(outlet->caps.bms_current_a, budget_current(outlet)));
        if (supervisor->limits.battery && !outlet->delivering)
            value = fmin(value, gate_starting_current(supervisor));
    }
    return within_gate(supervisor, setpoint, value);
}

enum setpoint outlet_next_change(const struct outlet *outlet)
{
    // Slew rates come before the changes that they are for, and what falls before what rises.
    static const enum setpoint order[] = {SETPOINT_VOLTAGE_SLEW,     SETPOINT_CURRENT_SLEW,
                                          SETPOINT_WOBBLE_FREQUENCY, SETPOINT_WOBBLE_DEPTH,
                                          SETPOINT_VOLTAGE,          SETPOINT_CURRENT};
    enum setpoint rising = SETPOINT_COUNT;
    for (size_t i = 0; i < sizeof order / sizeof *order; i++) {
        const enum setpoint setpoint = order[i];
        if (isnan(outlet->wanted[setpoint]))
            continue;
        const double target = outlet_target(outlet, setpoint);
        const double sent = outlet->sent[setpoint];
        const double step = outlet->supervisor.ratings.ranges[setpoint].step;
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
static double most_standing(const struct outlet *outlet, enum setpoint setpoint)
{
    return fmax(outlet->supervisor.standing[setpoint], outlet->sent[setpoint]);
}

bool outlet_keeps_power_cap(const struct outlet *outlet)
{
    // An output that is off has its setpoints brought into line before it is switched on.
    if (!outlet->supervisor.told_on && !outlet->switching_off)
        return true;
    const double step_a = outlet->supervisor.ratings.ranges[SETPOINT_CURRENT].step;
    return most_standing(outlet, SETPOINT_VOLTAGE) *
               (most_standing(outlet, SETPOINT_CURRENT) - step_a) <=
           outlet->caps.power_w * (1 + READ_BACK_SHARE);
}

void outlet_note_limit(struct outlet *outlet)
{
    const double wanted_v = outlet->wanted[SETPOINT_VOLTAGE];
    const double wanted_a = outlet->wanted[SETPOINT_CURRENT];
    const struct setpoint_range *rating = &outlet->supervisor.ratings.ranges[SETPOINT_CURRENT];
    const struct cap {
        const char *by;
        double value;
        double wanted;
        const char *unit;
    } caps[] = {
        {"the BMS's current limit", outlet->caps.bms_current_a, wanted_a, "A"},
        {"the station's power budget", budget_current(outlet), wanted_a, "A"},
        {"the supply's rating", rating->supported ? rating->highest : INFINITY, wanted_a, "A"},
        {"the BMS's voltage limit", outlet->caps.bms_voltage_v, wanted_v, "V"},
    };
    const struct cap *tightest = NULL;
    for (const struct cap *cap = caps; cap < caps + sizeof caps / sizeof *caps; cap++)
        if (cap->value < cap->wanted &&
            (!tightest || cap->value / cap->wanted < tightest->value / tightest->wanted))
            tightest = cap;
    if (!tightest || !outlet->wanted_on) {
        outlet->limited_by = NULL;
        return;
    }
    const nanos now = clock_now(outlet->setup.recorder->clock);
    if (tightest->by == outlet->limited_by || now - outlet->limit_noted_at < LIMIT_NOTE_INTERVAL)
        return;
    outlet->limited_by = tightest->by;
    outlet->limit_noted_at = now;
    recorder_event(outlet->setup.recorder, "limit", "%s: %.4g %s is lowered to %.4g %s, %s.",
                   outlet->setup.config->label.name, tightest->wanted, tightest->unit,
                   tightest->value, tightest->unit, tightest->by);
}

double outlet_present(const struct outlet *outlet, enum setpoint setpoint)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    const bool is_voltage = setpoint == SETPOINT_VOLTAGE;
    const double drop_v = is_voltage ? supervisor->diode_drop_v : 0;
    if (!supervisor->told_on) {
        const bool is_pack = is_voltage && supervisor->limits.battery;
        return is_pack ? fmax(supervisor->presence.known_v - drop_v, 0) : 0;
    }
    const double standing = supervisor->standing[setpoint];
    const double rated = supervisor->ratings.ranges[setpoint].highest;
    const double measured = is_voltage ? outlet->reading.voltage_v : outlet->reading.current_a;
    const double margin = is_voltage ? tolerance_v(standing, rated) : tolerance_a(standing, rated);
    return fmax((measured < standing - margin ? measured : standing) - drop_v, 0);
}
