// The built-in protocols: what their BMSes send, and what those expect of a charger.
#pragma once

#include "core/interface/bms.h"
#include "drivers/bms/layout.h"

// Fills in the sources and the required roles of a layout whose config names a built-in protocol.
void bms_protocol_describe(struct bms_layout *layout);
// The frame that a charger sends once a second. False if the protocol has none.
bool bms_protocol_charger_frame(enum bms_protocol protocol, const struct charger_state *charger,
                                struct can_message *message);
