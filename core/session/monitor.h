// Watches all of a session but its supplies: interlocks, sensors, the BMS, the totals and the log.
#pragma once

#include "core/interface/cause.h"
#include "core/interface/channel_hardware.h"
#include "core/record/recorder.h"
#include "core/safety/bms_rules.h"

// A value that goes into the log when it changes, but not too often.
struct trace {
    double value;
    nanos logged_at;
};

// Embedded in its session. The fields are its own.
struct watch {
    const struct parts *parts;
    struct recorder *recorder;
    struct cause_sink sink;
    void (*bms_heard)(void *context); // with the sink's context
    struct input_listener listeners[2 * CHANNEL_LIST_LIMIT];
    struct spell closed[CHANNEL_LIST_LIMIT];
    struct thermometer thermometers[CHANNEL_LIST_LIMIT];
    struct trace sensor_traces[CHANNEL_LIST_LIMIT];
    struct bms_memory bms_memory;
    struct trace bms_traces[BMS_ROLE_COUNT];
    nanos started;
    struct spell bms_heard_from;
    bool watching;
    bool ready; // it stays so
    bool told_of_waiting;
    double pack_v;     // by the supply
    double charging_v; // as last noted
    double charging_a;
};

void watch_start(struct watch *watch, const struct parts *parts, struct recorder *recorder,
                 struct cause_sink sink, void (*bms_heard)(void *context));
// May be called more than once, and on one that is all zeros.
void watch_stop(struct watch *watch);

// Adds the temperature and the BMS's values to a sample from the supply.
void watch_complete_sample(struct watch *watch, struct sample *sample);
// Notes a sample that is certainly of the pack under charge, as evidence of how full it is.
void watch_note_charging(struct watch *watch, const struct sample *sample);
// Judges everything. False if the sink has been told of something.
bool watch_judge(struct watch *watch);
// Whether all that a charge needs has reported, and every interlock has been closed for long
// enough. A wait that lasts too long is reported by watch_judge().
bool watch_is_ready(const struct watch *watch);
