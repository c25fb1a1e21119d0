// The dry runs that are asked for by themselves, and lead to no charge.
#pragma once

#include "app/station/preparation.h"

enum {
    CHECK_LIMIT = 4
};

// It starts zeroed.
struct checks {
    struct check {
        struct command *command; // NULL where there is room
        struct preparation *preparation;
    } items[CHECK_LIMIT];
};

// It sees that the command is answered.
void checks_take(struct checks *checks, uv_loop_t *loop, const struct station_spec *station,
                 size_t channel, struct command *command);
// Replies to those that are done. Returns whether any is left.
bool checks_tick(struct checks *checks);
void checks_cancel(struct checks *checks);
