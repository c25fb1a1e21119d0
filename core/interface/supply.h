// One output of a programmable supply, as core/ sees it. drivers/ implements this.
//
// A supply has one request in hand at a time. Its answer comes later, never from within submit().
// A request that is submitted while another is in hand, as an off may be, replaces it: the other is
// dropped without an answer, though it may already have reached the unit.
#pragma once

#include "core/base/problem.h"
#include "core/config/pack.h"
#include "core/safety/finding.h"
#include "core/safety/reading.h"

struct supply_config;

enum supply_operation {
    SUPPLY_IDENTIFY, // queries only; gives `identity`
    // Commands off, in any state, identified or not. It goes out even when nothing answers, and
    // proves nothing: a poll confirms it.
    SUPPLY_OFF,
    SUPPLY_OFF_ALL, // the same, for every unit on the bus, where the protocol can
    // With the output off: takes remote control, forbids restarting by itself, and clears what is
    // left from earlier. It never switches on, and never writes non-volatile memory.
    SUPPLY_PREPARE,
    SUPPLY_SET,     // writes one setpoint, and gives what reads back as `value`
    SUPPLY_ON,      // sent at most once, since it also clears the unit's own trips
    SUPPLY_POLL,    // gives `reading`
    SUPPLY_RELEASE, // gives the front panel back, where that is safe with a pack attached
    SUPPLY_GET,     // a register by name; gives `text`, and `value` where it is a number
    SUPPLY_PUT,     // a register by name, from `text`
    SUPPLY_HARDEN,  // stores a safe power-up state
    SUPPLY_OPERATION_COUNT
};

enum {
    REGISTER_TEXT_SIZE = 256
};

struct supply_request {
    enum supply_operation operation;
    bool urgent;    // overtakes all else; an off is sent within submit() if the bus is free
    bool hurried;   // an off waits for its reply only as long as the unit usually takes
    bool careful;   // an off waits until the unit is addressed and listening, or has had its time
    bool yields;    // an urgent off has been sent before, and lets a unit that is overdue go first
    bool fail_fast; // a lost or corrupt reply is retried only if the one before it was sound
    bool searches;  // a unit that is not on its port any more is looked for on the station's others
    bool is_probe;  // a poll that must first identify a silent unit ends at the unit's first reply
    bool thorough;  // a poll reads back every setpoint; otherwise the slower ones take turns
    bool for_pack;  // preparing also lifts the unit's slew limits, which another load may need
    enum setpoint setpoint;
    double value;
    const char *name; // of a register; these two last until the answer
    const char *text;
};

struct supply_identity {
    char model[NAME_SIZE];
    char serial[NAME_SIZE];
    char firmware[NAME_SIZE];
    char outputs[NAME_SIZE]; // "A,B", when it is refused for not naming one of a unit's several
    struct ratings ratings;
    double derated_power_w; // the most that it gives on its present mains; 0 if that is its rating
};

// What tells one unit from another. All is empty while it has never been identified.
struct unit_id {
    char model[NAME_SIZE];
    char serial[NAME_SIZE];
    char adapter[NAME_SIZE]; // of its port
    double learned_unix_s;
};

enum supply_status {
    SUPPLY_DONE,
    SUPPLY_REFUSED,   // the unit said no, or cannot do this
    SUPPLY_UNANSWERED // whether it was carried out is unknown
};

// What is wrong with one of several supplies in parallel.
struct member_trip {
    struct finding finding;
    const char *name;
    const char
        *detail; // its fault; for TRIP_NOT_REGULATING, a member that reads otherwise; or NULL
};

struct supply_answer {
    enum supply_status status;
    unsigned retries;
    const struct supply_identity *identity;
    struct reading reading;
    double value;
    char text[REGISTER_TEXT_SIZE];
    struct problem problem; // unless it is done
    bool wrong_unit;        // another unit has answered, so nothing here is about ours
    bool is_swapped;        // with `wrong_unit`: adapters have changed names, and no unit is new
    bool may_be_missed;     // of an off: it was unanswered, or the unit may have been busy
    bool is_heard;          // though unanswered: a probe has had a reply, or one in parallel has
    // Only from supplies in parallel (core/output/parallel.h).
    const struct supply_config *member; // that failed, or whose identity this is; or NULL
    struct member_trip member_trip;
    bool partly_on; // one of them is on, and another is off or silent
};

struct supply_listener {
    // The answer lasts until this returns or submits.
    void (*answered)(void *context, const struct supply_answer *answer);
    // The unit asks to be polled now.
    void (*attention)(void *context);
    void *context;
};

struct supply {
    void (*submit)(struct supply *supply, const struct supply_request *request);
    struct supply_listener listener; // set by whoever submits
    unsigned long exchanges;         // every request put on the wire so far
    unsigned long retries;
    // Learned when it is first identified, unless its owner has set it. After its port has been
    // reopened, only the same unit gets a setpoint or gives a reading. Zeroing it accepts another.
    struct unit_id id;
    struct problem problem; // why the latest exchange failed; empty if it did not
    // Brings `problem` up to date. NULL where it always is.
    void (*update_problem)(struct supply *supply);
};

// A message that takes its name, voltage and current.
#define SUPPLY_FOUND_LIVE "%s was found live, at %.2f V and %.2f A, and is being switched off."

// False if the station file names another serial number.
bool supply_has_serial(const struct supply_config *config, const struct supply_identity *identity);
// Why its latest exchange failed, or empty.
const char *supply_problem(struct supply *supply);

// A reading of which nothing is known yet.
struct reading reading_unknown(void);
// As in the log: "voltage", "ovp", ...; "off", "on", "cc", "cv".
const char *setpoint_name(enum setpoint setpoint);
const char *setpoint_unit(enum setpoint setpoint);
const char *mode_name(enum mode mode);
