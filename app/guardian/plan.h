// The memory that a controller shares with its guardian: their heartbeats, and what to make safe.
#pragma once

#include <limits.h>
#include <stdatomic.h>
#include <sys/types.h>

#include "core/config/station_config.h"
#include "core/interface/supply.h"

// The guardian's descriptor of the plan. The ports' follow it.
enum {
    PLAN_FD = 3
};

// Its name and its argv[0], so that `pkill chargehand` and `pidof chargehand` spare it.
#define GUARDIAN_NAME "ch-guardian"
#define HEARTBEAT_INTERVAL MILLISECONDS(200)

struct plan_header {
    _Atomic nanos controller_heartbeat; // by clock_real_now()
    _Atomic nanos guardian_heartbeat;
    atomic_bool doubts_ports; // as hardware_doubts_ports()
    pid_t controller;
    char log_path[PATH_MAX];
    struct station_config station; // its pointers are the controller's
    size_t word_counts[2];         // of `on_end` and `on_alert`
};

struct plan_supply {
    int bus; // the first supply on the same port; NO_INDEX for one that is emulated or not in use
    int fd;  // of that port, as inherited, or -1
    struct unit_id id;
};

// One process's view of it.
struct plan {
    struct plan_header *header;
    size_t size;
    struct station_config station; // only its supplies, lines, channels and hooks
    struct plan_supply *supplies;
    atomic_bool *armed; // for each channel
};

// Makes it, with nothing armed and no supply on a bus. Returns its descriptor; or -1, with errno.
int plan_create(struct plan *plan, const struct station_config *station, const char *log_path);
bool plan_open(struct plan *plan, int fd);
void plan_close(struct plan *plan);

// Says whether the guardian must make this channel safe, and which units its supplies are.
void plan_arm(struct plan *plan, size_t channel, bool armed, const struct unit_id *units);
