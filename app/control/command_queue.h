// The desk: where any thread hands a command to the control loop, and gets its answer.
//
// A command is an object with `command`, and with `channel` unless the station has only one:
//
//   start   `pack` (a file's path), and optionally `profile` (a stock name or a path; else the
//           pack's usual one), `set` (["KEY=VALUE", ...]), `no_check` (true) and, on a simulated
//           channel, `faults` (["NAME@TIME", ...]). It is answered after the dry run and the
//           pre-start checks, or once those have waited for 15 s, as for a BMS's permit. The answer
//           has the `session` where that is known, and may have a `warning`.
//   check   The same keys. Only the dry run, whose result is the answer's `result`, as
//           `chargehand check --json` prints it, whatever its outcome.
//   pause, resume, stop
//   reset   Without `channel`, every latch whose cause is gone.
//   estop   No `channel`. It overtakes all others, and is answered once every output is confirmed
//           off, or else after some seconds with an "unconfirmed" refusal.
//
// Paths are opened as they are given, so whoever takes names from a network makes the paths.
//
// The answer is {"accepted": true, "message": SENTENCE}, with `channel` where it was about one, or
// {"accepted": false, "refusal": KIND, "message": SENTENCE}, where KIND is:
//
//   "invalid"      the command, or a file that it names, is wrong
//   "not-found"    there is no such channel
//   "conflict"     not in the channel's present state
//   "unavailable"  the station is closing, or has too much to do
//   "unconfirmed"  an emergency stop that is latched, with an output not yet confirmed off
#pragma once

#include <jansson.h>
#include <uv.h>

#include "app/control/command.h"

struct desk;

// Both take the command over. Every command is answered exactly once, and the answer is the
// caller's. A start or a check may take a minute. The loop's own thread must not ask.
json_t *desk_ask(struct desk *desk, json_t *command);
// Returns at once. `answered` is called on some other thread or this one, and must not block.
void desk_submit(struct desk *desk, json_t *command,
                 void (*answered)(void *context, json_t *answer), void *context);

// For the control loop. `take` gets each well-formed command there, and sees that it is answered.
struct desk *desk_open(uv_loop_t *loop, void (*take)(void *context, struct ticket *ticket),
                       void *context);
// Once every output is off. From then on it takes nothing. The loop has to run on before the desk
// is freed.
void desk_close(struct desk *desk);
void desk_free(struct desk *desk);
