// The command queue: where any thread hands a command to the control loop, and gets its reply.
//
// A command is an object with `command`, and with `channel` unless the station has only one:
//
//   start   `pack` (a file's path), and optionally `profile` (a stock name or a path; else the
//           pack's usual one), `set` (["KEY=VALUE", ...]), `no_check` and `wake` (true) and, on a
//           simulated channel, `faults` (["NAME@TIME", ...]). It is answered after the dry run and
//           the pre-start checks, or once those have waited for 15 s, as for a BMS's permit. The
//           reply has the `session` where that is known, and may have a `warning`.
//   check   The same keys. Only the dry run, whose result is the reply's `result`, as
//           `chargehand check --json` prints it, whatever its outcome.
//   pause, resume, stop
//   reset   Without `channel`, every latch whose cause is gone. `made_safe` (true) is the
//           operator's word that an output that may be live has been switched off by hand.
//   estop   No `channel`. It overtakes all others, and is answered once every output is confirmed
//           off, or else after some seconds with an "unconfirmed" refusal.
//
// Paths are opened as they are given, so whoever takes names from a network makes the paths.
//
// The reply is {"accepted": true, "message": SENTENCE}, with `channel` where it was about one, or
// {"accepted": false, "refusal": KIND, "message": SENTENCE}, where KIND is:
//
//   "invalid"      the command, or a file that it names, is wrong
//   "not-found"    there is no such channel
//   "conflict"     not in the channel's present state
//   "unavailable"  the station is closing, or has too much to do
//   "unconfirmed"  an emergency stop that is latched, with an output not yet confirmed off
#pragma once

#include <jansson.h>
#include <semaphore.h>
#include <uv.h>

#include "app/control/command.h"

struct command_queue;

// Each takes the command over. Every command is answered exactly once, and the reply is the
// caller's. A start or a check may take a minute. The loop's own thread must not ask.
json_t *command_queue_ask(struct command_queue *queue, json_t *json);
// The two halves of that, for one who has something else to do in between.
struct pending_reply {
    sem_t done;
    json_t *reply;
};
void command_queue_send(struct command_queue *queue, json_t *json, struct pending_reply *pending);
json_t *command_queue_await(struct pending_reply *pending);
// Returns at once. `replied` is called on some other thread or this one, and must not block.
void command_queue_submit(struct command_queue *queue, json_t *json,
                          void (*replied)(void *context, json_t *reply), void *context);

// For the control loop. `take` gets each well-formed command there, and sees that it is answered.
struct command_queue *command_queue_open(uv_loop_t *loop,
                                         void (*take)(void *context, struct command *command),
                                         void *context);
// From then on it takes nothing, and tells an emergency stop whether every output `is_off`. The
// loop has to run on before the command queue is freed.
void command_queue_close(struct command_queue *queue, bool is_off);
void command_queue_free(struct command_queue *queue);
