// A loop for tests of real ports and inputs, with listeners that keep what they hear.
#pragma once

#include <uv.h>

#include "core/interface/io.h"
#include "drivers/port/real_port.h"
#include "tests/support/test.h"

// Runs the loop until the condition holds, and fails the test if it never does.
#define RUN_UNTIL(loop, condition)                               \
    for (const uint64_t since_ns = uv_hrtime(); !(condition);) { \
        if (!rig_turn((loop), since_ns))                         \
            fail_msg("gave up waiting for %s", #condition);      \
    }

// A test between the set_up() and tear_down() of its file.
#define FIXTURE_TEST(name) TEST_WITH(name, set_up, tear_down)

bool rig_turn(uv_loop_t *loop, uint64_t since_ns);
// Runs what is still closing, and fails the test if anything else is left.
void rig_close_loop(uv_loop_t *loop);

struct probed_port {
    struct port *port;
    uint8_t bytes[1024];
    size_t length;
    unsigned deliveries;
    unsigned losses;
    struct problem problem; // of the latest failure or loss
};

// At 8N1.
struct supply_config probed_config(const char *port, unsigned baud);
void probed_attach(struct probed_port *probed, struct port *port);
bool probed_open(struct probed_port *probed);
bool probed_write(struct probed_port *probed, const void *bytes, size_t length);
int probed_descriptor(const struct probed_port *probed);
void probed_destroy(struct probed_port *probed);

struct probed_input {
    struct input *input;
    struct input_listener listener;
    unsigned reports;
    unsigned openings; // reports of anything but 1
};

void probed_listen(struct probed_input *probed, struct input *input);
// Runs the loop until the input has reported `count` more times.
void probed_await_reports(uv_loop_t *loop, const struct probed_input *probed, unsigned count);

// Replaces a file's content in place, as `echo` does.
void rig_write_file(const char *path, const char *text);
