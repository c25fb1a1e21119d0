#include "app/control/channel_status.h"

#include <math.h>

#include "app/common/json_values.h"
#include "core/base/clock.h"
#include "core/base/text.h"
#include "core/interface/bms.h"
#include "core/interface/supply.h"

// A status is published some time after its reading.
#define PUBLISHING_DELAY MILLISECONDS(500)

void channel_status_init(struct channel_status *status, const char *channel)
{
    *status = (struct channel_status){.voltage_v = NAN,
                                      .current_a = NAN,
                                      .temperature_c = NAN,
                                      .power_limit_w = NAN,
                                      .charge_ah = NAN,
                                      .energy_wh = NAN,
                                      .duration_s = NAN,
                                      .time_left_s = NAN};
    TEXT_COPY(status->channel, channel);
    channel_status_set_bms(status, NULL, 0);
}

void channel_status_set_bms(struct channel_status *status, const struct bms *bms, nanos now)
{
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        status->bms[role] = bms ? bms_fresh_value(&bms->values, role, now) : NAN;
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

void channel_status_set_read_at(struct channel_status *status, nanos read_at, nanos lasts,
                                double speed)
{
    const double slowness = speed > 0 && speed < 1 ? 1 / speed : 1;
    status->read_at = read_at;
    status->stale_at =
        read_at + PUBLISHING_DELAY + nanos_from_seconds(nanos_to_seconds(lasts) * slowness);
}

bool channel_status_is_fresh(const struct channel_status *status)
{
    return status->read_at != 0 && clock_real_now() < status->stale_at;
}

static void set_text(json_t *object, const char *key, const char *text)
{
    json_object_set_new(object, key, result_text(text));
}

static void set_number(json_t *object, const char *key, double value)
{
    json_object_set_new(object, key, result_number(value));
}

static void set_count(json_t *object, const char *key, int64_t count)
{
    json_object_set_new(object, key, count ? json_integer(count) : json_null());
}

static json_t *bms_json(const struct channel_status *status)
{
    json_t *roles = json_null();
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        if (isnan(status->bms[role]))
            continue;
        if (json_is_null(roles))
            roles = json_object();
        set_number(roles, bms_role_name(role), status->bms[role]);
    }
    return roles;
}

static void add_reading(json_t *object, const struct channel_status *status)
{
    const bool is_fresh = channel_status_is_fresh(status);
    set_number(object, "voltage_v", is_fresh ? status->voltage_v : NAN);
    set_number(object, "current_a", is_fresh ? status->current_a : NAN);
    set_number(object, "temperature_c", is_fresh ? status->temperature_c : NAN);
    // One of several supplies may be off, or one may say so with current flowing.
    const bool has_mode = is_fresh && !(status->may_be_live && status->mode == MODE_OFF);
    set_text(object, "mode", has_mode ? mode_name(status->mode) : NULL);
    set_number(object, "reading_age_s",
               status->read_at ? nanos_to_seconds(clock_real_now() - status->read_at) : NAN);
    json_object_set_new(object, "bms", bms_json(status));
    set_number(object, "power_limit_w", status->power_limit_w);
}

static void add_session(json_t *object, const struct channel_status *status)
{
    set_count(object, "session", status->session);
    set_text(object, "pack", status->pack);
    set_text(object, "profile", status->profile);
    set_count(object, "step", status->step);
    set_text(object, "step_kind", status->step_kind);
    set_text(object, "step_name", status->step_name);
    set_number(object, "charge_ah", status->charge_ah);
    set_number(object, "energy_wh", status->energy_wh);
    set_number(object, "duration_s", status->duration_s);
    set_number(object, "time_left_s", status->time_left_s);
    set_number(object, "progress", status->duration_s / (status->duration_s + status->time_left_s));
    set_text(object, "outcome", status->outcome);
    set_text(object, "reason", status->reason);
    set_text(object, "trip", status->trip);
    json_object_set_new(object, "resumable", json_boolean(status->resumable));
}

static json_t *plugged_json(const struct plugged *plugged)
{
    if (!plugged->state)
        return json_null();
    return json_pack("{ss so so}", "state", plugged->state, "pack", result_text(plugged->pack),
                     "detail", result_text(plugged->detail));
}

json_t *channel_status_json(const struct channel_status *status)
{
    json_t *object = json_object();
    set_text(object, "channel", status->channel);
    set_text(object, "state", channel_state_name(status->state));
    json_object_set_new(object, "simulated", json_boolean(status->simulated));
    json_object_set_new(object, "may_be_live", json_boolean(status->may_be_live));
    set_text(object, "model", status->model);
    set_text(object, "problem", status->problem);
    add_reading(object, status);
    add_session(object, status);
    json_object_set_new(object, "latch", latch_json(&status->latch));
    json_object_set_new(object, "plugged", plugged_json(&status->plugged));
    return object;
}

json_t *channel_status_json_of_mark(const json_t *mark)
{
    struct channel_status status;
    channel_status_init(&status, result_text_at(mark, "channel"));
    status.state = CHANNEL_STOPPING;
    status.simulated = json_is_true(json_object_get(mark, "simulated"));
    status.may_be_live = true;
    TEXT_COPY(status.problem, "the controller that was using it has not confirmed off.");
    return channel_status_json(&status);
}
