// What all the channels of a served station share. The station owns it.
#pragma once

#include "app/control/status_cache.h"
#include "app/guardian/guardian_link.h"
#include "app/hooks/on_end.h"
#include "app/setup/station_spec.h"
#include "app/station/latch_writer.h"
#include "db/write/writer.h"

struct premises {
    uv_loop_t *loop;
    struct clock *clock;
    const struct station_spec *station;
    struct hardware *hardware;      // of every channel, in the station's order
    struct guardian_link *guardian; // NULL in a simulation
    struct writer *writer;
    const char *log_path;
    struct latch_writer *latch_writer;
    struct status_cache *cache;
    struct on_end *on_end; // or NULL
    FILE *console;
    double speed; // of the clock
};

// Prints "WHO: text" on the console.
__attribute__((format(printf, 3, 4))) void premises_say(const struct premises *premises,
                                                        const char *who, const char *format, ...);
