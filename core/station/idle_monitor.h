// Polls a channel's supplies while no session has them, and switches off any that is found live.
// It never switches anything on.
#pragma once

#include "core/interface/channel_hardware.h"
#include "core/output/switch_off.h"

#define IDLE_POLL SECONDS(1)

enum idle_output {
    IDLE_UNKNOWN,
    IDLE_OFF,     // by a reading that is newer than the last start, off command or inspection
    IDLE_SUSPECT, // an earlier controller did not confirm it off
    IDLE_LIVE     // it was seen on, or is suspect and silent, and is being switched off
};

// Others may read the fields up to `monitor`.
struct idle_supply {
    const struct supply_config *config;
    struct supply_identity identity; // zeros until it has answered
    struct reading reading;          // the latest
    nanos read_at;                   // by clock_real_now(); 0 before the first
    enum idle_output output;
    nanos live_since;
    bool is_wrong_unit;     // a unit that is new to the station has answered in its place
    struct problem problem; // empty while all is well

    struct idle_monitor *monitor;
    struct supply *supply;
    struct timer timer;
    struct switch_off switch_off;
    enum supply_operation operation; // in hand, or the last
    bool busy;
    bool is_identified; // since it last fell silent
    enum {
        INSPECTION_NONE,
        INSPECTION_DUE,
        INSPECTION_RUNNING
    } inspection;
};

// A supply has been found live, or has since been confirmed off.
typedef void idle_listener(void *context, const struct idle_supply *supply);

// Embedded in its owner, who may read the supplies. The first of them is the charging one.
struct idle_monitor {
    struct idle_supply *supplies;
    size_t count;
    bool is_polling;
    idle_listener *changed;
    void *context;
};

void idle_monitor_init(struct idle_monitor *monitor, struct clock *clock,
                       const struct channel_hardware *channel, idle_listener *changed,
                       void *context);
// Only when the supplies are being torn down too.
void idle_monitor_destroy(struct idle_monitor *monitor);

// No session may have a request in hand.
void idle_monitor_start(struct idle_monitor *monitor);
// What is known of every output from elsewhere: IDLE_OFF, IDLE_SUSPECT or IDLE_UNKNOWN. It ends any
// retries of off.
void idle_monitor_assume(struct idle_monitor *monitor, enum idle_output output);
// Returns whether every supply is free. Call it again until they are.
bool idle_monitor_stop(struct idle_monitor *monitor);
// Commands each supply off at once, and confirms it.
void idle_monitor_switch_off(struct idle_monitor *monitor);
// Reads each supply again, after clearing a fault that the supply itself has latched. Where a new
// unit has taken the place of one that was off, that one is accepted.
void idle_monitor_inspect(struct idle_monitor *monitor);

// The first supply whose output is in that state, or NULL.
const struct idle_supply *idle_monitor_find(const struct idle_monitor *monitor,
                                            enum idle_output output);
// Whether off has gone unconfirmed for too long, or any supply is suspect.
bool idle_monitor_may_be_live(const struct idle_monitor *monitor);
