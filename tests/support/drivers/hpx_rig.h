// The rig (rig.h) with an HPA1K5-24 as it leaves the factory, on a pack of six LFP cells.
#pragma once

#include "tests/support/rig.h"
#include "tests/support/test.h"

// The settings of hpx_rig_charge(), which every variant's encoding holds exactly.
#define RIG_VOLTAGE_V 21.875
#define RIG_CURRENT_A 20.0
#define RIG_OVP_V 22.25
#define RIG_UVL_V 12.0

// Declares a test whose body gets a new `rig` for each interface and variant.
#define HPX_TEST(name)                        \
    static void name##_body(struct rig *rig); \
    TEST(name)                                \
    {                                         \
        hpx_rig_each(name##_body);            \
    }                                         \
    static void name##_body(struct rig *rig)

void hpx_rig_each(void (*body)(struct rig *rig));
struct pack hpx_rig_pack(void);

// Starts a charge as the supervisor does, and lets it settle.
void hpx_rig_charge(struct rig *rig);
void hpx_rig_wait(struct rig *rig, double span_s);
// Takes the mains away, gives it back, and waits for the unit to start.
void hpx_rig_dip(struct rig *rig);
// Fails the test unless it is done. The text is in the rig's answer.
double hpx_rig_get(struct rig *rig, const char *name);
const struct supply_answer *hpx_rig_put(struct rig *rig, const char *name, const char *text);
