// The power stage of an emulated supply, which is the same for every family: a source limited in
// voltage and current, its meters, and the leads to its DUT. Values are magnitudes.
//
// A stage keeps no timer. It catches up with the clock whenever it is looked at or changed.
#pragma once

#include "core/base/clock.h"
#include "core/safety/reading.h"
#include "drivers/sim/model/dut.h"

struct stage;

// What the emulated unit's controller asks of its stage.
struct stage_drive {
    bool on;
    double voltage_v;
    double current_a;
};

// How the hardware and its wiring differ from the ideal. All zeros is none of it.
struct stage_flaws {
    double voltage_gain_error; // of the meters: -0.002 reads 0.2 % low
    double current_gain_error;
    double current_offset_a;
    double voltage_noise; // each reading is out by up to this share
    double current_noise_a;
    double deadband_a; // a current below this reads as none
    nanos start_delay; // from being switched on to delivering
    double diode_drop_v;
    double lead_ohm;
    double contact_ohm;
    double contact_ohm_per_s; // at which a polyfuse opens, up to 200 ohm
    double load_a;            // drawn from the pack by something else
    bool asleep;              // a protection board is open, until the supply has been on for 1 s
    bool contactor_open;
    bool disconnected;      // the output then floats at its setpoint, and decays when off
    double voltage_runaway; // it regulates this share above its setpoint
    double current_runaway;
    bool stuck_on; // once on, it ignores being switched off
    bool dead;     // it says that it is on, and delivers nothing
};

struct stage_output {
    double voltage_v; // at the supply's terminals
    double current_a;
    enum mode mode; // MODE_ON while it is starting
};

// The stage does not own its DUT.
struct stage *stage_new(struct clock *clock, struct dut *dut);
void stage_free(struct stage *stage);
// Wires a stage in parallel with `first`: to its DUT, through its contactor, and behind a diode
// like its own. It is done before either is used, and they are freed together.
void stage_join(struct stage *stage, struct stage *first);

void stage_set_drive(struct stage *stage, struct stage_drive drive);
struct stage_drive stage_drive(const struct stage *stage);
void stage_set_flaws(struct stage *stage, struct stage_flaws flaws);
struct stage_flaws stage_flaws(const struct stage *stage);

struct stage_output stage_measure(struct stage *stage); // what the meters say
struct stage_output stage_truth(struct stage *stage);
// The DUT, brought up to the present.
struct dut *stage_dut(struct stage *stage);

// From now on it has this DUT instead, as have those in parallel with it.
void stage_set_dut(struct stage *stage, struct dut *dut);

// Calls `changed` after each change of the drive, for a checker on this side of the wire.
void stage_watch(struct stage *stage, void (*changed)(void *context), void *context);
