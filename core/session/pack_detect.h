// Checks that a pack is on the leads: before a charge, where it cannot be seen with the output off,
// and after one, before that may count as completed.
#pragma once

#include "core/output/actuators.h"

enum pack_detect_stage {
    PACK_DETECT_CONTACTOR,
    PACK_DETECT_PROBE,
    PACK_DETECT_WAKE,

    PACK_DETECT_LOWER, // the voltage, behind a diode
    PACK_DETECT_OFF,
    PACK_DETECT_DONE
};

// Embedded in its session. The fields are its own.
struct pack_detect {
    struct actuators *actuators;
    enum pack_detect_stage stage;
    nanos since;
    bool may_probe;
    struct debounce awaited; // what the stage waits for
};

// Closes the contactor, if there is one, and probes with a small current for a bounded time. With
// `--wake`, that is also done for a pack that shows no voltage.
void pack_detect_before(struct pack_detect *detect, struct actuators *actuators, bool may_probe);
// Switches off, and watches the voltage for long enough that the supervisor would see it fall.
void pack_detect_after(struct pack_detect *detect, struct actuators *actuators);
// To be called with each judged reading of the charging output. A failure goes to the outputs'
// sink.
void pack_detect_take_reading(struct pack_detect *detect);
