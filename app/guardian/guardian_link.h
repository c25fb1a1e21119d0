// The controller's side of the guardian: starts it, shows it a heartbeat, and replaces it if it
// dies.
#pragma once

#include "app/setup/hardware.h"

// Each is called from the loop.
struct guardian_link_listener {
    void (*ready)(void *context); // the first guardian is watching
    void (*replaced)(void *context, const char *why);
    void (*lost)(void *context, const struct problem *problem); // and cannot be replaced
    void *context;
};

struct guardian_link;

// The hardware and the station outlive it. NULL, with the problem, on failure.
struct guardian_link *guardian_link_open(uv_loop_t *loop, const struct hardware *hardware,
                                         const struct station_config *station, const char *log_path,
                                         struct guardian_link_listener listener,
                                         struct problem *problem);
// Dismisses the guardian, so only when every output is off. The loop has to run on to finish it.
void guardian_link_close(struct guardian_link *link);

// As plan_arm().
void guardian_link_arm(struct guardian_link *link, size_t channel, bool armed,
                       const struct unit_id *units);
