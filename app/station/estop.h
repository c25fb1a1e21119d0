// A station's emergency stop, by command or by one of its `estop` interlocks, and every reset.
#pragma once

#include "app/station/channel.h"

struct estop;

// It takes the latches that were stored, so it blocks. The channels outlive it.
struct estop *estop_open(const struct premises *premises, struct channel *channels,
                         const struct control_folder *folder);
// Once nobody waits on it, and the channels, which point to its latch, have posted their last.
void estop_close(struct estop *estop);

// These see that the command is answered. `bay` is NULL to reset them all.
void estop_stop(struct estop *estop, struct command *command);
void estop_reset(struct estop *estop, struct channel *channel, struct command *command);

void estop_tick(struct estop *estop);
bool estop_is_awaited(const struct estop *estop);
