// The supply families that the program knows.
#pragma once

#include "drivers/bus/protocol.h"
#include "drivers/sim/unit/emulator.h"

enum {
    FAMILY_PROTOCOL_LIMIT = 4
};

struct family {
    const char *driver;
    const struct emulator_family *emulator;
    const struct protocol *protocols[FAMILY_PROTOCOL_LIMIT + 1]; // the default first; NULL ends it
    struct accuracy accuracy; // unless the station file says otherwise
};

// NULL past the last, or where there is none such.
const struct family *registry_family_at(size_t index);
const struct family *registry_family(const char *driver);
const struct protocol *registry_protocol(const struct supply_config *config);
// The family that has a model of this name.
const struct family *registry_find_model(const char *name, struct emulator_model *model,
                                         struct problem *problem);

// Fills in what the station file left to the driver, and checks the rest. On failure `*key` is the
// key at fault, and the problem names no place.
bool registry_complete(struct supply_config *config, const char **key, struct problem *problem);
