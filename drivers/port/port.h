// A way to reach supplies: a serial port, a TCP connection, a CAN interface, an I²C adapter, or a
// simulated wire. A port never blocks, and never calls its listener from within its own functions.
//
// Serial and TCP ports carry bytes, split anywhere. The others carry one message to each write()
// and each received():
//   CAN          the identifier in 4 bytes, big-endian, with CAN_ID_EXTENDED; then 0 to 8 of data
//   I²C request  the 7-bit address; flags (I2C_*); the count of bytes to read after a repeated
//                start; then the bytes to write, of which the first is the command or register
//   I²C reply    an I2C_STATUS_*; then the bytes read, which for a block start with its count
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/base/problem.h"
#include "core/base/text.h"
#include "core/safety/nanos.h"

enum medium {
    MEDIUM_SERIAL, // directly, or through TCP
    MEDIUM_CAN,
    MEDIUM_I2C
};

#define CAN_ID_EXTENDED 0x80000000U

enum {
    FRAME_SIZE = 272, // the longest request or reply
    CAN_HEADER_SIZE = 4,
    I2C_HEADER_SIZE = 3,
    I2C_BLOCK_READ = 0x01, // an SMBus block read: the unit gives the count
    // SMBus packet error checking. The port adds and checks the byte, so neither message holds it.
    I2C_WITH_PEC = 0x02,
    I2C_BLOCK_WRITE = 0x04, // an SMBus block write: the byte after the command is the count
    I2C_STATUS_DONE = 0,
    I2C_STATUS_NO_ACK = 1,
    I2C_STATUS_CORRUPT = 2
};

// A request or a reply. The byte after a reply's last is NUL, so that text can be read in place.
struct frame {
    uint8_t bytes[FRAME_SIZE + 1];
    size_t length;
};

struct port_listener {
    void (*received)(void *context, const uint8_t *bytes, size_t length);
    // The port has closed itself: it was unplugged, or the other end hung up.
    void (*lost)(void *context, const struct problem *problem);
    void *context;
};

struct port;

struct port_methods {
    // Opens the port for us alone, or opens it again after a loss. A TCP port that is still
    // connecting counts as open: it keeps the latest write for when it has connected, and reports a
    // failure as a loss.
    bool (*open)(struct port *port, struct problem *problem);
    // Writes all of it, or closes the port and fails.
    bool (*write)(struct port *port, const uint8_t *bytes, size_t length, struct problem *problem);
    // The open descriptor, for the guardian and for modem lines. It is -1 under another name.
    int (*descriptor)(const struct port *port);
    // Closes and frees it, perhaps only when the loop next runs. The listener hears no more.
    void (*destroy)(struct port *port);

    // These three may be NULL. They are for adapters that come back under each other's names.
    // Closes the port, without telling the listener. The next open() goes by `name`.
    void (*move)(struct port *port, const char *name);
    // What tells the open port's adapter from any other, such as its USB serial number; or empty.
    void (*adapter)(const struct port *port, char id[NAME_SIZE]);
    // Whether its name has been given to an adapter since that time. It may be closed.
    bool (*is_newer)(const struct port *port, double unix_s);
};

struct port {
    const struct port_methods *methods;
    struct port_listener listener; // set by the port's owner before it is opened
    bool is_inherited; // it was opened on a descriptor whose adapter has not been unplugged since
};

// The descriptor() of a port that has none to pass on.
static inline int port_no_descriptor(const struct port *port)
{
    (void)port;
    return -1;
}

struct supply_config;

// The time that `length` bytes, or a message of that length, take on the wire at a supply's
// settings.
nanos port_wire_time(enum medium medium, const struct supply_config *config, size_t length);
