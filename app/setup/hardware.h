// The hardware of some of a station's channels, opened: buses, inputs and lines, real or simulated.
#pragma once

#include <stdio.h>
#include <uv.h>

#include "app/setup/charge_spec.h"
#include "core/interface/channel_hardware.h"
#include "drivers/bms/reader.h"
#include "drivers/sim/bench.h"

struct plant_channel {
    size_t index;              // in the station
    const struct order *order; // whose pack is on its supply, where that is emulated
};

struct plant_setup {
    uv_loop_t *loop;
    struct clock *clock;
    const struct station *station; // this and the orders outlive the plant
    const struct plant_channel *channels;
    size_t channel_count;
    bool simulate; // everything, and not only the supplies whose port is "sim"
    // A port that cannot be opened is then tried again with each request, and other trouble is only
    // its channel's.
    bool whole_station;
    uint64_t seed;
    unsigned variant; // of the emulators
    FILE *trace;      // for the wire traffic, or NULL
};

struct plant;

// It opens the ports, and sends nothing. NULL, with the problem, on failure.
struct plant *plant_open(const struct plant_setup *setup, struct problem *problem);
// The loop has to run on for the last of it to be freed.
void plant_close(struct plant *plant);

// These count in the order of the setup's channels.
const struct channel *plant_channel(const struct plant *plant, size_t index);
// Why a channel of a whole station cannot be used; NULL if it can.
const struct problem *plant_problem(const struct plant *plant, size_t index);
// NULL unless the channel's supply is emulated.
struct bench_output *plant_simulation(struct plant *plant, size_t index);
// Puts the order's pack on an emulated supply that is off, in place of what was there. The order
// lasts until the next one is plugged in, and no reader of the last one's BMS is left.
bool plant_plug(struct plant *plant, size_t index, const struct order *order,
                struct problem *problem);
// A closed port on the channel's CAN interface; NULL unless that is real.
struct port *plant_new_can_port(const struct plant *plant, size_t index);
// The BMS of the order's pack, on the channel's CAN port. It is freed before the plant is closed.
struct bms_reader *plant_open_bms(struct plant *plant, size_t index, const struct order *order,
                                  enum bms_manner manner, struct problem *problem);

// One of the station's supplies; NULL if it is not in use.
struct supply *plant_supply(const struct plant *plant, size_t supply);
// Sends each bus that several supplies share its one off for all, where it has that. It goes ahead
// of everything, and proves nothing.
void plant_command_all_off(struct plant *plant);
// The real port of one of the station's supplies; NULL if it is emulated, or not in use.
const struct port *plant_real_port(const struct plant *plant, size_t supply);
