// Messages to and from a child process (lua/sandbox/child.h), without ever blocking the loop.
#pragma once

#include <uv.h>

#include "lua/sandbox/child.h"

struct child_link;

// It is called only from the loop, and may close the link.
struct child_listener {
    void (*ready)(void *context); // first of all: the link takes messages from now on
    void (*received)(void *context, const struct message *message); // the link keeps the data
    // The child could not start, died, or got stuck. Close the link.
    void (*lost)(void *context, const char *cause);
    void *context;
};

struct child_link *child_link_open(uv_loop_t *loop, const char *command,
                                   struct child_listener listener);
// One at a time. The child is then expected to send something, or it counts as stuck.
void child_link_send(struct child_link *link, uint32_t kind, const void *data, size_t size);
// Expects a further message, without sending one.
void child_link_expect(struct child_link *link);
// Kills the child; the listener hears no more. The loop has to run on for the rest to be freed.
void child_link_close(struct child_link *link);
