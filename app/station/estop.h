// A station's emergency stop, by command or by one of its `estop` interlocks, and every reset.
#pragma once

#include "app/station/channel.h"

struct emergency;

// It takes the latches that were stored, so it blocks. The bays outlive it.
struct emergency *emergency_open(const struct premises *premises, struct bay *bays,
                                 const struct control_folder *folder);
// Once nobody waits on it, and the bays, which point to its latch, have posted their last.
void emergency_close(struct emergency *emergency);

// These see that the ticket is answered. `bay` is NULL to reset them all.
void emergency_stop(struct emergency *emergency, struct ticket *ticket);
void emergency_reset(struct emergency *emergency, struct bay *bay, struct ticket *ticket);

void emergency_review(struct emergency *emergency);
bool emergency_is_awaited(const struct emergency *emergency);
