// One channel of a served station, through one charge after another. bay.c takes it from a command
// to the end of its session, channel_latch.c latches and resets it, and channel_notice.c describes
// it.
#pragma once

#include "app/charge/charge.h"
#include "app/station/premises.h"
#include "app/station/preparation.h"
#include "core/safety/input_rules.h"
#include "core/station/idle_monitor.h"
#include "core/station/power_budget.h"
#include "db/read/log_reader.h"
#include "drivers/sim/fault.h"

enum channel_phase {
    PHASE_IDLE,
    PHASE_PREPARING, // its files and its dry run
    PHASE_WAITING,   // for its supplies, and its share of the power
    PHASE_CHARGING,
    PHASE_FILING // the session has ended, and the log is catching up
};

// The station's parts may read the fields.
struct channel {
    const struct premises *premises;
    size_t index;
    const struct channel_hardware *hardware;
    const char *name;
    enum channel_phase phase;
    nanos phase_began;             // in real time
    struct idle_monitor *monitors; // the charging supply's is the first
    size_t monitor_count;
    struct power_claim *claim;
    double power_limit_w; // that the session has been given

    struct command *command;     // of a start or a resume, until it is answered
    struct preparation *coming;  // until its session begins
    struct preparation *present; // of the session, or the last one
    struct charge *charge;
    struct log *log;
    struct session_summary summary;
    struct fault *faults;
    nanos ended_at;
    bool has_passed_checks;
    bool may_resume;
    bool owes_on_end;           // for the last session
    struct channel_status last; // its session fields are those of the last session

    struct latch trip;
    const struct latch *estop; // the station's, while that holds this channel
    struct bms_reader *bms;    // which is listened to while a trip is latched
    struct plugged plugged;    // set by auto_start
};

void channel_init(struct channel *channel, const struct premises *premises, size_t index,
                  struct power_claim *claim);
// When it is at rest, and just before the hardware is closed.
void channel_destroy(struct channel *channel);

// Takes a start, pause, resume or stop, and sees that it is answered.
void channel_take(struct channel *channel, struct command *command);
// Moves it on, as far as it can go now.
void channel_tick(struct channel *channel);
// Ends at once whatever it is doing.
void channel_end(struct channel *channel, const struct cause *cause);
// Whether someone waits on it, so that it should be reviewed again soon.
bool channel_is_awaited(const struct channel *channel);
// Nothing is under way, and nothing is known to be live.
bool channel_is_at_rest(const struct channel *channel);

// channel_latch.c

// NULL while it is not latched.
const struct latch *channel_latch(const struct channel *channel);
// Takes a latch that was stored, or latches if its session has tripped.
void channel_restore_latch(struct channel *channel, const struct latch *latch);
void channel_note_trip(struct channel *channel);
// Cuts all of its outputs, idle or not, and holds it with the station's latch.
void channel_estop(struct channel *channel, const struct cause *cause, const struct latch *estop);
// Whether each of its supplies has read as off since then.
bool channel_is_confirmed_off(const struct channel *channel);
// A reset has these three stages, of which the second may take several tries.
void channel_inspect(struct channel *channel);
bool channel_may_reset(const struct channel *channel, struct problem *problem);
void channel_reset(struct channel *channel);

// channel_notice.c

// Reads what the log has of its last session.
void channel_recall(struct channel *channel, struct log_reader *reader);
void channel_publish(struct channel *channel);
// Starts the station's `on_end` for the last session, once the log has it or has had its time.
void channel_tick_on_end(struct channel *channel);
// What an input says, as of now.
struct observation channel_observe(const struct channel *channel, const struct input *input,
                                   const struct input_config *config);
// Its own view of one of the station's interlocks; NULL if it has none.
struct input *channel_interlock(const struct channel *channel, int interlock);
