// The ends at which an emulated serial supply meets its clients, who may come and go. Each is a
// port (port.h) that is never lost: what no client is there to take is dropped.
//
// open() leaves in `name` where it listens, and that must last as long as the port.
#pragma once

#include <uv.h>

#include "core/config/pack.h"
#include "drivers/port/port.h"

// A pty, with a symlink to it at `name` for as long as the port lasts. It replaces nothing there
// but a stale symlink.
struct port *served_pty_new(uv_loop_t *loop, const char name[PATH_SIZE]);
// "tcp://127.0.0.1:N", where 0 picks a free port. Replies go to the client that wrote last.
struct port *served_tcp_new(uv_loop_t *loop, char name[PATH_SIZE]);
