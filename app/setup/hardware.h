// The hardware of some of a station's channels, opened: buses, inputs and lines, real or simulated.
#pragma once

#include <stdio.h>
#include <uv.h>

#include "app/setup/charge_spec.h"
#include "core/interface/channel_hardware.h"
#include "drivers/bms/reader.h"
#include "drivers/sim/bench.h"

struct channel_choice {
    size_t index;                   // in the station
    const struct charge_spec *spec; // whose pack is on its supply, where that is emulated
};

struct hardware_setup {
    uv_loop_t *loop;
    struct clock *clock;
    const struct station_config *station; // this and the orders outlive the hardware
    const struct channel_choice *channels;
    size_t channel_count;
    bool simulate; // everything, and not only the supplies whose port is "sim"
    // A port that cannot be opened is then tried again with each request, and other trouble is only
    // its channel's.
    bool whole_station;
    uint64_t seed;
    unsigned variant; // of the emulators
    FILE *trace;      // for the wire traffic, or NULL
};

struct hardware;

// It opens the ports, and sends nothing. NULL, with the problem, on failure.
struct hardware *hardware_open(const struct hardware_setup *setup, struct problem *problem);
// The loop has to run on for the last of it to be freed.
void hardware_close(struct hardware *hardware);

// These count in the order of the setup's channels.
const struct channel_hardware *hardware_channel(const struct hardware *hardware, size_t index);
// Why a channel of a whole station cannot be used; NULL if it can.
const struct problem *hardware_problem(const struct hardware *hardware, size_t index);
// NULL unless the channel's supply is emulated.
struct bench_output *hardware_simulation(struct hardware *hardware, size_t index);
// Puts the order's pack on an emulated supply that is off, in place of what was there. The order
// lasts until the next one is plugged in, and no reader of the last one's BMS is left.
bool hardware_plug(struct hardware *hardware, size_t index, const struct charge_spec *spec,
                   struct problem *problem);
// A closed port on the channel's CAN interface; NULL unless that is real.
struct port *hardware_new_can_port(const struct hardware *hardware, size_t index);
// The BMS of the order's pack, on the channel's CAN port. It is freed before the hardware is
// closed.
struct bms_reader *hardware_open_bms(struct hardware *hardware, size_t index,
                                     const struct charge_spec *spec, enum bms_manner manner,
                                     struct problem *problem);

// One of the station's supplies; NULL if it is not in use.
struct supply *hardware_supply(const struct hardware *hardware, size_t supply);
// Sends each bus that several supplies share its one off for all, where it has that. It goes ahead
// of everything, and proves nothing.
void hardware_broadcast_off(struct hardware *hardware);
// The real port of one of the station's supplies; NULL if it is emulated, or not in use.
const struct port *hardware_real_port(const struct hardware *hardware, size_t supply);
