// The memory that a controller shares with its guardian: their heartbeats, and what to make safe.
#pragma once

#include <limits.h>
#include <stdatomic.h>
#include <sys/types.h>

#include "core/config/station_config.h"

// The guardian's descriptor of the plan. The ports' follow it.
enum {
    PLAN_FD = 3
};

#define HEARTBEAT_INTERVAL MILLISECONDS(200)

enum plan_kind {
    PLAN_NOTHING,
    PLAN_SUPPLY,
    PLAN_LINE,
    PLAN_ALARM
};

struct plan_entry {
    enum plan_kind kind;
    atomic_bool armed;
    size_t port; // the first entry that is on the same port
    int fd;      // of that port, as inherited, or -1
    union {
        struct supply_config supply;
        struct line_config line;
    };
};

struct plan {
    _Atomic nanos controller_heartbeat; // by clock_real_now()
    _Atomic nanos guardian_heartbeat;
    pid_t controller;
    char log_path[PATH_MAX];
    struct hook_config on_end; // but for its words, which follow the entries
    size_t word_count;
    size_t count;
    struct plan_entry entries[]; // the station's supplies, and then its lines
};

// The words of `on_end`, one after another, each with its NUL.
static inline char *plan_words(struct plan *plan)
{
    return (char *)&plan->entries[plan->count];
}
