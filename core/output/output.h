// One supply's output under its supervisor: the only way from a session to a supply.
//
// Its owner says what it wants, and the output brings the supply there through the gate, one
// request at a time, polling in between. On a trip of its own it cuts the output first, and then
// reports. Values are magnitudes at the pack.
#pragma once

#include "core/config/station_config.h"
#include "core/interface/cause.h"
#include "core/output/switch_off.h"
#include "core/record/recorder.h"
#include "core/safety/supervisor.h"

struct output;

struct output_listener {
    // Every reading, before it is judged: for the log.
    void (*measured)(void *context, struct output *output, const struct reading *reading);
    // A reading has passed the supervisor.
    void (*judged)(void *context, struct output *output, const struct reading *reading);
    // Its phase may have changed, or it may have settled.
    void (*changed)(void *context);
    void (*register_read)(void *context, const struct supply_answer *answer);
    void *context;
};

struct output_setup {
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
    struct output_listener listener;
};

enum output_phase {
    OUTPUT_UNTOUCHED,
    OUTPUT_STARTING, // core/output/output_start.c
    OUTPUT_READY,
    OUTPUT_SWITCHING_OFF,
    OUTPUT_OFF, // for good
    OUTPUT_RELEASING,
    OUTPUT_RELEASED
};

// Limits from outside the pack file, which lower what is wanted. Infinite where there is none.
struct output_caps {
    double bms_voltage_v;
    double bms_current_a;
    double power_w;
};

// Embedded in its session. Others may read the fields.
struct output {
    struct output_setup setup;
    enum output_phase phase;
    unsigned start_stage;
    struct supply_identity identity;
    struct supervisor supervisor;
    struct reading reading; // the latest

    double requested[SETPOINT_COUNT]; // NaN leaves one alone
    double sent[SETPOINT_COUNT];      // in the supply's terms
    const char *origin;               // of the latest wish
    struct output_caps caps;
    const char *register_name; // to be read
    bool requested_on;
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

void output_init(struct output *output, const struct output_setup *setup);
void output_destroy(struct output *output);

// Identifies the supply, makes sure that it is off and can serve the pack, and sets and reads back
// its protections. It is then OUTPUT_READY, unless the sink has been told why not.
void output_start(struct output *output);

// `origin` is static text for the log. Wishes made together are carried out in a safe order.
void output_set(struct output *output, enum setpoint setpoint, double value, const char *origin);
void output_set_on(struct output *output, bool on, const char *origin);
// Keeps the output off, whatever is wanted.
void output_pause(struct output *output, bool paused);
void output_set_caps(struct output *output, struct output_caps caps);
void output_note_contactor(struct output *output, bool open);
// `name` lasts until the listener has the answer.
void output_read_register(struct output *output, const char *name);

// Whether the supply stands as wanted, within the caps.
bool output_is_settled(const struct output *output);
// Whether nothing that may be standing in the supply could deliver more than the cap on its power.
bool output_keeps_power_cap(const struct output *output);
// Where a ramp starts from: the setpoint if the output is holding it, or else what is measured.
double output_present(const struct output *output, enum setpoint setpoint);
// The latest reading at the pack, with its real sign.
struct sample output_sample(const struct output *output);

// Words a supervisor's finding on the reading of the named supply.
struct cause output_cause(const struct output_setup *setup, const char *name,
                          const struct reading *reading, struct finding finding);

// Warns if the named supply's voltage may be out by more than the pack's margin.
void output_check_accuracy(const struct output_setup *setup, const char *name,
                           const struct ratings *ratings);

// Switches off for good, overtaking everything, until that is confirmed.
void output_switch_off(struct output *output, const char *origin);
// Once it is OUTPUT_OFF: gives the supply back to its front panel.
void output_release(struct output *output);
