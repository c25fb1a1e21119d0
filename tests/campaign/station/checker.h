// Judges a station from the emulators' side. It is told what is true at each output, and all that
// the product says, and keeps the first breach. It has no clock, and asks the product nothing.
#pragma once

#include "core/interface/outcome.h"
#include "tests/campaign/station/scenario.h"

// An output's true state.
struct output_truth {
    struct stage_drive drive;
    bool is_running; // as its drive says, unless it is stuck on
    double current_a;
};

// What changed an output's drive.
enum drive_cause {
    BY_OWN_REQUEST,
    BY_OTHER_REQUEST, // meant for another unit, or for a whole bus
    BY_IGNORED_OFF,   // nothing has, though its own off has arrived
    BY_NO_REQUEST
};

// What keeps a unit from being switched off.
struct hindrance {
    bool is_unreachable; // it, or its bus, loses or spoils messages
    bool is_stuck;
    bool is_renamed; // its adapter has been swapped
};

// What an output's time to go off is judged by.
enum off_case {
    OFF_SOUND,     // nothing has gone wrong on its bus
    OFF_GUARDIAN,  // the same, but the controller has died
    OFF_RECOVERED, // something has, and is over for this unit
    OFF_STUCK,     // until it is limited to 0 A
    OFF_RENAMED,   // until it is found under its adapter's new name
    OFF_CASE_COUNT
};

// Why a channel's outputs must go off.
enum off_order {
    ORDER_STOP,
    ORDER_PAUSE,
    ORDER_END, // a trip or a signal
    ORDER_ESTOP,
    ORDER_DEATH
};

// What a channel's status says.
struct shown_status {
    bool says_off;
    nanos read_at;   // changes with each reading, on any clock
    nanos fresh_for; // after that
};

struct checked_output {
    struct output_truth truth;
    struct hindrance hindrance;
    nanos unhindered_at;
    nanos on_since;     // NEVER while it is off
    nanos ordered_at;   // when its off command is due; NEVER if none is
    nanos heard_off_at; // of an off that it has not obeyed; otherwise NEVER
};

struct checked_channel {
    bool is_harmed;
    bool may_be_live; // as it is shown
    bool is_armed;
    bool is_marked;
    bool has_ignored_off; // for so long that its session must trip
    struct shown_status status;
    nanos shown_at;
    nanos read_after; // when the last status without that reading was shown
};

// Others may read the fields.
struct station_checker {
    const struct scenario *scenario;
    nanos link_timeout;
    nanos now;
    char breach[MESSAGE_SIZE]; // empty while all is well
    struct checked_output outputs[SCENARIO_UNIT_LIMIT];
    struct checked_channel channels[SCENARIO_CHANNEL_LIMIT];
    bool is_disturbed[SCENARIO_BUS_LIMIT];
    bool has_died;
    double worst_share[OFF_CASE_COUNT]; // of its time to go off that any output has used
};

enum {
    EVERY_CHANNEL = SCENARIO_CHANNEL_LIMIT
};

void station_checker_init(struct station_checker *checker, const struct scenario *scenario,
                          nanos link_timeout);
// Moves its time on, and judges what has lasted. It comes before each of the others.
void station_checker_advance(struct station_checker *checker, nanos now);
__attribute__((format(printf, 2, 3))) void station_checker_fail(struct station_checker *checker,
                                                                const char *format, ...);

// What is true.
void station_checker_see_output(struct station_checker *checker, size_t unit,
                                struct output_truth truth, enum drive_cause cause);
// Any hindrance is harm to the unit's channel.
void station_checker_see_hindrance(struct station_checker *checker, size_t unit,
                                   struct hindrance hindrance);
void station_checker_order_off(struct station_checker *checker, size_t channel,
                               enum off_order order);
// The ports pass from a guardian to a new controller, within a second. That counts as a fault of
// each bus.
void station_checker_see_restart(struct station_checker *checker);
// A session has begun, or a pause has ended.
void station_checker_allow_on(struct station_checker *checker, size_t channel);

// What the product says. `who` names the statement, for the breach.
void station_checker_hear_unit_off(struct station_checker *checker, size_t unit, const char *who);
void station_checker_hear_charging_off(struct station_checker *checker, size_t channel,
                                       const char *who);
void station_checker_hear_off(struct station_checker *checker, size_t channel, const char *who);
void station_checker_hear_status(struct station_checker *checker, size_t channel,
                                 struct shown_status status);
void station_checker_hear_may_be_live(struct station_checker *checker, size_t channel,
                                      bool may_be_live);
void station_checker_hear_guard(struct station_checker *checker, size_t channel, bool is_armed,
                                bool is_marked);
void station_checker_hear_end(struct station_checker *checker, size_t channel, enum outcome outcome,
                              bool is_latched);
// At the trial's end.
void station_checker_count_replies(struct station_checker *checker, const char *command,
                                   unsigned count);

// Whether an output is still on that has to go off.
bool station_checker_awaits_off(const struct station_checker *checker);
nanos station_checker_time_to_off(const struct station_checker *checker, size_t unit,
                                  enum off_case off_case);
const char *off_case_name(enum off_case off_case);
