// What comes before a charge and would block the loop, done on a thread of low priority: reading
// its files, and its dry run; or reading a session back from the log, to resume it.
#pragma once

#include "app/charge/dry_run.h"
#include "app/control/command.h"
#include "app/control/latch.h"

struct worker;

// Others may use the fields up to `worker`, once it is done.
struct preparation {
    bool is_good;
    struct problem problem; // unless it is good
    struct latch latch;     // the channel's on the disk, which a `run` may have set
    struct charge_spec spec;
    struct dry_run dry_run;
    struct word_list faults;

    struct worker *worker;
    struct command command; // a copy, which keeps the command's text alive
    const struct station_spec *station;
    size_t channel;
    const char *log_path;
};

// For a start, a check or a resume. The station and the path outlive it, and the command need not.
// A check needs no log.
struct preparation *preparation_start(uv_loop_t *loop, const struct station_spec *station,
                                      size_t channel, const char *log_path,
                                      const struct command *command);
// Makes it done soon, and of no use.
void preparation_cancel(struct preparation *preparation);
bool preparation_is_done(struct preparation *preparation);
// Once it is done. It takes NULL.
void preparation_free(struct preparation *preparation);
