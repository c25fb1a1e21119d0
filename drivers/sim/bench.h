// A simulated bench: an emulated unit behind each of a station's supplies, with its DUT, on the
// wires that their ports imply. Supplies on one port share a wire; each port "sim" is its own, but
// for the outputs of one unit.
#pragma once

#include "drivers/sim/bms/sim_bms.h"
#include "drivers/sim/model/sim_io.h"
#include "drivers/sim/wire/wire.h"

struct bench_supply {
    // Complete (registry_complete). Without a model, the smallest that suits the pack is chosen.
    const struct supply_config *config;
    const struct pack *pack; // on its output; NULL for a resistor that suits the output
    unsigned variant;
    const struct bms_layout *bms; // of a pack that has a BMS; it must outlive the bench
    const char *serial;           // of its unit, likewise; NULL for the family's usual one
};

// The simulated parts around one supply's output.
struct bench_output {
    struct clock *clock;
    struct wire *wire;
    struct emulator *emulator;
    const struct emulator_model *model;
    struct stage *stage;
    struct sim_io *io;
    struct sim_bms *bms; // NULL unless the pack has one
    bool log_full;       // a fault, for whoever writes the log to act out
    // Another, since a simulation has no guardian. Whoever runs a charge may ask to be told.
    bool guardian_lost;
    void (*guardian_changed)(void *context);
    void *context;
};

// An emulated supply, of any family, that suits the pack as well as one can. It is not complete.
struct supply_config bench_choose_supply(const struct pack *pack);

struct bench;

// It copies what it is given. NULL, with the problem, if a model or a pack cannot be simulated.
struct bench *bench_new(struct clock *clock, const struct bench_supply *supplies, size_t count,
                        uint64_t seed, struct problem *problem);
void bench_free(struct bench *bench);
// Puts another pack on an output that is off, as `bench_supply` would have. No port of the last
// one's BMS is left. On failure the last one stays.
bool bench_plug(struct bench_output *output, const struct pack *pack, const struct bms_layout *bms,
                struct problem *problem);
// In the order given.
struct bench_output *bench_output(struct bench *bench, size_t index);
