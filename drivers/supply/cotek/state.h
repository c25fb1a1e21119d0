// What a driver knows of a Cotek, and the rules that hold on both of its interfaces.
//
// Neither interface has a checksum, so a value that differs from the one before is not believed
// until it has been read again.
#pragma once

#include "drivers/bus/protocol.h"

// What a poll reads. The setpoints come first, so that each is also its `enum setpoint`.
enum cotek_item {
    COTEK_SET_VOLTAGE = SETPOINT_VOLTAGE,
    COTEK_SET_CURRENT = SETPOINT_CURRENT,
    COTEK_SETPOINT_COUNT,
    COTEK_VOLTAGE = COTEK_SETPOINT_COUNT,
    COTEK_CURRENT,
    COTEK_FAULTS, // status 0
    COTEK_STATUS, // status 1
    COTEK_SWITCH, // COTEK_SWITCH_ bits, read where status 1 leaves the state open
    COTEK_ITEM_COUNT
};

enum {
    COTEK_COUNTS_PER_UNIT = 100, // volts and amps go as hundredths
    COTEK_MOST_WRITES = 3        // of a setpoint that does not read back
};

// As in the reply to POWER 2.
enum {
    COTEK_SWITCH_ON = 1,
    COTEK_SWITCH_REMOTE = 2
};

struct cotek_value {
    bool known;
    long counts;
};

struct cotek {
    struct cotek_value believed[COTEK_ITEM_COUNT];
    long sightings[2]; // the latest two of the item in hand, the older first
    struct cotek_value written[COTEK_SETPOINT_COUNT]; // by us, and taken by the unit
    enum cotek_item setting;                          // in hand
    long target;
    long requested; // `target`, before it was lowered to what the unit can show
    long shortfalls[COTEK_SETPOINT_COUNT]; // of `written`, below what was requested
    const char *name_query;                // one that is known to give a name; or NULL
    bool tells_switch;                     // it has answered for COTEK_SWITCH
    bool is_terse;                         // its status 1 lacks the remote bit
    bool is_remote;                        // as it last said
    bool remote;                           // we have taken control
    bool on;                               // we have switched it on, and not off since
    unsigned polls;
    uint8_t bytes[16 + 1]; // of the I²C register in hand
};

static inline double cotek_units(long counts)
{
    return (double)counts / COTEK_COUNTS_PER_UNIT;
}

// REPLY_NEXT, or REPLY_REFUSED where no supply has such ratings.
enum reply_status cotek_take_ratings(struct job *job, long voltage_counts, long current_counts);

// Gives a unit that has no model name one from its ratings. Without one, the bus would not check
// who answers. It is a row that sends nothing.
enum encode cotek_name_model(struct job *job, struct request *request);

// Whether the job in hand should read this item.
bool cotek_is_due(const struct job *job, enum cotek_item item);
// Takes the item as read for the `attempt`th time, from 0, and gives REPLY_AGAIN until it can be
// believed. It then goes into the reading.
enum reply_status cotek_take(struct job *job, enum cotek_item item, long counts, unsigned attempt);
// Notes a setpoint that the unit has taken, and answers with it.
void cotek_note_setting(struct job *job, long counts);
// Notes that the output is being switched.
void cotek_note_switch(struct job *job, bool on);
// Sets the problem of a unit that should be in remote mode and is not.
void cotek_complain_of_local(struct job *job);

// Rows that send nothing.

// Finds `setting` and `target` in a SUPPLY_SET or a SUPPLY_PUT.
enum encode cotek_begin_setting(struct job *job, struct request *request);
// After COTEK_STATUS and COTEK_SWITCH.
enum encode cotek_require_remote(struct job *job, struct request *request);
// After both setpoints have been read.
enum encode cotek_require_setpoints(struct job *job, struct request *request);
