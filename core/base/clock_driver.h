// Makes a clock run on a libuv loop: a real one in real time, to well under a millisecond, and a
// virtual one at some multiple of it. A clock driver keeps its loop alive until it is closed.
#pragma once

#include <uv.h>

#include "core/base/clock.h"
#include "core/base/problem.h"

struct clock_driver;

// `speed` is virtual seconds to a real one; INFINITY is as fast as the machine goes. A real clock
// ignores it.
struct clock_driver *clock_driver_open(uv_loop_t *loop, struct clock *clock, double speed,
                                       struct problem *problem);
// May be called from a timer. The memory goes when the loop next runs.
void clock_driver_close(struct clock_driver *clock_driver);
