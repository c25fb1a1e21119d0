// Each fault that can be simulated, and each other danger, with the time that docs/safety.md states
// for it. A danger is told from the state of the bench, since overlapping faults mask each other.
#pragma once

#include "tests/campaign/scene.h"

enum trait {
    HARMLESS = 1 << 0,    // the charge must go on to its end
    MUST_PASS = 1 << 1,   // off cannot be confirmed while it lasts
    NO_FAULT = 1 << 2,    // it follows from others, and cannot be injected
    NO_TRIP = 1 << 3,     // it must be put right within its time
    SLOW = 1 << 4,        // it takes longer to tell than most charges last
    INBORN = 1 << 5,      // it is there from the start, and for good
    FEIGNS_FULL = 1 << 6, // it makes NiMH level off, fall or warm, as it does when full
    // What a trial must have for it.
    NEEDS_SENSOR = 1 << 7,
    NEEDS_LINES = 1 << 8,
    NEEDS_ENABLE = 1 << 9,
    NEEDS_BMS = 1 << 10,
    NEEDS_FULL_BMS = 1 << 11, // one that reports more than its limits
    NEEDS_VOLTAGE = 1 << 12,  // of the pack at rest, so no diode, or a BMS that reports it
    ENDS_CURRENT = 1 << 13    // so it is also tried on a pack that is far from full
};

struct hazard {
    const char *name;
    unsigned traits;
    // Whether the danger is there; NULL for a fault that is none by itself. `is_injected` says
    // whether the fault of this name is active.
    bool (*is_present)(const struct situation *situation, bool is_injected);
    // The stated time to notice it: so many seconds, and so many readings of the supply.
    double seconds;
    unsigned readings;
};

size_t hazard_count(void);
const struct hazard *hazard_at(size_t index);
// By a fault's name, with or without what follows a colon. NULL if there is none such.
const struct hazard *hazard_find(const char *name);
size_t hazard_index(const struct hazard *hazard);
bool hazard_can_befall(const struct hazard *hazard, const struct trial *trial);
// Whether a fault of this full name, such as a supply's mere warning, must leave the charge alone.
bool hazard_is_harmless(const char *name);

bool scene_has_fault(const struct scene *scene, const char *name);
// Whether the pack rests below this voltage by more than a supply's stated tolerance.
bool scene_is_short_of(const struct scene *scene, const struct pair *pair, double voltage_v);
