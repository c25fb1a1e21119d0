// All that a session can switch: the charging output, auxiliary outputs, and GPIO lines.
#pragma once

#include "core/interface/channel_hardware.h"
#include "core/output/output.h"

struct actuators;
struct parallel;

// A line that scripts may switch, with its limit on time.
struct script_line {
    struct actuators *actuators;
    size_t index;
    struct timer limit;
    bool is_active;
    bool is_suspended; // by a pause
};

// Embedded in its session. Others may use the outputs.
struct actuators {
    const struct channel_hardware *channel;
    struct recorder *recorder;
    struct cause_sink sink;
    struct output *charging;
    struct output *outputs[1 + CHANNEL_LIST_LIMIT]; // that one, and then the auxiliary ones
    size_t output_count;
    struct parallel *parallel; // behind the charging output; NULL where it has one supply
    struct script_line lines[CHANNEL_LIST_LIMIT];
    bool heartbeat_high;
    nanos heartbeat_at;
};

void actuators_init(struct actuators *actuators, const struct session_setup *setup,
                    struct recorder *recorder, struct output_listener listener);
void actuators_destroy(struct actuators *actuators);
// Whether every output has come at least this far.
bool actuators_reached(const struct actuators *actuators, enum output_phase phase);

// An empty name is the charging output. The problem suggests the nearest name.
struct output *actuators_find_output(struct actuators *actuators, const char *name,
                                     struct problem *problem);
bool actuators_find_line(const struct actuators *actuators, const char *name, size_t *index,
                         struct problem *problem);

// Each of these is logged. One that fails is reported to the sink.
bool actuators_set_line(struct actuators *actuators, size_t index, bool active, const char *origin);
// For a pause: clears the script's lines, once every supply has been switched off.
void actuators_suspend_lines(struct actuators *actuators);
bool actuators_restore_lines(struct actuators *actuators);
bool actuators_set_contactor(struct actuators *actuators, bool closed);
bool actuators_set_alarm(struct actuators *actuators, bool raised);
// Toggles the heartbeat line, which shows that a reading has just been judged.
void actuators_beat(struct actuators *actuators);
