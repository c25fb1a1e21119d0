// The dashboard, the HTTP API and the metrics; docs/http.md describes them. Each connection has a
// thread of its own, at a lower priority than the control loop, which it reaches only through the
// status cache and the command queue.
#pragma once

#include "app/control/frontend.h"

#define WEB_DEFAULT_LISTEN "127.0.0.1:8484"

struct web;

// Listens, and prints how to log in. `setup` outlives it. NULL, with the problem.
struct web *web_open(const struct frontend_setup *setup, struct problem *problem);
// Ends every connection, and waits for their threads. Also takes NULL.
void web_close(struct web *web);
