#include "core/safety/contact.h"

#include <math.h>

#include "core/safety/tolerance.h"

// A voltmeter and an ammeter may each show a change later than the other.
#define METER_LAG MILLISECONDS(500)
// Longer than a meter spreads the moment at which a lead comes off.
#define EXCESS_BEFORE_TRIP MILLISECONDS(300)

static const double watch_s = 3; // how long the fall is watched after a current
static const double most_lead_ohm = 0.4;
static const double most_lead_drop_v = 1.5;
static const double most_lead_share = 0.06; // of the voltage

double contact_lead_drop_v(double voltage_v, double current_a)
{
    return fmin(most_lead_ohm * current_a, fmin(most_lead_drop_v, most_lead_share * voltage_v));
}

// Of the pack and its leads. Those have to suit the highest current that has been asked for.
static double allowed_ohm(const struct contact *contact, const struct limits *limits)
{
    return limits->max_resistance_ohm +
           fmin(most_lead_ohm, most_lead_drop_v / contact->highest_set_a);
}

// How far a reading may be above the pack's own voltage. A load on the pack may switch at any time,
// and a diode's drop changes with its current.
static double allowed_drop_v(const struct contact *contact, const struct limits *limits,
                             const struct presence_input *input, double current_a)
{
    return allowed_ohm(contact, limits) * current_a +
           limits->max_resistance_ohm / 2 * limits->max_load_a +
           tolerance_jitter_v(input->ratings, input->voltage_v) + contact->diode_drop_v / 2;
}

static bool is_flowing(const struct presence_input *input)
{
    return input->current_a > tolerance_noise_a(rated_current(input->ratings));
}

// The most that may be flowing. Some ammeters show nothing at all of a small current.
static double most_current_a(const struct presence_input *input)
{
    const double rated_a = rated_current(input->ratings);
    return is_flowing(input) ? input->current_a + tolerance_noise_a(rated_a)
                             : tolerance_gone_a(rated_a);
}

static struct finding bad_contact(const struct contact *contact, const struct limits *limits,
                                  double drop_v, double current_a)
{
    return finding_of(TRIP_BAD_CONTACT, drop_v / current_a, allowed_ohm(contact, limits));
}

// The upper bound.
static struct finding judge_rise(struct contact *contact, const struct limits *limits,
                                 const struct presence_input *input, bool is_on)
{
    // Behind a diode, the first readings may show the supply's output on its way up.
    const bool is_shown =
        !isnan(input->voltage_v) && (!is_on || input->time - contact->off_at >= 2 * METER_LAG);
    // Before the output is first on, a pack may still be recovering from a discharge.
    if (contact->most_v == 0 || (!is_on && contact->charging.time == 0)) {
        if (is_shown)
            contact->most_v = input->voltage_v;
        return FINDING_NONE;
    }
    const struct presence_input *latest = &contact->latest;
    const double current_a = most_current_a(input);
    contact->most_v += fmax(current_a, latest->current_a) *
                       nanos_to_seconds(input->time - latest->time) / limits->min_capacitance_f;
    if (is_shown)
        contact->most_v = fmin(contact->most_v, input->voltage_v);
    const double highest_v = contact->most_v + allowed_drop_v(contact, limits, input, current_a);
    if (!debounce_lasted(&contact->above_most, is_on && input->voltage_v > highest_v, input->time,
                         is_flowing(input) ? EXCESS_BEFORE_TRIP : ABSENCE_BEFORE_TRIP))
        return FINDING_NONE;
    if (is_flowing(input))
        return bad_contact(contact, limits, input->voltage_v - contact->most_v, input->current_a);
    return finding_of(TRIP_PACK_DISCONNECTED, input->current_a, input->set_current_a);
}

// The lower bound. A voltage that is not known passes.
static struct finding judge_fall(const struct contact *contact, const struct limits *limits,
                                 const struct presence_input *input)
{
    const struct presence_input *charging = &contact->charging;
    const double since_s = nanos_to_seconds(input->time - charging->time);
    if (!(input->voltage_v < contact->least_v - contact->relaxing_v_per_s * since_s))
        return FINDING_NONE;
    if (contact->was_flowing)
        return bad_contact(contact, limits, charging->voltage_v - input->voltage_v,
                           charging->current_a);
    return (struct finding){TRIP_PACK_DISCONNECTED, input->voltage_v, charging->voltage_v, 1};
}

// Works out the lower bound, in case the current stops after this reading.
static void note_charging(struct contact *contact, const struct limits *limits,
                          const struct presence_input *input)
{
    double current_a = most_current_a(input);
    // One meter may not yet show a change that the other does.
    if (input->time - contact->changed_at < METER_LAG)
        current_a = fmax(current_a, contact->highest_set_a);
    // After a higher current, the voltage may be falling already. Its average lags by about a
    // second, so the difference is its fall in one second.
    const double falling_v = watch_s * fmax(contact->smooth_v - input->voltage_v, 0);
    contact->charging = *input;
    contact->was_flowing = is_flowing(input);
    contact->least_v =
        input->voltage_v - allowed_drop_v(contact, limits, input, current_a) - falling_v;
    contact->relaxing_v_per_s = (current_a + limits->max_load_a) / limits->min_capacitance_f;
}

// Whether we have just stopped the current, by off or by a lower voltage setpoint. However slow the
// polls are, that includes the first reading after it.
static bool is_fall_watched(const struct contact *contact, const struct presence_input *input,
                            bool is_on)
{
    const struct presence_input *charging = &contact->charging;
    // An output that has been off since may be on its way up, which is no fall.
    const bool is_lowered =
        input->set_voltage_v < charging->set_voltage_v && contact->latest.time != contact->off_at;
    return nanos_to_seconds(contact->latest.time - charging->time) < watch_s &&
           (!is_on || is_lowered);
}

struct finding contact_judge(struct contact *contact, const struct limits *limits,
                             const struct presence_input *input, bool is_on)
{
    const struct presence_input *latest = &contact->latest;
    const double elapsed_s = nanos_to_seconds(input->time - latest->time);
    const bool is_watched = is_fall_watched(contact, input, is_on);
    if (latest->time == contact->off_at || input->set_voltage_v > latest->set_voltage_v ||
        input->set_current_a != latest->set_current_a)
        contact->changed_at = input->time;
    if (!is_on)
        contact->off_at = input->time;
    contact->highest_set_a = fmax(contact->highest_set_a, input->set_current_a);

    struct finding finding = judge_rise(contact, limits, input, is_on);
    if (is_watched && !finding.trip)
        finding = judge_fall(contact, limits, input);
    if (is_on && !is_watched)
        note_charging(contact, limits, input);
    if (!isnan(input->voltage_v))
        contact->smooth_v += (input->voltage_v - contact->smooth_v) * elapsed_s / (1 + elapsed_s);
    contact->latest = *input;
    return finding;
}

double contact_test_voltage(const struct contact *contact)
{
    const struct presence_input *charging = &contact->charging;
    return contact->least_v - watch_s / 2 * contact->relaxing_v_per_s -
           tolerance_v(charging->ratings, charging->voltage_v);
}
