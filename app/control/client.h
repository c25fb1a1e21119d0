// Takes one command to the controllers on a log, and brings back one reply. All of this blocks.
#pragma once

#include <jansson.h>

#include "app/control/folder.h"

// The reply's `channels` are those of every controller, or only those named `channel`.
json_t *control_client_status(const struct control_folder *folder, const char *channel);
// Reaches every controller, and latches whether or not there is one.
json_t *control_client_estop(const struct control_folder *folder);
// For `serve`: passes its own emergency stop on to each `run`, and waits for no reply.
void control_client_relay_estop(const struct control_folder *folder);
// Goes to `serve`. Without one, it removes the latches itself.
json_t *control_client_reset(const struct control_folder *folder, const json_t *command);
// Any other command: it goes to the controller that has its channel.
json_t *control_client_deliver(const struct control_folder *folder, const json_t *command);
