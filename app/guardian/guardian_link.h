// The controller's side of the guardian: starts it, shows it a pulse, and replaces it if it dies.
#pragma once

#include "app/setup/hardware.h"

// Each is called from the loop.
struct ward_listener {
    void (*ready)(void *context); // the first guardian is watching
    void (*replaced)(void *context, const char *why);
    void (*lost)(void *context, const struct problem *problem); // and cannot be replaced
    void *context;
};

struct ward;

// The plant and the station outlive it. NULL, with the problem, on failure.
struct ward *ward_open(uv_loop_t *loop, const struct plant *plant, const struct station *station,
                       const char *log_path, struct ward_listener listener,
                       struct problem *problem);
// Dismisses the guardian, so only when every output is off. The loop has to run on to finish it.
void ward_close(struct ward *ward);

// Says whether the guardian must make this channel's real supplies and lines safe.
void ward_arm(struct ward *ward, const struct channel_config *channel, bool armed);
