#include "core/safety/supervisor.h"

#include <math.h>
#include <stddef.h>

#include "core/safety/tolerance.h"

// Long enough for a supply and its meter to follow a new setpoint.
#define TOO_MUCH_BEFORE_TRIP SECONDS(1)
#define TOO_LITTLE_BEFORE_TRIP SECONDS(3)

void supervisor_init(struct supervisor *supervisor, const struct limits *limits,
                     const struct ratings *ratings, double diode_drop_v, bool contactor_open)
{
    *supervisor = (struct supervisor){.limits = *limits,
                                      .ratings = *ratings,
                                      .diode_drop_v = diode_drop_v,
                                      .contactor_open = contactor_open,
                                      .confirmed = true,
                                      .pack_v = NAN};
    for (int i = 0; i < SETPOINT_COUNT; i++)
        supervisor->readback[i] = NAN;
    supervisor->presence.behind_diode = diode_drop_v > 0;
    // A little more than the gate's starting current.
    supervisor->presence.small_a =
        limits->max_load_a +
        fmax(limits->capacity_ah / 40, 8 * tolerance_noise_a(rated_current(ratings)));
    supervisor->presence.load_a = limits->max_load_a;
    supervisor->contact.diode_drop_v = diode_drop_v;
}

static struct finding latch(struct supervisor *supervisor, struct finding finding)
{
    if (supervisor->finding.trip == TRIP_NONE)
        supervisor->finding = finding;
    return supervisor->finding;
}

void supervisor_note_contactor(struct supervisor *supervisor, bool open)
{
    supervisor->contactor_open = open;
}

void supervisor_note_waking(struct supervisor *supervisor, bool waking)
{
    supervisor->waking = waking;
}

void supervisor_note_switch(struct supervisor *supervisor, bool on, nanos now)
{
    supervisor->commanded_on = on;
    supervisor->commanded_at = now;
    supervisor->confirmed = false;
    supervisor->too_much.holds = supervisor->too_little.holds = false;
}

void supervisor_forget_setpoint(struct supervisor *supervisor, enum setpoint setpoint)
{
    supervisor->readback[setpoint] = NAN;
}

// Within one step of the supply's encoding. False if either is NaN.
static bool agree(const struct supervisor *supervisor, enum setpoint setpoint, double one,
                  double other)
{
    return fabs(one - other) <= 1.001 * supervisor->ratings.ranges[setpoint].step;
}

struct finding supervisor_note_setpoint(struct supervisor *supervisor, enum setpoint setpoint,
                                        double asked, double read_back, nanos now)
{
    if (!agree(supervisor, setpoint, asked, read_back))
        return latch(supervisor,
                     (struct finding){TRIP_SETPOINT_CHANGED, read_back, asked, (int)setpoint});
    if (setpoint == SETPOINT_VOLTAGE && read_back < supervisor->readback[setpoint])
        presence_blank(&supervisor->presence, now);
    supervisor->readback[setpoint] = read_back;
    return supervisor->finding;
}

static bool is_hidden(const struct supervisor *supervisor)
{
    return supervisor->diode_drop_v > 0 || supervisor->contactor_open || supervisor->waking;
}

static struct presence_input presence_input_of(const struct supervisor *supervisor,
                                               const struct reading *reading)
{
    return (struct presence_input){.time = reading->time,
                                   .voltage_v = reading->voltage_v,
                                   .current_a = reading->current_a,
                                   .set_voltage_v = supervisor->readback[SETPOINT_VOLTAGE],
                                   .set_current_a = supervisor->readback[SETPOINT_CURRENT],
                                   .ratings = &supervisor->ratings};
}

double supervisor_pack_voltage(const struct supervisor *supervisor, const struct reading *reading)
{
    const bool flowing = presence_is_flowing(&supervisor->presence, reading->current_a,
                                             rated_current(&supervisor->ratings));
    const struct presence_input input = presence_input_of(supervisor, reading);
    const double pack_v = reading->voltage_v - supervisor->diode_drop_v;
    // A reading can pair the first current with a voltage from before the output had risen.
    const bool rising =
        !supervisor->presence.has_flowed && pack_v < supervisor->limits.min_voltage_v;
    const bool shows = flowing ? !rising : presence_holds_voltage(&supervisor->presence, &input);
    return is_hidden(supervisor) && (reading->mode == MODE_OFF || !shows) ? NAN : pack_v;
}

// Each of these is written so that a value that is not known fails it.
static struct finding judge_limits(struct supervisor *supervisor, const struct reading *reading)
{
    const struct limits *limits = &supervisor->limits;
    const double voltage_v = reading->voltage_v - supervisor->diode_drop_v;
    // A load that is no battery may be held at its limit, where a meter can read a little above.
    const double margin_v =
        limits->battery ? 0 : tolerance_v(&supervisor->ratings, limits->max_voltage_v);
    if (!(voltage_v <= limits->max_voltage_v + margin_v))
        return finding_of(TRIP_OVER_VOLTAGE, voltage_v, limits->max_voltage_v);
    const double margin_a = tolerance_a(&supervisor->ratings, limits->max_current_a);
    if (!(fabs(reading->current_a) <= limits->max_current_a + margin_a))
        return finding_of(TRIP_OVER_CURRENT, reading->current_a, limits->max_current_a);
    return FINDING_NONE;
}

static struct finding judge_faults(struct supervisor *supervisor, const struct reading *reading)
{
    (void)supervisor;
    if (reading->enable_open)
        return finding_of(TRIP_INTERLOCK_OPEN, 0, 1);
    return reading->fault ? finding_of(TRIP_SUPPLY_FAULT, 0, 0) : FINDING_NONE;
}

static struct finding judge_switch(struct supervisor *supervisor, const struct reading *reading)
{
    const bool says_on = reading->mode != MODE_OFF;
    const bool delivers =
        fabs(reading->current_a) > tolerance_gone_a(rated_current(&supervisor->ratings));
    if (supervisor->commanded_on ? says_on : !(says_on || delivers)) {
        supervisor->confirmed = true;
        return FINDING_NONE;
    }
    if (!supervisor->confirmed &&
        reading->time - supervisor->commanded_at < SUPERVISOR_SWITCH_GRACE)
        return FINDING_NONE;
    const enum trip live = supervisor->confirmed ? TRIP_SUPPLY_ON : TRIP_OFF_FAILED;
    return finding_of(supervisor->commanded_on ? TRIP_SUPPLY_OFF : live, reading->current_a, 0);
}

static struct finding judge_setpoints(struct supervisor *supervisor, const struct reading *reading)
{
    for (int i = 0; i < SETPOINT_COUNT; i++) {
        const double read = reading->setpoints[i];
        const double readback = supervisor->readback[i];
        if (!isnan(read) && !isnan(readback) &&
            !agree(supervisor, (enum setpoint)i, read, readback))
            return (struct finding){TRIP_SETPOINT_CHANGED, read, readback, i};
    }
    return FINDING_NONE;
}

static struct finding judge_low_voltage(struct supervisor *supervisor,
                                        const struct reading *reading)
{
    const struct limits *limits = &supervisor->limits;
    const double pack_v = supervisor->pack_v;
    if (!limits->battery) {
        // Its UVL guards a voltage that it has reached, and is still meant to have.
        if (!supervisor->commanded_on ||
            supervisor->readback[SETPOINT_VOLTAGE] < limits->min_voltage_v ||
            limits->min_voltage_v <= 0)
            supervisor->pack_seen = false;
        else if (pack_v >= limits->min_voltage_v)
            supervisor->pack_seen = true;
        if (!supervisor->pack_seen)
            return FINDING_NONE;
    }
    if (pack_v >= limits->min_voltage_v)
        supervisor->pack_seen = true;
    if (!(pack_v < limits->min_voltage_v))
        return FINDING_NONE;
    // With the output off, the voltage of a pack that was there does not just go.
    if (supervisor->pack_seen && reading->mode == MODE_OFF)
        return (struct finding){TRIP_PACK_DISCONNECTED, pack_v, supervisor->presence.known_v, 1};
    return finding_of(TRIP_UNDER_VOLTAGE, pack_v, limits->min_voltage_v);
}

// A supply that is on holds one of its setpoints, and passes neither.
static struct finding judge_regulation(struct supervisor *supervisor, const struct reading *reading)
{
    if (!supervisor->commanded_on || !supervisor->limits.battery)
        return FINDING_NONE;
    const double set_v = supervisor->readback[SETPOINT_VOLTAGE];
    const double set_a = supervisor->readback[SETPOINT_CURRENT];
    const double rated_a = rated_current(&supervisor->ratings);
    const double margin_v = 2 * tolerance_v(&supervisor->ratings, set_v);
    const double gone_a = tolerance_gone_a(rated_a);

    // A meter lags all the way down a ramp, but it does get below where the setpoint was.
    if (!supervisor->too_much.holds) {
        supervisor->former_set_v = set_v;
        supervisor->former_set_a = set_a;
    }
    const double most_v = fmax(set_v, supervisor->former_set_v) + margin_v;
    const double most_a =
        fmax(set_a, supervisor->former_set_a) + 2 * tolerance_a(&supervisor->ratings, set_a);
    const bool past_voltage = reading->voltage_v > most_v && reading->current_a > gone_a;
    const bool past_current = reading->current_a > most_a;
    if (debounce_lasted(&supervisor->too_much, past_voltage || past_current, reading->time,
                        TOO_MUCH_BEFORE_TRIP))
        return past_current ? finding_of(TRIP_NOT_REGULATING, reading->current_a, set_a)
                            : (struct finding){TRIP_NOT_REGULATING, reading->voltage_v, set_v, 1};
    // With no current at all, what is too low to end a step must not be too high to trip.
    const double least_v = set_v - (reading->current_a < gone_a ? margin_v / 2 : margin_v);
    const bool short_of_both =
        reading->voltage_v < least_v && set_a > gone_a && reading->current_a < set_a / 5;
    if (debounce_lasted(&supervisor->too_little, short_of_both, reading->time,
                        TOO_LITTLE_BEFORE_TRIP))
        return finding_of(TRIP_NOT_REGULATING, reading->current_a, set_a);
    return FINDING_NONE;
}

static struct finding judge_contact(struct supervisor *supervisor, const struct reading *reading)
{
    if (!supervisor->limits.battery || !supervisor->confirmed || supervisor->waking)
        return FINDING_NONE;
    struct presence_input input = presence_input_of(supervisor, reading);
    const bool is_flowing =
        presence_is_flowing(&supervisor->presence, input.current_a, rated_current(input.ratings));
    // Only a current ties the supply's voltage to that of a hidden pack.
    input.voltage_v = is_flowing || !is_hidden(supervisor) ? supervisor->pack_v : NAN;
    input.current_a -= supervisor->presence.zero_a;
    return contact_judge(&supervisor->contact, &supervisor->limits, &input,
                         supervisor->commanded_on);
}

static struct finding judge_presence(struct supervisor *supervisor, const struct reading *reading)
{
    struct presence *presence = &supervisor->presence;
    if (!supervisor->limits.battery || !supervisor->confirmed)
        return FINDING_NONE;
    const struct presence_input input = presence_input_of(supervisor, reading);
    if (!supervisor->commanded_on)
        return presence_judge_off(presence, &input, !is_hidden(supervisor));
    const bool is_asleep =
        supervisor->waking && !presence->has_flowed &&
        !presence_is_flowing(presence, input.current_a, rated_current(input.ratings));
    return is_asleep ? FINDING_NONE : presence_judge_on(presence, &input);
}

typedef struct finding rule(struct supervisor *supervisor, const struct reading *reading);

static struct finding apply(rule *const *rules, struct supervisor *supervisor,
                            const struct reading *reading)
{
    supervisor->pack_v = supervisor_pack_voltage(supervisor, reading);
    for (; *rules && !supervisor->finding.trip; rules++)
        supervisor->finding = (*rules)(supervisor, reading);
    return supervisor->finding;
}

bool supervisor_shows_no_voltage(const struct supervisor *supervisor, double voltage_v)
{
    return fabs(voltage_v) < supervisor->limits.min_voltage_v / 4;
}

struct finding supervisor_judge(struct supervisor *supervisor, const struct reading *reading)
{
    // A pack that shows a voltage, even a reversed one, is not asleep.
    if (!supervisor->commanded_on && !supervisor->pack_seen &&
        !supervisor_shows_no_voltage(supervisor, reading->voltage_v) &&
        supervisor->diode_drop_v == 0 && !supervisor->contactor_open)
        supervisor->waking = false;
    // In the order in which causes explain effects, so that a trip names the cause.
    static rule *const rules[] = {judge_limits,    judge_faults,      judge_switch,
                                  judge_setpoints, judge_low_voltage, judge_regulation,
                                  judge_contact,   judge_presence,    NULL};
    return apply(rules, supervisor, reading);
}

struct finding supervisor_judge_member(struct supervisor *supervisor, const struct reading *reading)
{
    static rule *const rules[] = {judge_limits,    judge_faults,     judge_switch,
                                  judge_setpoints, judge_regulation, NULL};
    return apply(rules, supervisor, reading);
}

bool supervisor_trusts(const struct supervisor *supervisor)
{
    const struct presence *presence = &supervisor->presence;
    if (supervisor->finding.trip || !supervisor->confirmed || !presence_is_certain(presence) ||
        supervisor->contact.above_most.holds || supervisor->too_much.holds)
        return false;
    // A pack that cannot be seen shows itself by taking current, or by being where it was.
    return !supervisor->limits.battery || !is_hidden(supervisor) ||
           ((presence->has_flowed || presence->is_still) && supervisor->pack_seen);
}
