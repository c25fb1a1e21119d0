// Emulators on a simulated wire, each output into a resistor, for tests that play the host.
#pragma once

#include "drivers/sim/wire/wire.h"

// Asserts what the test's `rig` hears in answer to a string literal.
#define SENDS(bytes, reply) \
    assert_string_equal(emulator_rig_ask(rig, bytes, sizeof(bytes) - 1), reply)

enum {
    RIG_UNIT_LIMIT = 3
};

struct rig_unit {
    struct supply_config config;
    struct emulator_model model;
    struct dut *duts[EMULATOR_OUTPUT_LIMIT];
    struct stage *stages[EMULATOR_OUTPUT_LIMIT];
    struct emulator *emulator;
};

struct emulator_rig {
    struct clock *clock;
    enum medium medium;
    struct wire *wire;
    struct rig_unit units[RIG_UNIT_LIMIT];
    size_t unit_count;
    // What the host has received in the latest wait, with a NUL after it.
    char heard[1024];
    size_t heard_length;
    unsigned pieces;
    nanos heard_at;
    unsigned losses;
};

// At 9600 baud, with a reply timeout of 100 ms, and the port open.
struct emulator_rig *emulator_rig_new(enum medium medium);
void emulator_rig_free(struct emulator_rig *rig);
struct rig_unit *emulator_rig_add(struct emulator_rig *rig, const struct emulator_family *family,
                                  const char *model, int address, unsigned variant,
                                  double load_ohm);

void emulator_rig_write(struct emulator_rig *rig, const void *bytes, size_t length);
// Both return what is heard: within `span`, or within 100 ms of the request's end.
const char *emulator_rig_wait(struct emulator_rig *rig, nanos span);
const char *emulator_rig_ask(struct emulator_rig *rig, const void *bytes, size_t length);

bool emulator_rig_disturb(struct rig_unit *unit, enum emulator_event event);
bool emulator_rig_fault(struct rig_unit *unit, const char *name, bool active);
// Sends seeded runs of `words` and stray bytes, for the sanitizers to judge.
void emulator_rig_babble(struct emulator_rig *rig, const char *const *words, size_t count);
