// A controller's socket in the control folder, served by a thread of its own, so that no client can
// delay the control loop.
//
// A client sends one command of app/control/command_queue.h, or {"command": "status"} for the
// status cache, as a line of JSON, and gets one line back.
#pragma once

#include "app/control/command_queue.h"
#include "app/control/folder.h"
#include "app/control/status_cache.h"

#define SERVE_SOCKET "serve" SOCKET_SUFFIX

struct control_server;

// It makes the folder, and claims it for `serve`. The cache and the queue outlive it. NULL, with
// the problem, on failure.
struct control_server *control_server_open(const char *log_path, bool is_serve,
                                           struct status_cache *cache, struct command_queue *queue,
                                           struct problem *problem);
// Whether it has made the folder or its socket again since the last call, after someone deleted it.
bool control_server_was_restored(struct control_server *server);
// After the command queue has closed. It waits a moment for the last replies to be taken.
void control_server_close(struct control_server *server);
