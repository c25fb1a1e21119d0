// The presets of profiles/chemistries.lua, which says what each figure means.
#pragma once

#include "core/config/pack.h"
#include "lua/config/entry.h"

struct range {
    double lowest;
    double highest;
};

// For one cell of 1 Ah, so that a current is a C rate.
struct chemistry {
    char name[16];
    struct limits defaults; // those that do not follow from others
    double margin_v;
    double headroom_v; // infinite where profiles may go no higher than the charge voltage
    double charge_factor;
    double finish_time_s;
    struct pack_hint hints[PACK_HINT_LIMIT];
    unsigned hint_count;
    struct {
        struct range charge_voltage_v;
        struct range max_voltage_v;
        struct range min_voltage_v;
        struct range max_current_a;
    } plausible;
};

// Finds the chemistry that the entry names, in any of its spellings. "custom" and "none" have only
// their names.
bool chemistry_read(const struct entry *entry, struct chemistry *chemistry);
