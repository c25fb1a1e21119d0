// One emulated HPx on a 1 Ω resistor, spoken to directly, with no wire and no driver.
#pragma once

#include "drivers/supply/hpx/emulator/emulator.h"

struct lone_hpx {
    struct clock *clock;
    struct dut *dut;
    struct stage *stage;
    struct supply_config config;
    struct emulator_model model;
    struct emulator *emulator;
    uint8_t reply[1024]; // since the last request, with a NUL after it
    size_t reply_length;
};

struct lone_hpx_options {
    const char *protocol;
    const char *model; // NULL is the HPA1K5-24
    unsigned variant;
    bool hardened;
};

struct lone_hpx *lone_hpx_new(struct lone_hpx_options options);
void lone_hpx_free(struct lone_hpx *hpx);

// Sends bytes written in hexadecimal, such as "BE 03", and checks the reply. "" is silence.
#define assert_hpx_exchange(hpx, request, reply) \
    assert_string_equal(lone_hpx_exchange(hpx, request), reply)
const char *lone_hpx_exchange(struct lone_hpx *hpx, const char *request);
// Sends a line of SCPI, and gives the reply without its terminator.
const char *lone_hpx_say(struct lone_hpx *hpx, const char *line);
