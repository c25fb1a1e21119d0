#include "app/control/channel_status.h"

#include <math.h>

#include "app/common/json_values.h"
#include "core/base/clock.h"
#include "core/base/text.h"
#include "core/interface/bms.h"
#include "core/interface/supply.h"

// A notice is posted some time after its reading.
#define POSTING_SLACK MILLISECONDS(500)

void notice_init(struct notice *notice, const char *channel)
{
    *notice = (struct notice){.voltage_v = NAN,
                              .current_a = NAN,
                              .temperature_c = NAN,
                              .power_limit_w = NAN,
                              .charge_ah = NAN,
                              .energy_wh = NAN,
                              .duration_s = NAN,
                              .time_left_s = NAN};
    TEXT_COPY(notice->channel, channel);
    for (size_t role = 0; role < BMS_ROLE_COUNT; role++)
        notice->bms[role] = NAN;
}

const char *channel_state_name(enum channel_state state)
{
    static const char *const names[CHANNEL_STATE_COUNT] = {
        [CHANNEL_IDLE] = "idle",         [CHANNEL_CHECKING] = "checking",
        [CHANNEL_STARTING] = "starting", [CHANNEL_RUNNING] = "running",
        [CHANNEL_PAUSED] = "paused",     [CHANNEL_STOPPING] = "stopping",
        [CHANNEL_LATCHED] = "latched"};
    return names[state];
}

void notice_set_read_at(struct notice *notice, nanos read_at, nanos lasts, double speed)
{
    const double slowness = speed > 0 && speed < 1 ? 1 / speed : 1;
    notice->read_at = read_at;
    notice->stale_at =
        read_at + POSTING_SLACK + nanos_from_seconds(nanos_to_seconds(lasts) * slowness);
}

bool notice_is_fresh(const struct notice *notice)
{
    return notice->read_at != 0 && clock_real_now() < notice->stale_at;
}

static void set_text(json_t *object, const char *key, const char *text)
{
    json_object_set_new(object, key, results_text(text));
}

static void set_number(json_t *object, const char *key, double value)
{
    json_object_set_new(object, key, results_number(value));
}

static void set_count(json_t *object, const char *key, int64_t count)
{
    json_object_set_new(object, key, count ? json_integer(count) : json_null());
}

static json_t *bms_json(const struct notice *notice)
{
    json_t *roles = json_null();
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        if (isnan(notice->bms[role]))
            continue;
        if (json_is_null(roles))
            roles = json_object();
        set_number(roles, bms_role_name(role), notice->bms[role]);
    }
    return roles;
}

static void add_reading(json_t *object, const struct notice *notice)
{
    const bool is_fresh = notice_is_fresh(notice);
    set_number(object, "voltage_v", is_fresh ? notice->voltage_v : NAN);
    set_number(object, "current_a", is_fresh ? notice->current_a : NAN);
    set_number(object, "temperature_c", is_fresh ? notice->temperature_c : NAN);
    set_text(object, "mode", is_fresh ? mode_name(notice->mode) : NULL);
    set_number(object, "reading_age_s",
               notice->read_at ? nanos_to_seconds(clock_real_now() - notice->read_at) : NAN);
    json_object_set_new(object, "bms", bms_json(notice));
    set_number(object, "power_limit_w", notice->power_limit_w);
}

static void add_session(json_t *object, const struct notice *notice)
{
    set_count(object, "session", notice->session);
    set_text(object, "pack", notice->pack);
    set_text(object, "profile", notice->profile);
    set_count(object, "step", notice->step);
    set_text(object, "step_kind", notice->step_kind);
    set_text(object, "step_name", notice->step_name);
    set_number(object, "charge_ah", notice->charge_ah);
    set_number(object, "energy_wh", notice->energy_wh);
    set_number(object, "duration_s", notice->duration_s);
    set_number(object, "time_left_s", notice->time_left_s);
    set_number(object, "progress", notice->duration_s / (notice->duration_s + notice->time_left_s));
    set_text(object, "outcome", notice->outcome);
    set_text(object, "reason", notice->reason);
    set_text(object, "trip", notice->trip);
    json_object_set_new(object, "resumable", json_boolean(notice->resumable));
}

static json_t *plugged_json(const struct plugged *plugged)
{
    if (!plugged->state)
        return json_null();
    return json_pack("{ss so so}", "state", plugged->state, "pack", results_text(plugged->pack),
                     "detail", results_text(plugged->detail));
}

json_t *notice_json(const struct notice *notice)
{
    json_t *object = json_object();
    set_text(object, "channel", notice->channel);
    set_text(object, "state", channel_state_name(notice->state));
    json_object_set_new(object, "simulated", json_boolean(notice->simulated));
    set_text(object, "model", notice->model);
    set_text(object, "problem", notice->problem);
    add_reading(object, notice);
    add_session(object, notice);
    json_object_set_new(object, "latch", latch_json(&notice->latch));
    json_object_set_new(object, "plugged", plugged_json(&notice->plugged));
    return object;
}
