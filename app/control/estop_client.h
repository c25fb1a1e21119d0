// Takes an emergency stop to every controller on a log. It is accepted only when each of them has
// confirmed off and no live mark is left. All of this blocks.
#pragma once

#include "app/control/command_queue.h"
#include "app/control/folder.h"

// It latches whether or not there is a controller.
json_t *estop_client_send(const struct control_folder *folder);
// The same from within `serve`, whose own stop goes to its queue before any file is touched.
json_t *estop_client_send_from_serve(struct command_queue *queue, const char *log_path);
// For `serve`: passes its own emergency stop on to each `run`, and waits for no reply.
void estop_client_relay(const struct control_folder *folder);
