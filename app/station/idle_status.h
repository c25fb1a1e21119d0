// The status of a channel that has no charge under way.
#pragma once

#include "app/control/channel_status.h"
#include "core/station/idle_monitor.h"
#include "db/read/log_reader.h"

// Fills in the channel's last session, from the log.
void idle_status_recall(struct channel_status *status, struct log_reader *reader);
// Fills in the supply's model and problem, and its reading unless the status has a newer one.
// `speed` is the clock's.
void idle_status_read(struct channel_status *status, const struct channel_hardware *channel,
                      const struct idle_monitor *monitor, nanos now, double speed);
