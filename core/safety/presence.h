// Is the pack still there? An unplugged supply sits at its voltage setpoint and gives no current,
// just as it does on a full pack. Three things tell the two apart:
//   - a pack's current tapers, and does not drop suddenly (a "cliff");
//   - a pack's voltage does not rise unless current flows;
//   - a pack keeps its voltage when the output goes off.
// Behind a diode the last cannot be seen. There, a pack that takes no current counts as present
// only if it was last seen at that voltage, taking next to none.
#pragma once

#include "core/safety/debounce.h"
#include "core/safety/finding.h"
#include "core/safety/reading.h"

// A supply may report its fault a reading later than it loses its current.
#define ABSENCE_BEFORE_TRIP MILLISECONDS(400)

// One reading, at the supply's terminals, with the setpoints that were in force.
struct presence_input {
    nanos time;
    double voltage_v;
    double current_a;
    double set_voltage_v;
    double set_current_a;
    const struct ratings *ratings;
};

// All zeros is a pack that has not been seen.
struct presence {
    bool behind_diode;
    double small_a; // a current that does not lift the pack's voltage
    double load_a;  // that something wired to the pack may stop drawing at any time
    double known_v; // the latest voltage that was certainly the pack's
    double known_a; // and the current and the voltage setpoint then
    double known_set_v;
    bool is_still; // behind a diode: no current can be measured, and none is due
    double zero_a; // what the meter reads before the output is first on, on average
    unsigned zero_count;
    bool has_flowed; // since the output went on
    double latest_a;
    double earlier_a;
    nanos latest_time;
    double cliff_top_a;
    nanos blank_until;
    struct debounce absence;
    struct finding pending_trip; // what `absence` trips as, if it lasts
    bool was_tapering;           // when current last flowed
    struct debounce at_ceiling;
    bool arriving; // at the ceiling, too lately for a cliff to have shown
    // The voltage at the latest reading while on, if no current flowed then, until it has been seen
    // to hold with the output off; otherwise 0.
    double idle_v;
};

// Ignores a sudden drop for a moment, since our own lower voltage setpoint may cause one.
void presence_blank(struct presence *presence, nanos now);
struct finding presence_judge_on(struct presence *presence, const struct presence_input *input);
// `visible` is false behind a diode or an open contactor.
struct finding presence_judge_off(struct presence *presence, const struct presence_input *input,
                                  bool visible);
// False while the latest reading could be the first of an unplugged supply.
bool presence_is_certain(const struct presence *presence);
// Behind a diode, with the output on at a current too small to measure: whether the pack is what
// holds the voltage down.
bool presence_holds_voltage(const struct presence *presence, const struct presence_input *input);
bool presence_is_flowing(const struct presence *presence, double current_a, double rated_a);
