// How a driver describes itself to the bus: each operation is a table of exchanges.
//
// A driver builds requests and reads replies, and that is all. It has no clock, no port and no
// callbacks. Taking turns, addressing, silences, timeouts, retries, echoes and reopening belong to
// the bus (bus.h), and are the same for every family.
#pragma once

#include "core/config/station_config.h"
#include "core/interface/supply.h"
#include "drivers/port/port.h"

// The operation in hand on one unit.
struct job {
    const struct supply_config *config;
    void *state;                     // the driver's own, for this unit; it starts zeroed
    struct supply_identity identity; // filled in by SUPPLY_IDENTIFY, and kept
    struct supply_request request;
    struct supply_answer answer; // the reading starts unknown; the bus gives it its time
    const struct exchange *row;  // that is being encoded or decoded
    unsigned turn;               // how often the present row has returned REPLY_AGAIN
    unsigned resyncs;            // how often this bus has lost step, to vary the resync by
};

// What a row's ask() fills in. All of it starts zeroed.
struct request {
    struct frame frame;
    size_t reply_length;  // the usual one, for the timeout; 0 if no reply will come
    nanos extra_timeout;  // more time for the reply, where the unit is slow to carry this out
    nanos pause;          // silence afterwards, which the unit needs
    bool once;            // not repeated after a lost or corrupt reply: the job is then unanswered
    bool may_be_answered; // although no reply is waited for
    bool mirrored;        // the reply may be the same bytes as the request, so it is no echo
    bool restart;         // a retry goes back to turn 0, as a segmented transfer must
};

enum encode {
    ENCODE_SEND,
    ENCODE_SKIP,  // on to the next row
    ENCODE_REFUSE // with `answer.problem` set
};

enum reply_status {
    REPLY_NEXT,     // on to the next row
    REPLY_AGAIN,    // this row again, with the next turn
    REPLY_REFUSED,  // with `answer.problem` set
    REPLY_REJECTED, // the request arrived damaged and was not carried out: safe to send again
    REPLY_CORRUPT,  // it is retried
    REPLY_UNRELATED // well formed, but no answer to this: it is dropped, and the wait goes on
};

// One row of an operation. A table ends with a row of zeros.
struct exchange {
    // Called again for each retry.
    enum encode (*encode)(struct job *job, struct request *request);
    // Where no reply will come, this is called with an empty one once the request has gone out. It
    // may then be NULL, which is REPLY_NEXT.
    enum reply_status (*decode)(struct job *job, const struct frame *reply);
    // For those two to use as they like, through `job->row`.
    const char *text;
    unsigned code;
};

// What a protocol finds at the start of the bytes received so far.
struct framing {
    size_t used;        // bytes to drop; 0 waits for more
    struct frame reply; // empty unless those bytes held one
    uint32_t attention; // a bit for each address that asked for service in them
};

enum register_access {
    REGISTER_READ = 1,
    REGISTER_WRITE = 2,
    REGISTER_CLEARS = 4,   // reading it changes the unit, so only an explicit `get` does
    REGISTER_ENERGISES = 8 // writing it can make an output live, so `set` refuses it
};

struct register_info {
    const char *name;
    const char *unit; // or ""
    unsigned access;
    const char *meaning;
};

struct protocol {
    const char *driver; // as in station files
    const char *name;
    enum medium medium;

    const unsigned *bauds; // those that units offer, the default first, ending with 0
    char parity;
    int default_address;
    int lowest_address;
    int highest_address;
    int address_step; // 0 is 1
    // Those that its switches or pins can select, which `probe` tries; zeros if that is all.
    int lowest_switched_address;
    int highest_switched_address;
    // Checks the keys that only this driver knows about, naming the one at fault. May be NULL.
    bool (*check)(const struct supply_config *config, const char **key, struct problem *problem);
    bool powers_up_live; // so it must be hardened, or behind a contactor

    nanos turnaround;        // a healthy unit's usual time to begin a reply
    nanos reply_timeout;     // the default, beyond the wire time
    nanos readdress_gap;     // silence before another unit is addressed
    unsigned silence_tenths; // of a byte's time, between any two frames; not even off cuts it short
    nanos least_silence;
    // The longest routine poll, and addressing, on the wire: for the arithmetic of a shared bus.
    unsigned poll_exchanges;
    unsigned poll_bytes;
    unsigned select_bytes;
    nanos select_pause;

    size_t state_size;
    // NULL on CAN and I²C, where each message is a frame. `framing` starts with its counts at zero.
    void (*framer)(const uint8_t *bytes, size_t length, struct framing *framing);
    // Addresses the unit. The bus runs it before a job when another unit was addressed last, and
    // after a silence. NULL where each request carries the address.
    const struct exchange *select;
    // Run after a lost or corrupt reply, before anything more is believed. It asks something whose
    // reply looks like that of no ordinary request, and calls all else unrelated. A unit answers in
    // order, so when that reply has come, no late one is still on its way. NULL where replies
    // cannot be late.
    const struct exchange *resync;
    // An operation left NULL is refused, except that a missing SUPPLY_RELEASE is done. The rows of
    // the two off operations are each sent once, whatever comes back, and need no identity.
    const struct exchange *operations[SUPPLY_OPERATION_COUNT];

    // The registers of SUPPLY_GET and SUPPLY_PUT; NULL past the last.
    const struct register_info *(*register_at)(size_t index);
};
