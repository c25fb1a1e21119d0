// Follows a pack's BMS through a session: its rules, its values in the log, and what it means when
// it says stop.
#pragma once

#include "core/interface/channel_hardware.h"
#include "core/output/output.h"
#include "core/safety/bms_rules.h"
#include "core/session/throttle.h"

// Embedded in its monitor. The fields are its own.
struct bms_monitor {
    const struct session_setup *setup;
    struct recorder *recorder;
    struct output *output; // the charging one
    struct bms_memory memory;
    struct throttle throttles[BMS_ROLE_COUNT];
    struct pack_reading pack;     // the latest
    bool is_off;                  // at that reading
    struct pack_reading charging; // the latest under charge, by bms_rules_fullest_v(); NaN before
    struct debounce stalled;      // at a voltage limit that is too low
    struct debounce stop;         // while the output is wanted
    double rest_difference_v;     // between the two meters
    struct debounce lead_drop;
    double lead_ohm; // as last logged
};

enum bms_verdict {
    BMS_VERDICT_CHARGE,
    BMS_VERDICT_WAIT, // with the output off
    BMS_VERDICT_FULL,
    BMS_VERDICT_STOPPED
};

void bms_monitor_init(struct bms_monitor *monitor, const struct session_setup *setup,
                      struct recorder *recorder, struct output *output);
// Takes a sample from the supply, and adds the BMS's values to it.
void bms_monitor_complete_sample(struct bms_monitor *monitor, struct sample *sample);
// The latest sample is certainly of the pack under charge.
void bms_monitor_note_charging(struct bms_monitor *monitor);

// All but cold, and a stop.
struct finding bms_monitor_judge(struct bms_monitor *monitor, nanos now);

// Whether the pack is at rest, and at a full one's voltage.
bool bms_monitor_rests_full(const struct bms_monitor *monitor);
// A stop counts only while the output `is_wanted`.
enum bms_verdict bms_monitor_heed(struct bms_monitor *monitor, bool is_wanted, nanos now);
// How long the present stop is waited out.
nanos bms_monitor_patience(const struct bms_monitor *monitor);
void bms_monitor_log(struct bms_monitor *monitor, nanos now, bool is_last);
