// One channel's state as plain data. status_cache.h says what each field means.
// What is not known is NaN, 0 for an id, or empty text.
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "app/control/latch.h"
#include "core/config/pack.h"
#include "core/interface/bms.h"
#include "core/safety/reading.h"

#define CHANNEL_NEEDS_MAKING_SAFE \
    "its output MAY BE LIVE. Switch it off by hand, and then use `chargehand reset --made-safe`."
#define CHANNEL_MADE_SAFE "The operator says that the output has been made safe by hand."

enum channel_state {
    CHANNEL_IDLE,
    CHANNEL_CHECKING,
    CHANNEL_STARTING,
    CHANNEL_RUNNING,
    CHANNEL_PAUSED,
    CHANNEL_STOPPING,
    CHANNEL_LATCHED,
    CHANNEL_STATE_COUNT
};

struct plugged {
    const char *state; // static text, or NULL while nothing is plugged in
    char pack[2 * NAME_SIZE];
    char detail[320];
};

struct channel_status {
    char channel[NAME_SIZE];
    enum channel_state state;
    bool simulated;
    bool may_be_live;
    char model[NAME_SIZE];
    char problem[MESSAGE_SIZE];

    nanos read_at;  // by clock_real_now(); 0 if there has been no reading
    nanos stale_at; // likewise
    double voltage_v;
    double current_a;
    double temperature_c;
    enum mode mode;
    double bms[BMS_ROLE_COUNT];
    double power_limit_w;

    int64_t session;
    char pack[2 * NAME_SIZE];
    char profile[256];
    unsigned step;
    const char *step_kind; // static text, or NULL
    char step_name[NAME_SIZE];
    double charge_ah;
    double energy_wh;
    double duration_s;
    double time_left_s;
    char outcome[16];
    char reason[2 * MESSAGE_SIZE];
    char trip[32];
    bool resumable;

    struct latch latch;
    struct plugged plugged;
};

// An idle channel, of which nothing else is known.
void channel_status_init(struct channel_status *status, const char *channel);
const char *channel_state_name(enum channel_state state);
// The reading goes stale after `lasts` on a clock that runs at `speed`.
void channel_status_set_read_at(struct channel_status *status, nanos read_at, nanos lasts,
                                double speed);
// `bms` may be NULL.
void channel_status_set_bms(struct channel_status *status, const struct bms *bms, nanos now);
// Whether its reading is recent enough to show.
bool channel_status_is_fresh(const struct channel_status *status);
json_t *channel_status_json(const struct channel_status *status);
// For a channel that is known only by an item of live_mark_list().
json_t *channel_status_json_of_mark(const json_t *mark);
