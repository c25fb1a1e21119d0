// One simulated station with all that befalls it, as plain data. It is drawn from a seed, or
// written out by a test. Its parts refer to each other by index.
#pragma once

#include "tests/campaign/trial.h"

enum {
    SCENARIO_CHANNEL_LIMIT = 3,
    SCENARIO_UNIT_LIMIT = 6,
    SCENARIO_BUS_LIMIT = SCENARIO_UNIT_LIMIT,
    SCENARIO_EVENT_LIMIT = 12
};

#define SCENARIO_CURRENT_A 8.0
#define SCENARIO_AUXILIARY_V 3.0

// A port of the computer, with its adapter.
struct scenario_bus {
    const struct pair *pair;
    bool skips_address;  // its units begin one after the default address, where they have addresses
    nanos reply_timeout; // 0 is the driver's
};

struct scenario_unit {
    size_t bus;
    size_t channel;    // whose charging units are in parallel
    bool is_auxiliary; // one on a channel at most
    unsigned variant;
    bool lacks_serial; // its adapter then has one
    bool is_twin;      // it has the first unit's serial number
    nanos latency;     // of its replies
    nanos gap;         // that it needs, and that the station file gives it
};

struct scenario_channel {
    bool stays_idle;    // otherwise its charge is started at once
    bool holds_voltage; // at a few amperes, which the first of supplies in parallel gives alone
    double charge_s;    // after which its profile ends; 0 is longer than any trial
    double stop_rate_a_per_s;
    double auxiliary_rate_v_per_s;
};

enum event_kind {
    // An operator's commands, to a channel or to the station.
    EVENT_START,
    EVENT_STOP,
    EVENT_PAUSE,
    EVENT_RESUME,
    EVENT_RESET,
    EVENT_MADE_SAFE, // only where it may be live, and after its supplies' mains is removed for good
    EVENT_ESTOP,
    EVENT_SIGNAL,
    EVENT_DEATH, // of the controller; another is started after the duration, unless that is 0
    // Faults of a unit, for a duration.
    EVENT_STUCK_ON,    // it says that it is off, and its power stage runs on
    EVENT_IGNORES_OFF, // it accepts the command, and says that it is still on
    EVENT_DEAF,
    EVENT_MUTE,
    // Faults of a bus, for a duration.
    EVENT_CUT,
    EVENT_NOISE,
    EVENT_UNPLUG,
    EVENT_SWAP, // it and the `other` are unplugged, and come back under each other's names
    EVENT_KIND_COUNT
};

struct scenario_event {
    enum event_kind kind;
    size_t target;
    size_t other;
    double at_s;
    double duration_s;
};

struct scenario {
    uint64_t seed;
    struct scenario_bus buses[SCENARIO_BUS_LIMIT];
    size_t bus_count;
    struct scenario_unit units[SCENARIO_UNIT_LIMIT];
    size_t unit_count;
    struct scenario_channel channels[SCENARIO_CHANNEL_LIMIT];
    size_t channel_count;
    bool names_serials; // the station file gives each supply its `serial`

    // Times count from when every unit is identified and every charge is under way, or else from
    // the controller's start.
    bool counts_from_start;
    struct scenario_event events[SCENARIO_EVENT_LIMIT];
    size_t event_count;
};

struct scenario scenario_draw(uint64_t seed);

// Both return the index. A unit's channel is added along with it.
size_t scenario_add_bus(struct scenario *scenario, const struct pair *pair);
size_t scenario_add_unit(struct scenario *scenario, struct scenario_unit unit);
struct scenario_event *scenario_add_event(struct scenario *scenario, enum event_kind kind,
                                          size_t target, double at_s, double duration_s);

const struct pair *scenario_pair(const struct scenario *scenario, size_t unit);
size_t scenario_units_on(const struct scenario *scenario, size_t bus);
// Such as "stop bay1" or "deaf psu2".
struct event_text {
    char text[NAME_SIZE];
};
struct event_text scenario_event_text(const struct scenario_event *event);
void scenario_describe(const struct scenario *scenario, FILE *stream);
