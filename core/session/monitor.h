// Monitors all of a session but its supplies: interlocks, sensors, the BMS, the totals and the log.
#pragma once

#include "core/interface/cause.h"
#include "core/interface/channel_hardware.h"
#include "core/record/recorder.h"
#include "core/safety/bms_rules.h"

// A value that goes into the log when it changes, but not too often.
struct throttle {
    double value;
    nanos logged_at;
};

enum monitor_state {
    MONITOR_STOPPED,
    MONITOR_WAITING,            // for every input to report
    MONITOR_WAITING_FOR_PERMIT, // of the BMS
    MONITOR_READY
};

// Embedded in its session. The fields are its own.
struct monitor {
    const struct session_setup *setup;
    struct recorder *recorder;
    struct cause_sink sink;
    void (*bms_heard)(void *context); // with the sink's context
    struct input_listener listeners[2 * CHANNEL_LIST_LIMIT];
    struct debounce closed[CHANNEL_LIST_LIMIT];
    struct thermometer thermometers[CHANNEL_LIST_LIMIT];
    struct throttle sensor_throttles[CHANNEL_LIST_LIMIT];
    struct bms_memory bms_memory;
    struct throttle bms_throttles[BMS_ROLE_COUNT];
    nanos started;
    struct debounce bms_heard_from;
    enum monitor_state state;
    double pack_v;     // by the supply
    double charging_v; // as last noted
    double charging_a;
};

void monitor_start(struct monitor *monitor, const struct session_setup *setup,
                   struct recorder *recorder, struct cause_sink sink,
                   void (*bms_heard)(void *context));
// May be called more than once, and on one that is all zeros.
void monitor_stop(struct monitor *monitor);

// Adds the temperature and the BMS's values to a sample from the supply.
void monitor_complete_sample(struct monitor *monitor, struct sample *sample);
// Notes a sample that is certainly of the pack under charge, as evidence of how full it is.
void monitor_note_charging(struct monitor *monitor, const struct sample *sample);
// Judges everything. False if the sink has been told of something.
bool monitor_judge(struct monitor *monitor);
// Whether all that a charge needs has reported, and every interlock has been closed for long
// enough. A wait that lasts too long is reported by monitor_judge().
bool monitor_is_ready(const struct monitor *monitor);
