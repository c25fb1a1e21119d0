#include "core/safety/contact.h"

#include <math.h>

#include "core/safety/tolerance.h"

// A voltmeter and an ammeter may each show a change later than the other.
#define METER_LAG MILLISECONDS(500)
// Longer than a meter spreads the moment at which a lead comes off.
#define EXCESS_BEFORE_TRIP MILLISECONDS(300)

static const double watch_s = 3; // of the second bound
static const double most_lead_ohm = 0.4;
static const double most_lead_drop_v = 1.5;
static const double most_lead_share = 0.06; // of the voltage

double contact_lead_drop_v(double voltage_v, double current_a)
{
    return fmin(most_lead_ohm * current_a, fmin(most_lead_drop_v, most_lead_share * voltage_v));
}

// Leads have to suit the most current that has been asked for.
static double allowed_ohm(const struct contact *contact, const struct limits *limits)
{
    return limits->max_resistance_ohm +
           fmin(most_lead_ohm, most_lead_drop_v / contact->highest_set_a);
}

// A diode's drop changes with its current.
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

// Some ammeters show nothing at all of a small current.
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

static struct finding judge_rise(struct contact *contact, const struct limits *limits,
                                 const struct presence_input *input, bool is_on)
{
    const struct presence_input *latest = &contact->latest;
    const double current_a = most_current_a(input);
    if (contact->most_v > 0)
        contact->most_v += fmax(current_a, latest->current_a) *
                           nanos_to_seconds(input->time - latest->time) / limits->min_capacitance_f;
    const double drop_v = input->voltage_v - contact->most_v;
    const bool is_above =
        is_on && contact->most_v > 0 && drop_v > allowed_drop_v(contact, limits, input, current_a);
    if (debounce_lasted(&contact->above_most, is_above, input->time,
                        is_flowing(input) ? EXCESS_BEFORE_TRIP : ABSENCE_BEFORE_TRIP))
        return is_flowing(input)
                   ? bad_contact(contact, limits, drop_v, input->current_a)
                   : finding_of(TRIP_PACK_DISCONNECTED, input->current_a, input->set_current_a);
    // Behind a diode, the first readings may show the supply's output on its way up.
    const bool is_shown = !is_on || input->time - contact->on_at >= 2 * METER_LAG;
    if (is_shown && input->voltage_v > 0 && (drop_v < 0 || contact->most_v == 0))
        contact->most_v = input->voltage_v;
    return FINDING_NONE;
}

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

static void note_charging(struct contact *contact, const struct limits *limits,
                          const struct presence_input *input)
{
    double current_a = most_current_a(input);
    if (input->time - contact->raised_at < METER_LAG)
        current_a = fmax(current_a, input->set_current_a);
    // After a higher current, the voltage may be falling already.
    const double falling_v = watch_s * fmax(contact->smooth_v - input->voltage_v, 0);
    contact->charging = *input;
    contact->was_flowing = is_flowing(input);
    contact->least_v =
        input->voltage_v - allowed_drop_v(contact, limits, input, current_a) - falling_v;
    contact->relaxing_v_per_s = (current_a + limits->max_load_a) / limits->min_capacitance_f;
}

struct finding contact_judge(struct contact *contact, const struct limits *limits,
                             const struct presence_input *input, bool is_on)
{
    const struct presence_input *latest = &contact->latest;
    const double elapsed_s = nanos_to_seconds(input->time - latest->time);
    // However slow the polls are, that includes the first reading after the current has stopped.
    const bool is_watched = nanos_to_seconds(latest->time - contact->charging.time) < watch_s &&
                            (!is_on || input->set_voltage_v < contact->charging.set_voltage_v);
    if (!is_on)
        contact->on_at = input->time;
    if (!is_on || input->set_voltage_v > latest->set_voltage_v ||
        input->set_current_a > latest->set_current_a || latest->time == contact->on_at)
        contact->raised_at = input->time;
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
