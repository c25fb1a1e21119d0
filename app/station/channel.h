// One channel of a served station, through one charge after another. bay.c takes it from a command
// to the end of its session, bay_latch.c latches and resets it, and bay_notice.c describes it.
#pragma once

#include "app/charge/charge.h"
#include "app/station/premises.h"
#include "app/station/preparation.h"
#include "core/safety/input_rules.h"
#include "core/station/idle_monitor.h"
#include "core/station/power_budget.h"
#include "db/read/log_reader.h"
#include "drivers/sim/fault.h"

enum bay_phase {
    BAY_IDLE,
    BAY_PREPARING, // its files and its dry run
    BAY_WAITING,   // for its supplies, and its share of the power
    BAY_CHARGING,
    BAY_FILING // the session has ended, and the log is catching up
};

// The engine's parts may read the fields.
struct bay {
    const struct premises *premises;
    size_t index;
    const struct channel *channel;
    const char *name;
    enum bay_phase phase;
    nanos phase_began;        // in real time
    struct standby *standbys; // the charging supply's is the first
    size_t standby_count;
    struct claim *claim;
    double power_limit_w; // that the session has been given

    struct ticket *ticket;       // of a start or a resume, until it is answered
    struct preparation *coming;  // until its session begins
    struct preparation *present; // of the session, or the last one
    struct charge *charge;
    struct log *log;
    struct tally tally;
    struct fault *faults;
    nanos ended_at;
    bool has_passed_checks;
    bool may_resume;
    bool owes_on_end;   // for the last session
    struct notice last; // its session fields are those of the last session

    struct latch trip;
    const struct latch *estop; // the station's, while that holds this channel
    struct bms_reader *bms;    // which is listened to while a trip is latched
    struct plugged plugged;    // set by auto_start
};

void bay_init(struct bay *bay, const struct premises *premises, size_t index, struct claim *claim);
// When it is at rest, and just before the plant is closed.
void bay_destroy(struct bay *bay);

// Takes a start, pause, resume or stop, and sees that it is answered.
void bay_take(struct bay *bay, struct ticket *ticket);
// Moves it on, as far as it can go now.
void bay_review(struct bay *bay);
// Ends at once whatever it is doing.
void bay_end(struct bay *bay, const struct cause *cause);
// Whether someone waits on it, so that it should be reviewed again soon.
bool bay_is_awaited(const struct bay *bay);
// Nothing is under way, and nothing is known to be live.
bool bay_is_at_rest(const struct bay *bay);

// bay_latch.c

// NULL while it is not latched.
const struct latch *bay_latch(const struct bay *bay);
// Takes a latch that was stored, or latches if its session has tripped.
void bay_restore_latch(struct bay *bay, const struct latch *latch);
void bay_note_trip(struct bay *bay);
// Cuts all of its outputs, idle or not, and holds it with the station's latch.
void bay_halt(struct bay *bay, const struct cause *cause, const struct latch *estop);
// Whether each of its supplies has read as off since then.
bool bay_is_confirmed_off(const struct bay *bay);
// A reset has these three stages, of which the second may take several tries.
void bay_inspect(struct bay *bay);
bool bay_may_reset(const struct bay *bay, struct problem *problem);
void bay_reset(struct bay *bay);

// bay_notice.c

// Reads what the log has of its last session.
void bay_recall(struct bay *bay, struct review *review);
void bay_post(struct bay *bay);
// Starts the station's `on_end` for the last session, once the log has it or has had its time.
void bay_review_on_end(struct bay *bay);
// What an input says, as of now.
struct observation bay_observe(const struct bay *bay, const struct input *input,
                               const struct input_config *config);
// Its own view of one of the station's interlocks; NULL if it has none.
struct input *bay_interlock(const struct bay *bay, int interlock);
