// What is true on the simulated bench at one moment. None of it comes from the controller.
#pragma once

#include "drivers/sim/model/sim_io.h"
#include "tests/campaign/trial.h"

enum {
    HAZARD_LIMIT = 80
};

struct scene {
    nanos time;
    struct stage_drive drive;   // what stands in the supply
    struct stage_output output; // what it really gives
    struct stage_flaws flaws;
    struct dut_state pack;
    struct dut_circuit circuit; // of the pack
    struct sim_io_flaws io;
    bool is_deaf;  // no request reaches the supply
    bool is_mute;  // no sound reply comes back
    bool is_noisy; // some exchanges are spoiled
    bool log_full;
    bool faults[HAZARD_LIMIT]; // which are active, by their places among the hazards
    bool is_meddled; // a fault is starting or ending, so a change of the drive is its doing
};

// What a fault has done to the supply, and the controller has not overruled.
struct meddling {
    bool switched_off;
    bool switched_on;
    bool setpoint;
};

// A scene, with what the checker remembers of those before it.
struct situation {
    const struct trial *trial;
    struct scene scene;
    struct meddling meddling;
    bool was_settled;  // when it was last switched, it had been left alone for its time to obey
    nanos paused_for;  // by the BMS, which does not count towards max_time
    double unseen_ah;  // how far the supply's meter may have misled a count of the charge
    double unheated_c; // the pack's temperature before it began to heat itself
    double cut_off_a;  // the current that had been flowing for a reading when a lead, or the power
                       // stage, failed
};
