// Can a sound pack, on sound leads, explain the readings? At worst it is a resistance in series
// with a capacitance (limits.h). So its own voltage, without the drop in that resistance, has two
// bounds:
//   - at most the voltage that it was last seen at, plus what the charge since can have added;
//   - at least the voltage under charge, less the drop, and less what it can have relaxed since.
// A bad contact breaks the first as the current rises, and the second when the current stops.
#pragma once

#include "core/safety/limits.h"
#include "core/safety/presence.h"

// All zeros is a pack that has not been seen.
struct contact {
    double diode_drop_v;
    struct presence_input latest;
    double highest_set_a;
    nanos off_at;     // the latest reading with the output off
    nanos changed_at; // the first reading after on, a higher voltage setpoint or another current
    double smooth_v;  // the voltage, averaged over about a second

    double most_v; // the upper bound; 0 while it is not known
    struct debounce above_most;

    // The latest reading under charge, and the lower bound that follows from it.
    struct presence_input charging;
    bool was_flowing;
    double least_v;
    double relaxing_v_per_s; // how fast that bound falls
};

// The voltage is the pack's, or NaN where that cannot be seen, and the current is free of offset.
struct finding contact_judge(struct contact *contact, const struct limits *limits,
                             const struct presence_input *input, bool is_on);

// A voltage at which a sound pack takes no current, just after the latest reading under charge.
// Behind a diode, a lower setpoint that still drives a current shows a bad contact.
double contact_test_voltage(const struct contact *contact);
// The most that sound leads drop.
double contact_lead_drop_v(double voltage_v, double current_a);
