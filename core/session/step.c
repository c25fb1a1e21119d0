#include "core/session/step.h"

#include <math.h>

#include "core/output/setpoint_check.h"
#include "core/output/targets.h"
#include "core/safety/gate.h"
#include "core/safety/tolerance.h"
#include "core/session/end_check.h"

// For a moment after a step's setpoints are in force, a meter still shows the step before.
#define METER_LAG MILLISECONDS(200)
#define TAPER_HOLD SECONDS(2)
#define OPEN_LEAD_TIME SECONDS(1)
#define STEADY_HOLD SECONDS(3)
#define BRIEF_HOLD MILLISECONDS(500)
// A ramp moves in this many stairs, or in more if those would be longer than this.
enum {
    FEWEST_RAMP_STAIRS = 20
};
#define LONGEST_RAMP_STAIR MILLISECONDS(500)
// A constant power's current is left alone while it is this near.
static const double power_deadband = 0.002;

static const char origin[] = "step";

static nanos active_time(const struct output_state *output)
{
    return recorder_active_time(output->setup.recorder);
}

static double ramp_value(const struct step *step, nanos time)
{
    const struct step_targets *targets = &step->plan.targets;
    const double to =
        step->plan.ramped == SETPOINT_VOLTAGE ? targets->voltage_v : targets->current_a;
    const double elapsed_s = nanos_to_seconds(time - step->began);
    const double share = elapsed_s < step->plan.over_s ? elapsed_s / step->plan.over_s : 1;
    return step->start.ramp_from + (to - step->start.ramp_from) * share;
}

static double current_for_power(const struct step *step, const struct output_state *output)
{
    const struct step_targets *targets = &step->plan.targets;
    const struct supervisor *supervisor = &output->supervisor;
    const bool is_measured = supervisor->pack_v > 0 &&
                             (supervisor->limits.battery || output->delivery == DELIVERY_STARTED);
    double current_a = targets->power_w / (is_measured ? supervisor->pack_v : targets->voltage_v);
    // A resistor's voltage follows its current, so the plain quotient would swing for ever.
    if (is_measured && !supervisor->limits.battery && output->reading.current_a > 0)
        current_a = sqrt(current_a * output->reading.current_a);
    current_a = fmin(current_a, targets->current_a);
    const double present_a = output->requested[SETPOINT_CURRENT];
    const bool near = fabs(current_a - present_a) < power_deadband * current_a;
    return near && present_a <= targets->current_a ? present_a : current_a;
}

static void apply(struct step *step)
{
    const struct output_state *output = output_state(step->output);
    const struct step_plan *plan = &step->plan;
    double values[] = {
        [SETPOINT_VOLTAGE] = plan->targets.voltage_v, [SETPOINT_CURRENT] = plan->targets.current_a};
    if (plan->kind == STEP_CP)
        values[SETPOINT_CURRENT] = current_for_power(step, output);
    if (plan->kind == STEP_RAMP) {
        const nanos time = active_time(output);
        const nanos stair = nanos_from_seconds(plan->over_s / FEWEST_RAMP_STAIRS);
        step->ramp_due = time + (stair < LONGEST_RAMP_STAIR ? stair : LONGEST_RAMP_STAIR);
        values[plan->ramped] = ramp_value(step, time);
    }
    output_set(step->output, SETPOINT_VOLTAGE, values[SETPOINT_VOLTAGE], origin);
    output_set(step->output, SETPOINT_CURRENT, values[SETPOINT_CURRENT], origin);
}

// Checks a plan, and turns it into magnitudes, with its voltage ceiling filled in.
static bool complete_plan(struct step_plan *plan, const struct output_state *output,
                          struct problem *problem)
{
    const struct supervisor *supervisor = &output->supervisor;
    if (!setpoint_check_targets(output, &plan->targets, problem))
        return false;
    plan->till[TILL_VOLTAGE] = fabs(plan->till[TILL_VOLTAGE]);
    plan->till[TILL_CURRENT] = fabs(plan->till[TILL_CURRENT]);
    if (isnan(plan->targets.voltage_v))
        plan->targets.voltage_v =
            fmin(supervisor->limits.charge_voltage_v, gate_highest(supervisor, SETPOINT_VOLTAGE));
    return end_check(plan, output, problem);
}

bool step_is_possible(const struct step_plan *plan, const struct output_state *output,
                      struct problem *problem)
{
    struct step_plan copy = *plan;
    return complete_plan(&copy, output, problem);
}

bool step_begin(struct step *step, const struct script_call *call, const struct step_start *start,
                struct problem *problem)
{
    const struct output_state *output = output_state(step->output);
    struct recorder *recorder = output->setup.recorder;
    struct step_plan *plan = &step->plan;
    *plan = call->step;
    if (!complete_plan(plan, output, problem))
        return false;
    if (isnan(plan->targets.current_a))
        plan->targets.current_a = step->ceiling_a;
    step->call = *call;
    step->began = start ? nanos_from_seconds(start->time_s) : active_time(output);
    step->start = start
                      ? *start
                      : (struct step_start){
                            nanos_to_seconds(step->began), recorder->sample.charge_ah,
                            recorder->sample.energy_wh,
                            plan->kind == STEP_RAMP ? target_ramp_start(output, plan->ramped) : 0};
    step->number += !start;
    recorder->step = step->number;
    step_unsettle(step);
    if (plan->kind != STEP_REST) {
        step->ceiling_a = plan->targets.current_a;
        apply(step);
    }
    output_set_on(step->output, plan->kind != STEP_REST, origin);
    return true;
}

bool step_retarget(struct step *step, struct step_targets targets, struct problem *problem)
{
    struct step_targets *held = &step->plan.targets;
    if (!setpoint_check_targets(output_state(step->output), &targets, problem))
        return false;
    if (!isnan(targets.voltage_v))
        held->voltage_v = targets.voltage_v;
    if (!isnan(targets.current_a))
        step->ceiling_a = held->current_a = targets.current_a;
    if (!isnan(targets.power_w))
        held->power_w = targets.power_w;
    if (step->plan.kind == STEP_CC || step->plan.kind == STEP_CV)
        apply(step);
    return true;
}

void step_unsettle(struct step *step)
{
    step->settled_at = NEVER;
    step->reached.holds = step->tapered.holds = false;
}

// Whether the output is holding its voltage setpoint, within the supply's tolerance.
static bool is_at_ceiling(const struct output_state *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const double set_v = supervisor->readback[SETPOINT_VOLTAGE];
    return output->reading.voltage_v >= set_v - tolerance_v(&supervisor->ratings, set_v);
}

// A lead that is open for a moment shows the ceiling too. There is no hurry then, as the voltage
// can rise no further.
static nanos ceiling_hold(const struct output_state *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    if (!is_at_ceiling(output))
        return 0;
    return supervisor->presence.has_flowed && !supervisor->contact.was_flowing ? OPEN_LEAD_TIME : 1;
}

static bool reached_voltage(const struct step *step, const struct output_state *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const struct reading *reading = &output->reading;
    const double end_v = step->plan.till[TILL_VOLTAGE];
    if (supervisor->pack_v >= end_v)
        return true;
    // A meter that reads low never shows the ceiling, and a BMS may have lowered it. The supply is
    // there when it has stopped giving all the current that it may. Its CV flag alone proves
    // nothing.
    const double set_a = supervisor->readback[SETPOINT_CURRENT];

    const double effective_v = fmin(end_v, output->caps.bms_voltage_v);
    // Against a CC flag, a shortfall has to be more than the meter's noise.
    const double rated_a = supervisor->ratings.ranges[SETPOINT_CURRENT].highest;
    const double least_a = (1 - supervisor->ratings.accuracy.current) * set_a -
                           (reading->mode == MODE_CC ? tolerance_noise_a(rated_a) : 0);
    const bool is_limited = reading->mode == MODE_CV || !(reading->current_a >= least_a);
    return !(effective_v < end_v && target_is_held_short(output)) &&
           reading->voltage_v - supervisor->diode_drop_v >=
               effective_v - tolerance_v(&supervisor->ratings, effective_v) &&
           is_at_ceiling(output) && is_limited;
}

static bool is_tapered(const struct step *step, const struct output_state *output)
{
    const double current_a = output->reading.current_a - output->supervisor.presence.zero_a;
    if (target_is_held_short(output))
        return false;
    if (output->delivery == DELIVERY_PACK_IS_HIGHER)
        return true;
    // A current that is held down by its own setpoint has not tapered, unless the BMS tapered that.
    // The supply is then not regulating the voltage, so its tolerance is no excuse for a shortfall.
    const double *readback = output->supervisor.readback;
    const bool is_bms_taper = output->caps.bms_current_a <= step->plan.till[TILL_CURRENT] &&
                              output->reading.voltage_v >= 0.9985 * readback[SETPOINT_VOLTAGE];
    const bool is_held_down = current_a >= (1 - output->supervisor.ratings.accuracy.current) *
                                               readback[SETPOINT_CURRENT] &&
                              !is_bms_taper;
    return output->delivery == DELIVERY_STARTED && is_at_ceiling(output) &&
           current_a <= step->plan.till[TILL_CURRENT] && !is_held_down;
}

// Without a pack, a supply that is on shows its own setpoint, and one that is off shows its own
// capacitor, which runs down to nothing.
static bool is_packs_own_voltage(const struct output_state *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const double set_v = supervisor->readback[SETPOINT_VOLTAGE];
    if (!supervisor->commanded_on)
        return supervisor->pack_v > supervisor->limits.charge_voltage_v / 4;
    return presence_is_flowing(&supervisor->presence, output->reading.current_a,
                               rated_current(&supervisor->ratings)) ||
           output->reading.voltage_v > set_v + tolerance_v(&supervisor->ratings, set_v);
}

// On its way down that capacitor passes every voltage, so a pack's also has to be steady.
static bool has_voltage_fallen(struct step *step, bool trusted, nanos time)
{
    const struct output_state *output = output_state(step->output);
    const struct supervisor *supervisor = &output->supervisor;
    const double pack_v = supervisor->pack_v;
    const bool is_below = trusted && pack_v <= step->plan.till[TILL_VOLTAGE];
    if (!supervisor->limits.battery)
        return debounce_lasted(&step->reached, is_below, time, BRIEF_HOLD);
    if (!step->reached.holds)
        step->fallen_v = pack_v;
    const bool is_steady =
        pack_v >= step->fallen_v - tolerance_jitter_v(&supervisor->ratings, pack_v);
    return debounce_lasted(&step->reached, is_below && is_steady && is_packs_own_voltage(output),
                           time, STEADY_HOLD);
}

// It has to outlast the inrush into the leads and the supply's own capacitor.
static bool has_current_risen(struct step *step, bool trusted, nanos time)
{
    const struct output_state *output = output_state(step->output);
    const double current_a = output->reading.current_a - output->supervisor.presence.zero_a;
    const bool is_above = trusted && output->delivery == DELIVERY_STARTED &&
                          current_a >= step->plan.till[TILL_CURRENT];
    return debounce_lasted(&step->tapered, is_above, time, BRIEF_HOLD);
}

static bool has_passed(const struct step *step, enum till till, double value)
{
    const double end = step->plan.till[till];
    return till_falls(&step->plan, till) ? value <= end : value >= end;
}

const char *step_follow(struct step *step)
{
    const struct output_state *output = output_state(step->output);
    const struct sample *sample = &output->setup.recorder->sample;
    const double *till = step->plan.till;
    const nanos time = active_time(output);
    if (step->settled_at == NEVER && output_is_settled(step->output))
        step->settled_at = time;
    if (step->plan.kind == STEP_CP || (step->plan.kind == STEP_RAMP && time >= step->ramp_due))
        apply(step);

    const bool trusted =
        time - step->settled_at >= METER_LAG && supervisor_trusts(&output->supervisor);
    const bool tapered = trusted && !isnan(till[TILL_CURRENT]) && is_tapered(step, output);

    const bool reached =
        step->settled_at != NEVER && !isnan(till[TILL_VOLTAGE]) && reached_voltage(step, output);
    const bool has_reached =
        till_falls(&step->plan, TILL_VOLTAGE)
            ? has_voltage_fallen(step, trusted, time)
            : debounce_lasted(&step->reached, reached, time, ceiling_hold(output));
    // A BMS's last report may be from the step before, at a higher current.
    const bool cell_is_new = trusted && time - step->settled_at >= METER_LAG + sample->cell_age;
    const bool met[TILL_COUNT] = {
        [TILL_VOLTAGE] = trusted && has_reached,
        [TILL_CURRENT] = till_falls(&step->plan, TILL_CURRENT)
                             ? debounce_lasted(&step->tapered, tapered, time, TAPER_HOLD)
                             : has_current_risen(step, trusted, time),
        [TILL_CHARGE] = sample->charge_ah - step->start.charge_ah >= till[TILL_CHARGE],
        [TILL_ENERGY] = sample->energy_wh - step->start.energy_wh >= till[TILL_ENERGY],
        [TILL_TEMPERATURE] = has_passed(step, TILL_TEMPERATURE, sample->temperature_c),
        [TILL_CELL_VOLTAGE] =
            cell_is_new && has_passed(step, TILL_CELL_VOLTAGE, sample->bms[BMS_CELL_VOLTAGE]),
        [TILL_SOC] = has_passed(step, TILL_SOC, sample->bms[BMS_SOC]),
    };
    for (int i = 0; i < TILL_COUNT; i++)
        if (met[i])
            return till_name((enum till)i);
    return NULL;
}

static nanos after(const struct step *step, double span_s)
{
    return isnan(span_s) ? NEVER : step->began + nanos_from_seconds(fmax(span_s, 0));
}

nanos step_end_time(const struct step *step)
{
    const struct step_plan *plan = &step->plan;
    return after(step, fmin(plan->till[TILL_TIME], plan->kind == STEP_RAMP ? plan->over_s : NAN));
}

nanos step_timeout(const struct step *step)
{
    return after(step, step->plan.timeout_s);
}

void step_finish_ramp(const struct step *step)
{
    const nanos time = active_time(output_state(step->output));
    if (step->plan.kind == STEP_RAMP)
        output_set(step->output, step->plan.ramped, ramp_value(step, time), origin);
}

struct script_answer step_so_far(const struct step *step)
{
    const struct output_state *output = output_state(step->output);
    const struct sample *sample = &output->setup.recorder->sample;
    return (struct script_answer){.sample = *sample,
                                  .duration_s = nanos_to_seconds(active_time(output) - step->began),
                                  .charge_ah = sample->charge_ah - step->start.charge_ah,
                                  .energy_wh = sample->energy_wh - step->start.energy_wh};
}

struct log_entry step_log_entry(const struct step *step, enum log_kind kind)
{
    const struct script_answer so_far = step_so_far(step);
    return (struct log_entry){.kind = kind,
                              .step = {.number = step->number,
                                       .kind = step_kind_name(step->plan.kind),
                                       .name = step->call.name[0] ? step->call.name : NULL,
                                       .line = step->call.line,
                                       .charge_ah = so_far.charge_ah,
                                       .energy_wh = so_far.energy_wh}};
}
