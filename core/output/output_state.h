// What is known of one output. Only output.c changes it; the rest of core/ gets it read-only.
// Values are magnitudes, whatever the supply's polarity.
#pragma once

#include "core/config/station_config.h"
#include "core/interface/cause.h"
#include "core/record/recorder.h"
#include "core/safety/supervisor.h"

struct output_setup {
    const char *name; // of an auxiliary output; "" for the charging output
    const struct supply_config *config;
    struct supply *supply;
    const struct limits *limits;
    const char *limits_file;
    unsigned series;
    double diode_drop_v;
    bool has_contactor;
    bool may_wake;    // a protection board that is asleep
    bool is_parallel; // the supply stands for several, which log their own identities
    struct recorder *recorder;
};

enum output_phase {
    OUTPUT_UNTOUCHED,
    OUTPUT_STARTING, // the pre-start checks
    OUTPUT_READY,
    OUTPUT_SWITCHING_OFF, // until the session's end
    OUTPUT_OFF,
    OUTPUT_RELEASING,
    OUTPUT_RELEASED
};

// What the supply is doing for us.
enum output_activity {
    ACTIVITY_NONE,
    ACTIVITY_REQUEST,
    ACTIVITY_SWITCHING_OFF // also for a rest or a pause
};

enum output_delivery {
    DELIVERY_NONE,
    DELIVERY_PACK_IS_HIGHER, // than the voltage setpoint, so the output stays off
    DELIVERY_ON_UNANSWERED,  // the next reading shows whether the command arrived
    DELIVERY_STARTED
};

enum output_history {
    HISTORY_NEVER_ON,
    HISTORY_SEEN_ON,
    HISTORY_SWITCHED_ON
};

// Limits from outside the pack file, which lower what is requested. Infinite where there is none.
struct output_caps {
    double bms_voltage_v;
    double bms_current_a;
    double power_w;
};

struct output_state {
    struct output_setup setup;
    enum output_phase phase;
    enum output_activity activity;
    enum output_delivery delivery;
    enum output_history history;
    struct supply_identity identity;
    struct supervisor supervisor;
    struct reading reading;           // the latest
    double requested[SETPOINT_COUNT]; // at the pack; NaN leaves a setpoint unchanged
    double sent[SETPOINT_COUNT];      // at the supply
    struct output_caps caps;
    nanos off_since; // when the off that is not confirmed yet was first commanded; otherwise NEVER
    nanos off_at;    // when OUTPUT_OFF was confirmed; NEVER until then, or if it never is
    bool has_met_other_unit; // on its port, while it was being switched off for good
};

// Whose limits they are, for messages.
static inline const char *output_owner(const struct output_setup *setup)
{
    if (setup->name[0])
        return setup->name;
    return setup->limits->battery ? "the pack" : "the load";
}

// Gives a magnitude the output's polarity. Adding 0 turns -0 into 0.
static inline double output_signed(const struct output_state *state, double magnitude)
{
    return (state->identity.ratings.negative ? -magnitude : magnitude) + 0.0;
}
