// Carrying on with a session that was interrupted, tripped or stopped (docs/resume.md).
//
// resume_load() is used in place of charge_spec_load(). Its spec goes to hardware_open() and
// charge_start() like any other, with a log fresh from writer_new_log(), and needs no dry run. The
// session then replays its script and repeats the pre-start checks. If it refuses, it ends as
// `refused`, and the log keeps it as it was. Whether a latched trip has been reset is for the
// caller to ask.
#pragma once

#include <stdint.h>

#include "app/setup/charge_spec.h"
#include "app/setup/session_snapshot.h"
#include "core/interface/channel_hardware.h"
#include "core/record/session_summary.h"
#include "db/read/resumable.h"

// Others may read the fields.
struct resume {
    struct resumable stored;
    struct session_snapshot snapshot;
    struct session_summary summary; // of the session so far
};

struct resume_query {
    const char *log_path;
    // A number, or "last": the latest that was not refused, on `channel` if that is given.
    const char *session;
    const char *channel; // that it must have run on, or NULL
    const char *pack;    // where its pack file is now; NULL for where it was
};

// Fills a zeroed spec from the log and the pack file. It blocks, so it is not for a running loop;
// any thread will do. What this process wrote must have been committed. False, with why the session
// cannot be resumed; the spec is to be freed either way.
bool resume_load(struct charge_spec *spec, struct resume_query query, struct problem *problem);

// Whether to suggest resuming a charge that ended so. `trip` is its code, or empty.
bool resume_may_follow(const char *outcome, const char *trip);

// Checks that the channel is as real as it was, and fills the summary with the session so far.
bool resume_begin(const struct resume *resume, const struct channel_hardware *channel,
                  struct session_summary *summary, struct problem *problem);

void resume_free(struct resume *resume);
