// Monitors all of a session but its supplies: interlocks, sensors, the BMS, the totals and the log.
#pragma once

#include "core/interface/cause.h"
#include "core/interface/channel_hardware.h"
#include "core/record/recorder.h"
#include "core/safety/bms_rules.h"
#include "core/session/bms_monitor.h"

#define PROFILE_FINISHED "the profile ran to its end."

struct monitor_listener {
    void (*bms_heard)(void *context);
    // The BMS allows no charge for now, or does again.
    void (*hold)(void *context, bool held);
    struct cause_sink sink; // whose context is also the other functions'
};

enum monitor_state {
    MONITOR_STOPPED,
    MONITOR_WAITING, // for every input to report
    MONITOR_READY,
    MONITOR_FINISHED // the profile has, so a BMS that says stop is no trip
};

// Embedded in its session. The fields are its own.
struct monitor {
    const struct session_setup *setup;
    struct recorder *recorder;
    struct output *output; // the charging one
    struct monitor_listener listener;
    struct input_listener listeners[2 * CHANNEL_LIST_LIMIT];
    struct debounce closed[CHANNEL_LIST_LIMIT];
    struct thermometer thermometers[CHANNEL_LIST_LIMIT];
    struct throttle sensor_throttles[CHANNEL_LIST_LIMIT];
    struct bms_monitor bms;
    nanos started;
    struct debounce bms_heard_from;
    enum monitor_state state;
    bool is_forbidden;
    bool is_holding;
};

void monitor_start(struct monitor *monitor, const struct session_setup *setup,
                   struct recorder *recorder, struct output *output,
                   struct monitor_listener listener);
// May be called more than once, and on one that is all zeros.
void monitor_stop(struct monitor *monitor);

// Adds the temperature and the BMS's values to a sample from the supply.
void monitor_complete_sample(struct monitor *monitor, struct sample *sample);
// The latest sample is certainly of the pack under charge.
void monitor_note_charging(struct monitor *monitor);
void monitor_note_finished(struct monitor *monitor);
// Judges everything. False if the sink has been told of something.
bool monitor_judge(struct monitor *monitor);
// Whether all that a charge needs has reported, and every interlock has been closed for long
// enough. A wait that lasts too long is reported by monitor_judge().
bool monitor_is_ready(const struct monitor *monitor);
// Whether the pack is too cold for a charge, or its BMS allows none.
bool monitor_forbids_output(const struct monitor *monitor);
// Whether the BMS and the supply disagree on the voltage, so that no step may end by it.
bool monitor_has_doubt(const struct monitor *monitor);
