// The computer's adapters, each on a simulated wire, and ports that open them by name as real ones
// do: one port at a time has an adapter, and a name may pass to another adapter.
#pragma once

#include "tests/campaign/station/scenario.h"

struct named_port;

// Who wrote a request.
struct sender {
    size_t bus; // that it was meant for
    bool is_guardian;
};

struct adapter {
    struct wire *wire;
    const struct supply_config *line; // the settings of the units behind it
    char name[NAME_SIZE];
    char serial[NAME_SIZE]; // or empty
    struct named_port *holder;
    bool is_inherited; // a guardian has a descriptor of it, which lasts until it is unplugged
    double plugged_unix_s;
    struct sender last_sender;
};

// Its owner fills in the adapters, up to `holder`. It outlives its ports.
struct adapters {
    struct adapter items[SCENARIO_BUS_LIMIT];
    size_t count;
};

// A closed port with the name and line settings of `config`, which outlives it.
struct port *adapters_new_port(struct adapters *adapters, const struct supply_config *config,
                               struct sender sender);
// A guardian is started, and gets a descriptor of each adapter that its controller has open.
void adapters_pass_on(struct adapters *adapters);
// It is to be called when an adapter goes, and when it is back.
void adapters_note_unplugged(struct adapters *adapters, size_t index);
void adapters_swap_names(struct adapters *adapters, size_t one, size_t other);
