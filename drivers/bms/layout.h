// Where a pack's BMS puts each role in its frames: a built-in protocol's table, or the pack file's
// signals looked up in its DBC. It never changes, so any number of decoders may share one.
#pragma once

#include "core/base/problem.h"
#include "core/config/pack.h"
#include "drivers/bms/can_signal.h"

enum {
    BMS_SOURCE_LIMIT = 2048,
    BMS_SOURCE_NAME_SIZE = 128
};

// One of the signals that a role is made from, scaled to the role's unit.
struct bms_source {
    enum bms_role role;
    char name[BMS_SOURCE_NAME_SIZE];
    struct can_signal signal;
    bool inverted; // a permit that zero gives
};

struct bms_layout {
    struct bms_config config;
    bool required[BMS_ROLE_COUNT];
    struct bms_source *sources; // those of a DBC are in the order of their roles
    size_t source_count;
    struct can_signal identity; // if the config names one
};

// How a role is made from several sources.
enum bms_merge {
    BMS_MERGE_NEVER,
    BMS_MERGE_LOWEST,
    BMS_MERGE_HIGHEST
};

// For a pack that has a BMS. `dbc_text` is the text of `pack->bms.dbc`, if it names one; neither it
// nor the pack is kept. NULL, with the problem, if a signal is missing or cannot be decoded.
struct bms_layout *bms_layout_new(const struct pack *pack, const char *dbc_text,
                                  struct problem *problem);
void bms_layout_free(struct bms_layout *layout);                              // takes NULL
size_t bms_layout_count(const struct bms_layout *layout, enum bms_role role); // of its sources
// While it is being made. The source stays where it is until the next is added.
struct bms_source *bms_layout_add(struct bms_layout *layout, enum bms_role role, const char *name,
                                  const struct can_signal *signal);

enum bms_merge bms_role_merge(enum bms_role role);
const char *bms_role_unit(enum bms_role role); // empty for a flag
