// What may be sent to a supply. It denies by default, and nothing reaches an output but through it.
// Values are the supply's, as in supervisor.h.
#pragma once

#include "core/safety/supervisor.h"

enum mismatch {
    MISMATCH_NONE,
    MISMATCH_NEGATIVE,      // a battery on a negative output
    MISMATCH_NO_CURRENT,    // it cannot be set to a current that the pack may take
    MISMATCH_VOLTAGE_SHORT, // it cannot reach the pack's charge voltage
    MISMATCH_VOLTAGE_HIGH,  // it cannot be set as low as that
    MISMATCH_OVP            // its OVP cannot be set clear of that
};

// Whether the supply can serve the pack at all.
enum mismatch gate_mismatch(const struct supervisor *supervisor);

// The protections to set in the supply: as tight as the pack asks and the supply allows.
double gate_ovp(const struct supervisor *supervisor);
double gate_uvl(const struct supervisor *supervisor);
// The small current that a pack is switched on at, and probed with.
double gate_starting_current(const struct supervisor *supervisor);

// The most that a setpoint may be now.
double gate_highest(const struct supervisor *supervisor, enum setpoint setpoint);
bool gate_permits(const struct supervisor *supervisor, enum setpoint setpoint, double value);

enum permission {
    PERMISSION_DENIED,
    // Switching on below the pack's voltage makes some supplies sink current, or fire a crowbar.
    PERMISSION_PACK_IS_HIGHER,
    PERMISSION_GRANTED
};

enum permission gate_permits_on(const struct supervisor *supervisor);
