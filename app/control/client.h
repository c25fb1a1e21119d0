// Takes one command to the controllers on a log, and brings back one reply. All of this blocks.
#pragma once

#include <jansson.h>

#include "app/control/command_queue.h"
#include "app/control/folder.h"

// The reply's `channels` are those of every controller and every orphaned mark, or only those named
// `channel`.
json_t *control_client_status(const struct control_folder *folder, const char *channel);
// Goes to `serve`. Without one, it removes the latches itself. With `made_safe`, it first goes to
// each run and each orphaned mark that may be live.
// `own` is the queue of the `serve` that we are in, or NULL.
json_t *control_client_reset(const struct control_folder *folder, const json_t *command,
                             struct command_queue *own);
// Any other command: it goes to the controller that has its channel.
json_t *control_client_deliver(const struct control_folder *folder, const json_t *command);
