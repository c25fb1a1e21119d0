// What each kind of real port adds to real_port.c, which keeps the descriptor and its poll.
#pragma once

#include "drivers/port/real_port.h"

// The first member of each transport's own structure, which starts zeroed.
struct real_port {
    struct port port;
    const struct transport *transport;
    uv_loop_t *loop;
    struct supply_config config;
    char home[PATH_SIZE]; // the name that it had at first
    bool is_away;         // it has been moved to another
    bool shared;          // it makes no claim
    bool was_tried;       // only the first try comes before its loop has a charge to watch
    bool is_open;
    bool is_connecting;
    int fd; // or -1; while the port is not open, the inherited one
    uv_poll_t *poll;
    void (*ready)(struct real_port *port);
};

// Problems here do not name the port: real_port.c puts its name in front.
struct transport {
    size_t size;
    // Goes by the name, unless `fd` is there already.
    bool (*open)(struct real_port *port, struct problem *problem);
    bool (*write)(struct real_port *port, const uint8_t *bytes, size_t length,
                  struct problem *problem);
    // Undoes open(), even one that failed, but leaves `fd` to be closed. Another process may hold a
    // duplicate, so whatever closing would release is released here.
    void (*close)(struct real_port *port);
};

extern const struct transport serial_transport;
extern const struct transport tcp_transport;
extern const struct transport can_transport;
extern const struct transport i2c_transport;

// Calls `ready` whenever one of libuv's `events` comes on `fd`, or it fails.
bool real_port_watch(struct real_port *port, int events, void (*ready)(struct real_port *),
                     struct problem *problem);
void real_port_drop_descriptor(struct real_port *port);
// Discards what a socket has received so far.
void real_port_discard_input(const struct real_port *port);

// The listener may destroy the port, so a callback calls one of these last.
void real_port_deliver(struct real_port *port, const uint8_t *bytes, size_t length);
void real_port_lose(struct real_port *port, struct problem *problem);
// Reads once from a byte stream, and does one or the other. `gone` is the problem at its end.
void real_port_read_stream(struct real_port *port, const char *gone);
