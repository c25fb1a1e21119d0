// A pack file, read and checked, with its chemistry's defaults filled in. Plain data without
// pointers, so that it can be sent to another process.
#pragma once

#include "core/base/text.h"
#include "core/config/bms_config.h"
#include "core/safety/limits.h"

enum {

    PACK_HINT_LIMIT = 16
};

// A figure of the chemistry that profiles use and the supervisor does not, such as
// `precharge_voltage`. It is for the whole pack, in the base unit.
struct pack_hint {
    char name[32];
    double value;
};

// The file's `sim` table.
struct pack_simulation {
    double soc;         // 0 to 1; NaN when `voltage_v` is given instead
    double voltage_v;   // at rest; NaN unless given
    double resumed_soc; // from the log: what the cells have come to, on average; or 0
    double ambient_c;
    char cell[NAME_SIZE];  // a fitted cell, or empty for the chemistry's
    double imbalance;      // the spread of the cells' states of charge, 0 to 1
    double high_cell;      // how much fuller one cell starts, 0 to 1
    double resistance_ohm; // of a load that is no battery; NaN for one that suits its limits
};

struct pack {
    char path[PATH_SIZE];
    char id[2 * NAME_SIZE];
    char chemistry[16]; // in its standard spelling: "lfp", ..., "custom", "none"
    unsigned series;    // 1 for a load that is no battery
    unsigned parallel;  // for profiles only: the capacity and the limits are the whole pack's
    struct limits limits;
    struct pack_hint hints[PACK_HINT_LIMIT];
    unsigned hint_count;
    char profile[PATH_SIZE]; // a stock name or a usable path; may be empty
    struct pack_simulation simulation;
    struct bms_config bms;
};
