// The supervisor of one output: it is told what was sent, and judges what is read. Its first trip
// latches. gate.h decides what may be sent.
//
// Setpoints and readings are the supply's, so behind a diode they are above the pack's by its drop.
#pragma once

#include "core/safety/contact.h"
#include "core/safety/limits.h"
#include "core/safety/presence.h"
#include "core/safety/reading.h"

// How long a supply may take to be seen on, or off, after it is told.
#define SUPERVISOR_SWITCH_GRACE SECONDS(2)

// It starts with supervisor_init(). Only core/safety/ writes the fields; others may read them.
struct supervisor {
    struct limits limits;
    struct ratings ratings;
    double diode_drop_v;
    bool contactor_open;
    // The pack's protection board may be asleep, so the pack is not judged until it takes current.
    bool waking;
    double readback[SETPOINT_COUNT]; // as read back; NaN until then
    bool commanded_on;
    nanos commanded_at;
    bool confirmed; // it has been seen to do as last commanded

    bool pack_seen;
    double pack_v; // at the latest reading; NaN where the pack cannot be seen
    struct presence presence;
    struct contact contact;
    struct debounce too_much;
    double former_set_v; // the setpoints when `too_much` began
    double former_set_a;
    struct debounce too_little;
    struct finding finding;
};

// For an output that has been confirmed off.
void supervisor_init(struct supervisor *supervisor, const struct limits *limits,
                     const struct ratings *ratings, double diode_drop_v, bool contactor_open);
void supervisor_note_contactor(struct supervisor *supervisor, bool open);
// While it is waking, the gate allows only its starting current.
void supervisor_note_waking(struct supervisor *supervisor, bool waking);
void supervisor_note_switch(struct supervisor *supervisor, bool on, nanos now);
// A setpoint is being written, so its value is not known until it has been read back.
void supervisor_forget_setpoint(struct supervisor *supervisor, enum setpoint setpoint);
// A setpoint was written as `asked`, and has been read back.
struct finding supervisor_note_setpoint(struct supervisor *supervisor, enum setpoint setpoint,
                                        double asked, double read_back, nanos now);
struct finding supervisor_judge(struct supervisor *supervisor, const struct reading *reading);
// The same for one of several supplies in parallel, less the rules about the pack's presence: any
// one of them may give nothing while another holds the voltage.
struct finding supervisor_judge_member(struct supervisor *supervisor,
                                       const struct reading *reading);

// The voltage at the pack; NaN where the supply cannot see it.
double supervisor_pack_voltage(const struct supervisor *supervisor, const struct reading *reading);
// Whether a voltage is as near zero as that of a pack whose protection board is asleep.
bool supervisor_shows_no_voltage(const struct supervisor *supervisor, double voltage_v);
// Whether the latest reading may end a step by its voltage or current: the output is as told, and
// within its setpoints, and there is no doubt that the pack is there.
bool supervisor_trusts(const struct supervisor *supervisor);
