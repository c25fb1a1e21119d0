// The process that a user's Lua runs in. No hook can stop Lua inside a C function, but a process
// can be killed.
//
// A child is this program again, started with a hidden command. It has one socket and no other
// descriptor, no environment, its own process group and a low priority, and dies with its parent.
// What it sends is not to be trusted: terminate its strings, and check its counts and enums.
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "core/base/problem.h"
#include "core/safety/nanos.h"

// A message is this header and then `size` bytes.
struct message_header {
    uint32_t kind;
    uint32_t size;
};

enum {
    MESSAGE_DATA,    // the request and the reply of child_ask()
    MESSAGE_PROBLEM, // the text of why the child gave up; its last message
    MESSAGE_FIRST_FREE,
    MESSAGE_SIZE_LIMIT = 8 << 20
};

struct message {
    uint32_t kind;
    size_t size;
    void *data; // followed by a NUL; to be given to free()
};

// In the parent.

// Runs the hidden `command`, sends it the request, and waits for its reply, so this is not for the
// loop. A problem that the child did not word itself is located at `place`.
bool child_ask(const char *command, const char *place, const void *request, size_t size,
               struct message *reply, struct problem *problem);

struct child {
    pid_t pid;
    int socket; // not blocking; its owner closes it
    // The processor time used when the present silence was first and last looked at.
    nanos first_look;
    nanos last_look;
    // Looks in a row at which it had not run; and of those, at which it did not want to.
    unsigned idle_looks;
    unsigned asleep_looks;
};

enum {
    CHILD_LOOK_INTERVAL_MS = 200
};

bool child_spawn(struct child *child, const char *command, struct problem *problem);
// Call child_expect() when the child has been given work, and child_is_stuck() after each interval
// of silence. A child that is stopped, frozen or asleep is stuck after 1.2 s. One that waits for a
// processor or the disk, on a busy machine, is stuck only after 30 s without running at all. Looks
// are counted, and not time, so a suspension that the parent shares does not count.
void child_expect(struct child *child);
bool child_is_stuck(struct child *child);
// Kills the child, without waiting. Call it until it returns true: then nothing is left of it.
bool child_kill(struct child *child);
// Words a MESSAGE_PROBLEM so that it is safe to show. Returns false.
bool child_problem(struct problem *problem, const void *data, size_t size);

// What is started. Test programs, which have no hidden commands, link their own value.
extern const char child_program[];

// In the child. Each of these ends the process if the parent has gone.

// The first call of a hidden command: gives up what the process does not need.
void child_enter(void);
struct message child_receive(void);
void child_send(uint32_t kind, const void *data, size_t size);
// The two ways to end. Both are safe in a signal handler.
_Noreturn void child_finish(uint32_t kind, const void *data, size_t size);
_Noreturn void child_give_up(const struct problem *problem);
