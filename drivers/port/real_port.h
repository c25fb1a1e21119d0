// The ports of this computer: serial ports and ptys, TCP, SocketCAN and i2c-dev.
#pragma once

#include <uv.h>

#include "core/config/station_config.h"
#include "drivers/port/port.h"

// A closed port for `config->port`, at that supply's line settings, which are copied. Its destroy()
// finishes when the loop next runs. Its problems name the port, the cause and the remedy.
//
// `inherited_fd` is -1, or the descriptor() of the same port in the process that started this one,
// which is now this port's to close. Until open() it is neither read nor changed, but it is closed
// if it hangs up, so that a replugged adapter gets its name back. open() then needs no lock and no
// new connection, and goes by the name only if the descriptor is gone.
struct port *real_port_new(uv_loop_t *loop, enum medium medium, const struct supply_config *config,
                           int inherited_fd);
// The same for a guardian. It heeds no claim, which a dying controller may still hold.
struct port *real_port_new_for_failsafe(uv_loop_t *loop, enum medium medium,
                                        const struct supply_config *config, int inherited_fd);

// A CAN interface for one who commands no supply on it, such as an emulator, and so does not claim
// it. A `bit_rate` of 0 takes the interface as it is.
struct port *real_port_new_shared_can(uv_loop_t *loop, const char *name, unsigned bit_rate);

// Whether it is a TCP port that counts as open, but has not connected yet.
bool real_port_is_connecting(const struct port *port);

// Whether two names lead to the same port, as a symlink and its target do.
bool real_port_is_same(const char *one, const char *other);

#define PORTS_BY_PATH "/dev/serial/by-path/"

// Gives a USB serial adapter a name that survives replugging: its link in /dev/serial/by-id if it
// has a serial number of its own, and otherwise that of its USB socket, in PORTS_BY_PATH. Any other
// port keeps its name, and so does a link of the user's own.
void real_port_make_name_stable(char name[PATH_SIZE]);

// What tells a USB serial adapter from others: its serial number, or else its USB socket. It is
// empty for any other port.
void real_port_identify_adapter(const char *name, char id[NAME_SIZE]);

enum {
    PORT_LIST_LIMIT = 64
};

struct port_list {
    struct {
        char name[256];                  // after real_port_make_name_stable()
        char description[2 * NAME_SIZE]; // of the adapter, or empty
    } items[PORT_LIST_LIMIT];
    size_t count;
};

// The ports of one medium that this computer has, sorted by name.
void real_port_list(enum medium medium, struct port_list *list);
// The bit rate of a CAN controller that is up; otherwise 0.
unsigned real_port_can_bit_rate(const char *name);
