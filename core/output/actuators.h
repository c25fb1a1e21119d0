// All that a session can switch: the charging output, auxiliary outputs, and GPIO lines.
#pragma once

#include "core/interface/channel_hardware.h"
#include "core/output/output.h"

struct outputs;
struct parallel;

// A line that scripts may switch, with its limit on time.
struct script_line {
    struct outputs *outputs;
    size_t index;
    struct timer limit;
    bool is_active;
    bool is_suspended; // by a pause
};

// Embedded in its session. Others may use the outlets.
struct outputs {
    const struct channel *channel;
    struct recorder *recorder;
    struct cause_sink sink;
    struct outlet *outlets; // the charging output, then the auxiliary ones
    size_t outlet_count;
    struct parallel *parallel; // behind the charging output; NULL where it has one supply
    struct script_line lines[CHANNEL_LIST_LIMIT];
    bool heartbeat_high;
    nanos heartbeat_at;
};

void outputs_init(struct outputs *outputs, const struct parts *parts, struct recorder *recorder,
                  struct cause_sink sink, struct outlet_listener listener);
void outputs_destroy(struct outputs *outputs);
// Whether every outlet has come at least this far.
bool outputs_reached(const struct outputs *outputs, enum outlet_phase phase);

// An empty name is the charging output. The problem suggests the nearest name.
struct outlet *outputs_find_outlet(struct outputs *outputs, const char *name,
                                   struct problem *problem);
bool outputs_find_line(const struct outputs *outputs, const char *name, size_t *index,
                       struct problem *problem);

// Each of these is logged. One that fails is reported to the sink.
bool outputs_set_line(struct outputs *outputs, size_t index, bool active, const char *origin);
// For a pause: clears the script's lines, once every supply has been switched off.
void outputs_suspend_lines(struct outputs *outputs);
bool outputs_restore_lines(struct outputs *outputs);
bool outputs_set_contactor(struct outputs *outputs, bool closed);
bool outputs_set_alarm(struct outputs *outputs, bool raised);
// Toggles the heartbeat line, which shows that a reading has just been judged.
void outputs_beat(struct outputs *outputs);
