// One channel of a station, under `serve` or `run`: it takes each charge from its command to the
// end of its session, and keeps the channel's latch.
#pragma once

#include "app/control/channel_status.h"
#include "app/hooks/hooks.h"
#include "app/setup/hardware.h"
#include "app/station/preparation.h"
#include "core/station/power_budget.h"
#include "db/read/log_reader.h"
#include "db/write/writer.h"

struct channel;

struct channel_listener {
    // Reads the files of a start or a resume, and does its dry run. release() gets each back.
    struct preparation *(*prepare)(void *context, size_t index, const struct command *command);
    void (*release)(void *context, struct preparation *preparation);
    // Its status may have changed, or whether it needs the guardian.
    void (*changed)(void *context, size_t index, struct channel *channel);
    void (*latch_changed)(void *context, size_t index, const struct latch *latch);
    void (*logged)(void *context, size_t index, const struct log_entry *entry);
    // An alert; or the end of a session, once the log has stored it or has had its time to.
    void (*notify)(void *context, const struct hook_event *event);
    void *context;
};

// What it points to outlives the channel.
struct channel_setup {
    size_t index; // in the station file
    const struct station_spec *station;
    struct hardware *hardware;
    uv_loop_t *loop;
    struct clock *clock;
    double speed;          // of the clock
    struct clock *wall;    // for what people wait on: real time, also in a simulation
    struct writer *writer; // or NULL, to log nothing
    const char *log_path;
    FILE *console; // or NULL

    // The one charge of a `run`, or NULL. Such a channel leaves its supplies alone before and
    // after.
    struct preparation *only;
    struct channel_listener listener;
};

// `ended` is called when each session has.
struct channel *channel_new(const struct channel_setup *setup, struct power_claim *claim,
                            void (*ended)(void *), void *context);
// Reads its last session from the log.
void channel_recall(struct channel *channel, struct log_reader *reader);
// Just before the hardware is closed.
void channel_free(struct channel *channel);

// Takes a start, pause, resume or stop, and sees that it gets its reply.
void channel_take(struct channel *channel, struct command *command);
// Moves it on, as far as it can go now.
void channel_tick(struct channel *channel);
// Tells the listener of its status.
void channel_publish(struct channel *channel);
// Ends at once whatever it is doing.
void channel_end(struct channel *channel, const struct cause *cause);
// The same, but only if the session has not begun.
void channel_cancel_start(struct channel *channel, const struct cause *cause);
// Adds an event to the log of the session under way, if there is one.
void channel_add_event(struct channel *channel, const char *kind, const char *message);
void channel_set_plugged(struct channel *channel, const struct plugged *plugged);

const struct channel_hardware *channel_hardware(const struct channel *channel);
void channel_describe(struct channel *channel, struct channel_status *status);
// Of the session under way, or else of the last one. The log may be NULL.
const struct session_summary *channel_summary(const struct channel *channel);
struct log *channel_log(const struct channel *channel);
// Whether it has a session, or a supply that is live, or was left unconfirmed by an earlier
// controller.
bool channel_needs_guardian(const struct channel *channel);
// Whether off has gone unconfirmed for too long, now or under an earlier controller.
bool channel_may_be_live(const struct channel *channel);
// Whether it does not need the guardian, and no start is under way.
bool channel_is_at_rest(const struct channel *channel);
// Whether a reply or the log is waiting for it, so that it should be ticked again soon.
bool channel_is_awaited(const struct channel *channel);

// Its trip's latch, or else the emergency stop's; NULL while it is not latched.
const struct latch *channel_latch(const struct channel *channel);
bool channel_has_estop(const struct channel *channel);
// These take what was stored. The latch is set.
void channel_restore_trip(struct channel *channel, const struct latch *trip);
void channel_restore_estop(struct channel *channel, const struct latch *estop);
// An earlier controller did not confirm these units off, one for each of its supplies.
void channel_restore_live(struct channel *channel, const struct unit_id *units);
// Switches all of its outputs off, idle or not, and holds it with the station's latch.
void channel_estop(struct channel *channel, const struct cause *cause, const struct latch *estop);
// Whether each of its supplies has read as off since then.
bool channel_is_confirmed_off(const struct channel *channel);
// Runs `on_alert` for the session under way, or else for none.
void channel_alert(struct channel *channel, const char *alert, const struct cause *cause);
// The operator's word that it has been switched off by hand. False unless it may be live.
bool channel_make_safe(struct channel *channel);
// Begins a reset, by reading its supplies again.
void channel_inspect(struct channel *channel);
bool channel_needs_reset(const struct channel *channel);
// Clears its latches. False, with why, while the cause is not known to be gone.
bool channel_reset(struct channel *channel, struct problem *problem);
