// A running profile, as core/ sees it. lua/ implements this, with the script in its own process.
//
// The two take turns: the script makes a call and sleeps until it is answered. Calls and answers
// are plain data without pointers. Quantities are numbers in their base units, NaN where they are
// not given or not measured. core/ trusts none of them, and checks each against the limits.
#pragma once

#include "core/base/problem.h"
#include "core/config/pack.h"
#include "core/safety/bms_values.h"
#include "core/safety/reading.h"

enum step_kind {
    STEP_CC,
    STEP_CV,
    STEP_CP,
    STEP_RAMP,
    STEP_REST,
    STEP_KIND_COUNT
};

// The keys of `till`.
enum till {
    TILL_VOLTAGE,
    TILL_CURRENT,
    TILL_TIME,
    TILL_CHARGE,
    TILL_ENERGY,
    TILL_TEMPERATURE,
    TILL_CELL_VOLTAGE,
    TILL_SOC, // in percent
    TILL_COUNT
};

// How a value of `till` is written. A plain current means "below", and any other "above".
enum till_side {
    SIDE_PLAIN,
    SIDE_BELOW, // { below = X }
    SIDE_ABOVE,
    SIDE_COUNT
};

// What a step holds. A ramp moves the one that its plan names, and the other is its ceiling.
struct step_targets {
    double voltage_v;
    double current_a;
    double power_w;
};

struct step_plan {
    enum step_kind kind;
    struct step_targets targets;
    enum setpoint ramped; // SETPOINT_VOLTAGE or SETPOINT_CURRENT
    double over_s;
    double till[TILL_COUNT]; // a rest's length is its TILL_TIME
    enum till_side sides[TILL_COUNT];
    double timeout_s;
    // Its end or a target is a function, so the script is shown readings while the step runs.
    bool watched;
    double every_s; // the script has no use for readings closer together than this; may be 0
};

enum call_kind {
    CALL_STEP,     // answered when the step ends, and before that with readings if it is watched
    CALL_CONTINUE, // the reply to a reading shown: new `step.targets` (NaN keeps one), or `flag` to
                   // end the step. Only notes, records and measurements may come before it.
    CALL_SET,      // `setpoints` of the output `name`; answered once they stand
    CALL_OUTPUT,   // switch the output `name` to `flag`; answered once that is confirmed
    CALL_READ,     // a fresh reading of the output `name`
    CALL_WAIT,     // for `value` seconds
    CALL_LINE,     // set the line `name` to `flag`
    CALL_REGISTER, // read the register `text` of the output `name`
    CALL_NOTE,     // `text`
    CALL_RECORD,   // `name` and `value`
    CALL_MEASURE,  // `name`, `value`, `lowest`, `highest`, and the unit as `text`
    // These are the last call, and get no answer. The reason is in `text`, with its place.
    CALL_FINISH,
    CALL_FAIL,
    CALL_REFUSE, // the profile or its parameters are bad: a syntax error, an unknown --set
    CALL_KIND_COUNT
};

struct script_call {
    enum call_kind kind;
    char file[256]; // the innermost place in the user's own code, or else in the stock profile
    int line;
    char name[NAME_SIZE]; // an empty output name is the charging output; a step's is optional
    char text[MESSAGE_SIZE];
    bool flag;
    double value;
    double lowest; // infinite where there is no limit
    double highest;
    double setpoints[SETPOINT_COUNT];
    struct step_plan step;
};

// A reading as scripts and people see it: at the pack, with its real sign, and the session's
// totals.
struct sample {
    double time_s; // active: it stands still in a pause
    double voltage_v;
    double current_a;
    double temperature_c;
    enum mode mode;
    double charge_ah;
    double energy_wh;
    double bms[BMS_ROLE_COUNT];
    nanos cell_age; // of the highest cell's voltage, where there is one
};

// A sample of which nothing is known, with its totals at zero.
struct sample sample_unknown(void);

struct script_answer {
    bool step_running;    // a reading shown during a watched step, to be met with CALL_CONTINUE
    struct sample sample; // the latest
    // Of the step, so far.
    double duration_s;
    double charge_ah;
    double energy_wh;
    char ended_by[16]; // a key of `till`, "function", or "time" for a ramp
    // Of a register. A measurement's `value` is 1 if it passed, and 0 if not.
    double value;
    char text[256];
};

struct script_listener {
    // A script that breaks out of its bounds, or whose process dies, is reported as CALL_FAIL.
    void (*called)(void *context, const struct script_call *call);
    // The exact text of the profile (role "profile") and of each module (role "module").
    void (*loaded)(void *context, const char *role, const char *name, const char *text);
    // The parameters in force, as a JSON object.
    void (*configured)(void *context, const char *parameters);
    // Something that is probably a mistake, with its place. It is no call, and gets no answer.
    void (*warned)(void *context, const char *message);
    void *context;
};

// The listener is never called from within these. Virtual time is held while the script computes.
struct script {
    void (*start)(struct script *script, struct script_listener listener);
    void (*answer)(struct script *script, const struct script_answer *answer);
    // Ends the script wherever it is; the listener hears no more. It may be called from the
    // listener, and more than once.
    void (*stop)(struct script *script);
};

// As in scripts and in the log.
const char *step_kind_name(enum step_kind kind);
const char *till_name(enum till till);
// Whether the step waits for that value to fall to its end, and not to rise to it.
bool till_falls(const struct step_plan *plan, enum till till);
// Whether it counts up from zero at the step's start.
bool till_is_total(enum till till);
