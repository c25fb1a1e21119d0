// The hardware of some of a station's channels, opened: buses, inputs and lines, real or simulated.
#pragma once

#include <stdio.h>
#include <uv.h>

#include "app/setup/charge_spec.h"
#include "core/interface/channel_hardware.h"
#include "drivers/bms/reader.h"
#include "drivers/sim/bench.h"
#include "drivers/sim/fault.h"

struct hardware_setup {
    uv_loop_t *loop;
    struct clock *clock;
    const struct station_config *station; // this and every spec outlive the hardware
    // For one charge on one channel. Without it, every channel is opened: a port that cannot be
    // opened is then tried again with each request, a GPIO chip that is missing is waited for, and
    // any other problem is only its channel's.
    const struct charge_spec *only_spec;
    size_t only_channel;
    bool simulate; // everything, and not only the supplies whose port is "sim"

    uint64_t seed;
    unsigned variant; // of the emulators
    FILE *trace;      // for the wire traffic, or NULL
    // Makes the port of a supply that is the first on its bus. NULL for the computer's own ports.
    struct port *(*new_port)(void *context, size_t supply);
    void *context;
};

struct hardware;

// It opens the ports, and sends nothing. NULL, with the problem, on failure.
struct hardware *hardware_open(const struct hardware_setup *setup, struct problem *problem);
// The loop has to run on for the last of it to be freed.
void hardware_close(struct hardware *hardware);

// These take a channel's index in the station file.
const struct channel_hardware *hardware_channel(const struct hardware *hardware, size_t index);
// Why a channel of a whole station cannot be used now; NULL if it can.
const struct problem *hardware_problem(const struct hardware *hardware, size_t index);
// NULL unless the channel's supply is emulated.
struct bench_output *hardware_simulation(struct hardware *hardware, size_t index);
// Puts the spec's pack on the channel, if that is emulated, in place of what was there. The supply
// is off, and no reader of the last pack's BMS is left. The spec lasts until the next is plugged
// in.
bool hardware_plug(struct hardware *hardware, size_t index, const struct charge_spec *spec,
                   struct problem *problem);
// Injects each `NAME@TIME` into the channel's emulated supply, and adds it to `list`.
bool hardware_inject(struct hardware *hardware, size_t index, const struct word_list *faults,
                     struct fault **list, struct problem *problem);
// A closed port on the channel's CAN interface; NULL unless that is real.
struct port *hardware_new_can_port(const struct hardware *hardware, size_t index);
// The BMS of the spec's pack, on the channel's CAN port. It is freed before the hardware is
// closed.
struct bms_reader *hardware_open_bms(struct hardware *hardware, size_t index,
                                     const struct charge_spec *spec, enum bms_manner manner,
                                     struct problem *problem);

// Sends each bus that several supplies share its one off for all, where it has that. It proves
// nothing. A hurried one goes ahead of everything. Any other takes its turn, so that it cannot keep
// a slow bus from confirming off.
void hardware_broadcast_off(struct hardware *hardware, bool hurried);
// As bus_doubt_port(), for every bus.
void hardware_doubt_ports(struct hardware *hardware);
// Whether that has been called, so that the ports that it opened first may have been the wrong
// ones.
bool hardware_doubts_ports(const struct hardware *hardware);
// The real port of one of the station's supplies; NULL if it is emulated, or not in use.
const struct port *hardware_real_port(const struct hardware *hardware, size_t supply);
