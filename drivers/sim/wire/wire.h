// A simulated wire between a host's port and any number of emulated supplies.
//
// It adds wire time in both directions, keeps order, and spoils messages on request. Serial replies
// of two units that overlap collide into garbage. On I²C it plays the kernel: it adds and checks
// the packet error code, and every request gets one reply, if only I2C_STATUS_NO_ACK.
#pragma once

#include "drivers/sim/unit/emulator.h"

enum {
    WIRE_MESSAGE_SIZE = 288, // a longer serial write goes as several requests
    WIRE_UNIT_LIMIT = 32
};

// What cannot happen on a medium, such as a corrupt CAN frame or a late I²C reply, is a loss.
enum spoil {
    SPOIL_NONE,
    SPOIL_REQUEST_LOST,
    SPOIL_REQUEST_CORRUPT,
    SPOIL_REPLY_LOST,
    SPOIL_REPLY_CORRUPT,
    SPOIL_REPLY_LATE, // by more than the reply timeout; later replies wait behind it
    SPOIL_COUNT
};

// All zeros is a perfect wire.
struct wire_flaws {
    // One reply, picked at random from each run of this many, is by turns lost, corrupt or late.
    unsigned spoil_one_in;
    // Spoils the exchange that brings `wire_counts().requests` to `exchange`, and with `for_good`
    // every later one.
    enum spoil spoil;
    unsigned long exchange;
    bool for_good;

    bool cut; // both ways
    bool replies_lost;
    bool unplugged; // the port reports its loss, and cannot be opened
    bool echo;      // serial: the host hears its own requests, as on a two-wire adapter
    bool split;     // serial: replies arrive in pieces
};

// Of one unit on the wire. All zeros is a unit that is prompt, and misses nothing.
struct wire_unit_flaws {
    // Added to each reply. The unit misses a request that begins before its reply has ended. On I²C
    // it stretches the clock instead.
    nanos latency;
    // It misses a request that begins this soon after the last one, or after its own serial reply.
    nanos gap;
    bool deaf; // it hears nothing
    bool mute; // it obeys, and is not heard
};

struct wire_counts {
    unsigned long requests;       // written by the host
    unsigned long intact_replies; // that reached it unspoiled; service requests count too
};

// A message as it reaches the far end, or would have. On I²C it has the form of port.h.
struct wire_event {
    bool from_host;
    enum spoil spoil;
    const uint8_t *bytes;
    size_t length;
};

struct wire;

// `config` gives the line settings and the reply timeout, and is copied.
struct wire *wire_new(struct clock *clock, enum medium medium, const struct supply_config *config,
                      uint64_t seed);
// Also destroys its emulators, so their stages must still exist.
void wire_free(struct wire *wire);

// Creates an emulator on the wire, which owns it, and fills in the setup's clock, `send` and
// `context`. What the setup points to must outlive the wire. NULL beyond WIRE_UNIT_LIMIT.
struct emulator *wire_attach(struct wire *wire, const struct emulator_family *family,
                             struct emulator_setup setup);
// The host's end, which starts closed. Destroying it only closes it and forgets its listener: it
// may then be given to a new owner, and lasts as long as the wire.
struct port *wire_port(struct wire *wire);

void wire_set_flaws(struct wire *wire, struct wire_flaws flaws);
struct wire_flaws wire_flaws(const struct wire *wire);
void wire_set_unit_flaws(struct wire *wire, const struct emulator *emulator,
                         struct wire_unit_flaws flaws);
struct wire_counts wire_counts(const struct wire *wire);
void wire_tap(struct wire *wire, void (*seen)(void *context, const struct wire_event *event),
              void *context);
// How long until all that the host has written has gone out. A few dozen messages can wait in each
// direction; more are lost, as in an overrun.
nanos wire_backlog(const struct wire *wire);
