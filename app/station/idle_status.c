#include "app/station/idle_status.h"

#include <math.h>
#include <string.h>

#include "app/setup/resume.h"
#include "db/read/sessions.h"

void idle_status_recall(struct channel_status *status, struct log_reader *reader)
{
    struct rows rows = sessions_list(reader, (struct session_filter){.channel = status->channel,
                                                                     .since_unix_s = NAN,
                                                                     .before_unix_s = NAN});
    while (rows_next(&rows)) {
        if (strcmp(rows_text(&rows, "outcome"), outcome_name(OUTCOME_REFUSED)) == 0)
            continue;
        status->session = (int64_t)rows_number(&rows, "id");
        TEXT_COPY(status->pack, rows_text(&rows, "pack"));
        TEXT_COPY(status->profile, rows_text(&rows, "profile"));
        TEXT_COPY(status->outcome, rows_text(&rows, "outcome"));
        TEXT_COPY(status->reason, rows_text(&rows, "reason"));
        TEXT_COPY(status->trip, rows_text(&rows, "trip"));
        status->charge_ah = rows_number(&rows, "charge_ah");
        status->energy_wh = rows_number(&rows, "energy_wh");
        status->duration_s = rows_number(&rows, "duration_s");
        status->resumable = resume_may_follow(status->outcome, status->trip);
        rows_end(&rows);
    }
}

// Supplies in parallel are off only if each of them is.
static enum mode charging_mode(const struct channel_config *config,
                               const struct idle_monitor *monitor)
{
    for (size_t i = 0; i <= config->partners.count; i++) {
        const struct idle_supply *supply = &monitor->supplies[i];
        const enum mode mode =
            switch_off_mode(&supply->reading, &supply->identity.ratings.ranges[SETPOINT_CURRENT]);
        if (mode != MODE_OFF)
            return mode;
    }
    return MODE_OFF;
}

void idle_status_read(struct channel_status *status, const struct channel_hardware *channel,
                      const struct idle_monitor *monitor, nanos now, double speed)
{
    const struct idle_supply *supply = monitor->supplies;
    const struct channel_config *config = channel->config;
    const double sign = supply->identity.ratings.negative ? -1 : 1;
    const bool sees_pack = config->diode_drop_v == 0 && config->contactor == NO_INDEX;
    TEXT_COPY(status->model, supply->identity.model);
    for (size_t i = 0; i < monitor->count && !status->problem[0]; i++)
        TEXT_COPY(status->problem, monitor->supplies[i].problem.text);
    nanos read_at = supply->read_at; // of the oldest
    for (size_t i = 1; i <= config->partners.count; i++)
        if (monitor->supplies[i].read_at < read_at)
            read_at = monitor->supplies[i].read_at;
    if (read_at < status->read_at)
        return;
    channel_status_set_read_at(status, read_at, 2 * IDLE_POLL + supply->config->link_timeout,
                               speed);
    status->voltage_v = sees_pack ? sign * supply->reading.voltage_v + 0.0 : NAN;
    status->current_a = sign * supply->reading.current_a + 0.0; // which turns -0 into 0
    status->mode = charging_mode(config, monitor);
    status->temperature_c = channel_hardware_temperature_c(channel, now);
}
