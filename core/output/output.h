// One supply's output under its supervisor: the only way from a session to a supply.
//
// Its owner says what it wants, and the outlet brings the supply there through the gate, one
// request at a time, polling in between. On a trip of its own it cuts the output first, and then
// reports. Values are magnitudes at the pack.
#pragma once

#include "core/config/station_config.h"
#include "core/interface/cause.h"
#include "core/output/switch_off.h"
#include "core/record/recorder.h"
#include "core/safety/supervisor.h"

struct outlet;

struct outlet_listener {
    // Every reading, before it is judged: for the log.
    void (*measured)(void *context, struct outlet *outlet, const struct reading *reading);
    // A reading has passed the supervisor.
    void (*judged)(void *context, struct outlet *outlet, const struct reading *reading);
    // Its phase may have changed, or it may have settled.
    void (*changed)(void *context);
    void (*register_read)(void *context, const struct supply_answer *answer);
    void *context;
};

struct outlet_setup {
    const char *name; // of an auxiliary output; "" for the charging output
    const struct supply_config *config;
    struct supply *supply;
    const struct limits *limits;
    const char *limits_file;
    unsigned series;
    double diode_drop_v;
    bool has_contactor;
    bool is_parallel; // the supply stands for several, which log their own identities
    struct recorder *recorder;
    struct cause_sink sink;
    struct outlet_listener listener;
};

enum outlet_phase {
    OUTLET_UNTOUCHED,
    OUTLET_STARTING, // core/output/output_start.c
    OUTLET_READY,
    OUTLET_CUTTING,
    OUTLET_OFF, // for good
    OUTLET_RELEASING,
    OUTLET_RELEASED
};

// Limits from outside the pack file, which lower what is wanted. Infinite where there is none.
struct outlet_caps {
    double bms_voltage_v;
    double bms_current_a;
    double power_w;
};

// Embedded in its session. Others may read the fields.
struct outlet {
    struct outlet_setup setup;
    enum outlet_phase phase;
    unsigned start_stage;
    struct supply_identity identity;
    struct supervisor supervisor;
    struct reading reading; // the latest

    double wanted[SETPOINT_COUNT]; // NaN leaves one alone
    double sent[SETPOINT_COUNT];   // in the supply's terms
    const char *origin;            // of the latest wish
    struct outlet_caps caps;
    const char *register_name; // to be read
    bool wanted_on;
    bool paused;
    bool delivering; // it has started since it was switched on
    bool pack_is_higher;
    const char *limited_by;
    nanos limit_noted_at;
    const char *warning; // the supply's latest

    bool busy;
    struct supply_request request; // in hand, or the last
    const char *request_origin;
    nanos requested_at;
    const struct supply_config *concerned; // the setup's, unless the last answer named a member
    bool is_read_back;                     // every setpoint, by the answer in hand
    unsigned unanswered_ons;
    bool on_in_doubt;
    nanos poll_due;
    struct timer poll_timer;
    struct timer link_timer;

    struct switch_off switch_off;
    bool switching_off;
    bool identified;
    bool prepared;
    bool was_switched_on;
    bool may_be_live; // it has been seen on, or told to be
    nanos off_at;     // when a cut was confirmed; NEVER otherwise
};

void outlet_init(struct outlet *outlet, const struct outlet_setup *setup);
void outlet_destroy(struct outlet *outlet);

// Identifies the supply, makes sure that it is off and can serve the pack, and sets and reads back
// its protections. It is then OUTLET_READY, unless the sink has been told why not.
void outlet_start(struct outlet *outlet);

// `origin` is static text for the log. Wishes made together are carried out in a safe order.
void outlet_want(struct outlet *outlet, enum setpoint setpoint, double value, const char *origin);
void outlet_want_on(struct outlet *outlet, bool on, const char *origin);
// Keeps the output off, whatever is wanted.
void outlet_pause(struct outlet *outlet, bool paused);
void outlet_set_caps(struct outlet *outlet, struct outlet_caps caps);
void outlet_note_contactor(struct outlet *outlet, bool open);
// `name` lasts until the listener has the answer.
void outlet_read_register(struct outlet *outlet, const char *name);

// Whether the supply stands as wanted, within the caps.
bool outlet_is_settled(const struct outlet *outlet);
// Whether nothing that may be standing in the supply could deliver more than the cap on its power.
bool outlet_keeps_power_cap(const struct outlet *outlet);
// Where a ramp starts from: the setpoint if the output is holding it, or else what is measured.
double outlet_present(const struct outlet *outlet, enum setpoint setpoint);
// The latest reading at the pack, with its real sign.
struct sample outlet_sample(const struct outlet *outlet);

// Words a supervisor's verdict on the reading of the named supply.
struct cause outlet_cause(const struct outlet_setup *setup, const char *name,
                          const struct reading *reading, struct verdict verdict);

// Warns if the named supply's voltage may be out by more than the pack's margin.
void outlet_check_accuracy(const struct outlet_setup *setup, const char *name,
                           const struct ratings *ratings);

// Switches off for good, overtaking everything, until that is confirmed.
void outlet_cut(struct outlet *outlet, const char *origin);
// Once it is OUTLET_OFF: gives the supply back to its front panel.
void outlet_release(struct outlet *outlet);
