// Looks after a supply while no session has it: reads it now and then, and switches it off if it is
// found live. It never switches anything on.
#pragma once

#include "core/config/station_config.h"
#include "core/output/switch_off.h"

#define IDLE_POLL SECONDS(1)

struct idle_monitor_listener {
    void (*found_live)(void *context, const char *message);
    void *context;
};

// Embedded in its owner. Others may read the fields up to `supply`.
struct idle_monitor {
    const struct supply_config *config;
    struct supply_identity identity;
    struct reading reading; // the latest
    nanos read_at;          // by clock_real_now(); 0 before the first
    bool is_off;            // by a reading that is newer than the last take, cut or inspection
    bool may_be_live;       // it was seen on, and is being switched off
    struct problem problem; // empty while all is well

    struct supply *supply;
    struct idle_monitor_listener listener;
    struct timer timer;
    struct switch_off switch_off;
    enum supply_operation operation; // in hand, or the last
    bool holding;
    bool busy;
    bool switching_off;
    bool identified;
    bool inspecting;
    bool clearing;
};

void idle_monitor_init(struct idle_monitor *monitor, struct clock *clock, struct supply *supply,
                       const struct supply_config *config, struct idle_monitor_listener listener);
// Only along with the supply.
void idle_monitor_destroy(struct idle_monitor *monitor);

// Takes the supply, which has no request in hand, or takes back an idle_monitor_yield().
void idle_monitor_take(struct idle_monitor *monitor);
// Asks nothing more. Returns whether the supply is free, and is called again until it is.
bool idle_monitor_yield(struct idle_monitor *monitor);
// Commands off at once, and confirms it.
void idle_monitor_switch_off(struct idle_monitor *monitor);
// Reads it afresh, after clearing a fault that the supply itself has latched.
void idle_monitor_inspect(struct idle_monitor *monitor);
