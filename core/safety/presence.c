#include "core/safety/presence.h"

#include <math.h>

#include "core/safety/tolerance.h"

// A meter's filter may spread a cliff over two readings that are this close.
#define SMEAR MILLISECONDS(250)
#define BLANKING_TIME MILLISECONDS(500)
// An unloaded supply bleeds its capacitors slowly.
#define SAG_WATCH SECONDS(3)

static const double cliff_share = 0.15; // of the current, that is left after one
static const double rise_ratio = 1.02;
static const double sag_ratio = 0.85;
static const double hold_ratio = 0.9;

void presence_blank(struct presence *presence, nanos now)
{
    presence->blank_until = now + BLANKING_TIME;
}

// However slow the polls are, that includes the first reading after the blanking time.
static bool is_blanked(const struct presence *presence)
{
    return presence->latest_time < presence->blank_until;
}

bool presence_is_certain(const struct presence *presence)
{
    return !presence->absence.holds && !presence->arriving;
}

bool presence_is_flowing(const struct presence *presence, double current_a, double rated_a)
{
    // A zero below 0 may be real: a supply that is off can draw a little from the pack.
    return current_a - fmax(presence->zero_a, 0) > tolerance_noise_a(rated_a);
}

static bool is_at_ceiling(const struct presence_input *input)
{
    return input->voltage_v >=
           input->set_voltage_v - tolerance_v(input->ratings, input->set_voltage_v);
}

static bool asks_measurable_current(const struct presence_input *input)
{
    return input->set_current_a > tolerance_gone_a(rated_current(input->ratings));
}

// Whether it is where it was last seen, by one and the same meter, with next to no current.
static bool is_unmoved(const struct presence *presence, const struct presence_input *input)
{
    const double margin_v = tolerance_jitter_v(input->ratings, input->set_voltage_v) / 2;
    return presence->known_a <= presence->small_a &&
           input->voltage_v <= presence->known_v + margin_v;
}

bool presence_holds_voltage(const struct presence *presence, const struct presence_input *input)
{
    return presence->behind_diode && !asks_measurable_current(input) && presence->known_v > 0 &&
           input->voltage_v >= hold_ratio * presence->known_v &&
           (!is_at_ceiling(input) || is_unmoved(presence, input));
}

// Whether the pack, as it was last seen, would take a current at the voltage setpoint.
static bool is_current_due(const struct presence *presence, const struct presence_input *input)
{
    if (presence->known_a <= presence->small_a)
        return !is_unmoved(presence, input);
    const bool is_lowered = presence->has_flowed && input->set_voltage_v < presence->known_set_v;
    return asks_measurable_current(input) && !is_lowered &&
           input->set_voltage_v >
               presence->known_v - tolerance_v(input->ratings, input->set_voltage_v);
}

// The current that this reading should be near, if the pack is there.
static double expected_current(struct presence *presence, const struct presence_input *input)
{
    if (!presence->absence.holds) {
        presence->cliff_top_a = presence->latest_a;
        if (input->time - presence->latest_time <= SMEAR)
            presence->cliff_top_a = fmax(presence->latest_a, presence->earlier_a);
        if (is_blanked(presence) && is_at_ceiling(input))
            presence->cliff_top_a = 0;
    }
    return fmin(presence->cliff_top_a, input->set_current_a) -
           (is_at_ceiling(input) ? presence->load_a : 0);
}

// A pack that was tapering follows small moves of its setpoint, as in a compensated float, with a
// current that may be too small to measure.
static void follow_setpoint(struct presence *presence, const struct presence_input *input)
{
    const double margin_v = tolerance_jitter_v(input->ratings, input->set_voltage_v);
    if (presence_is_flowing(presence, input->current_a, rated_current(input->ratings)))
        presence->was_tapering =
            is_at_ceiling(input) && input->current_a < input->set_current_a / 2;
    else if (presence->was_tapering && input->voltage_v <= presence->known_v + margin_v)
        presence->known_v = fmax(presence->known_v, input->voltage_v);
}

struct finding presence_judge_on(struct presence *presence, const struct presence_input *input)
{
    follow_setpoint(presence, input);
    const double noise_a = tolerance_noise_a(rated_current(input->ratings));
    const double current_a = input->current_a - presence->zero_a;
    const double expected_a = expected_current(presence, input);
    const bool flowing =
        presence_is_flowing(presence, input->current_a, rated_current(input->ratings));
    const bool at_ceiling = is_at_ceiling(input);
    const bool idle = !flowing && at_ceiling;
    const bool held = presence_holds_voltage(presence, input);
    // Some ammeters drop to zero from as much as 1 % of their range, so a cliff starts above twice
    // that. Once seen, it stands unless we ask for a current that such a meter would not show.
    const bool fell = expected_a > (presence->absence.holds ? 1 : 2) *
                                       tolerance_gone_a(rated_current(input->ratings)) &&
                      current_a < fmax(cliff_share * expected_a, noise_a);
    const bool rose =
        idle && (presence->behind_diode ? is_current_due(presence, input)
                                        : asks_measurable_current(input) &&
                                              input->voltage_v > rise_ratio * presence->known_v);

    presence->arriving =
        !debounce_lasted(&presence->at_ceiling, at_ceiling, input->time, SMEAR) && at_ceiling;
    presence->earlier_a = is_blanked(presence) && at_ceiling ? 0 : presence->latest_a;
    presence->latest_a = current_a;
    presence->latest_time = input->time;
    presence->idle_v = flowing ? 0 : input->voltage_v;
    presence->has_flowed |= flowing;
    presence->is_still = held || (idle && presence->behind_diode && is_unmoved(presence, input));
    if (flowing || held) {
        presence->known_v = input->voltage_v;
        presence->known_a = current_a;
        presence->known_set_v = input->set_voltage_v;
    } else if (presence->is_still) {
        presence->known_v = fmax(presence->known_v, input->voltage_v);
    }
    // Short of its voltage setpoint, it is the supply that has stopped.
    presence->pending_trip = finding_of(at_ceiling ? TRIP_PACK_DISCONNECTED : TRIP_NOT_REGULATING,
                                        input->current_a, fell ? expected_a : input->set_current_a);
    if (debounce_lasted(&presence->absence, fell || rose, input->time, ABSENCE_BEFORE_TRIP))
        return presence->pending_trip;
    return FINDING_NONE;
}

struct finding presence_judge_off(struct presence *presence, const struct presence_input *input,
                                  bool visible)
{
    // A pack that seemed absent at the last reading under charge trips: switching off must not hide
    // it.
    if (presence->absence.holds)
        return presence->pending_trip;
    presence->has_flowed = presence->is_still = false;
    presence->at_ceiling.holds = presence->arriving = false;
    presence->latest_a = presence->earlier_a = 0;
    if (presence->latest_time == 0)
        presence->zero_a += (input->current_a - presence->zero_a) / ++presence->zero_count;
    if (visible && input->voltage_v < sag_ratio * presence->idle_v)
        return (struct finding){TRIP_PACK_DISCONNECTED, input->voltage_v, presence->idle_v, 1};
    if (input->time - presence->latest_time >= SAG_WATCH)
        presence->idle_v = 0;
    // What rises once the output has been on is no pack, but the supply's own capacitor.
    if (visible && (presence->latest_time == 0 || input->voltage_v < presence->known_v))
        presence->known_v = input->voltage_v;
    return FINDING_NONE;
}
