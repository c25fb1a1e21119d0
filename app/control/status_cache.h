// The status cache: the latest state of a station and its channels, which the control loop
// publishes and any thread reads. The loop never waits for a reader, and a reader builds its JSON
// from a copy.
//
// What is not known is null, never zero or the last value. A channel is:
//
//   channel        its name
//   state          "idle", "checking" (files and dry run), "starting" (the pre-start checks),
//                  "running", "paused", "stopping" (until off is confirmed) or "latched"
//   simulated      true or false
//   may_be_live    true once off has gone unconfirmed for 1 s
//   model          the supply's, once it has answered
//   problem        what is wrong with an idle channel, such as a supply that does not reply
//   voltage_v, current_a, temperature_c, mode ("off", "on", "cc" or "cv"), reading_age_s
//                  the latest reading, idle or not; all but its age are null once it is stale
//   bms            {ROLE: number} of the roles that are fresh, or null
//   power_limit_w  its share of the station's power budget
//
// then, of the session that is under way, or else of the last one:
//
//   session        its id in the log; null until its first commit
//   pack, profile  the pack's id, and the profile's name
//   step, step_kind, step_name   null outside a step; `step` counts from 1
//   charge_ah, energy_wh, duration_s
//   time_left_s, progress (0 to 1)   estimates, null when it has ended
//   outcome, reason, trip        as in the log, null until it has ended
//   resumable      whether `resume` could carry it on now
//
// and:
//
//   latch          null, or {code, cause, remedy, latched_at}; the code is a trip's, or "estop"
//   plugged        for `auto_start`: null, or {state, pack, detail}, where the state is "known",
//                  "unknown" or "ambiguous", `pack` is a known one's id, and `detail` is a sentence
//
// The station is {estop: null or a latch, power_budget_w, power_w, channels: [...]}.
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "app/control/channel_status.h"
#include "core/config/station_config.h"

struct status_cache;

// For any thread. Channels count in the station's order. The caller owns the JSON.
size_t status_cache_channel_count(const struct status_cache *cache);
json_t *status_cache_channel_json(struct status_cache *cache, size_t channel);
json_t *status_cache_station_json(struct status_cache *cache);

// Adds to a list of channels those of other processes on the log that may be live. One that has the
// name of a listed channel is shown on that.
void status_cache_add_others(struct status_cache *cache, json_t *channels);

// For the control loop.
struct status_cache *status_cache_new(const struct channel_config *channels, size_t channel_count,
                                      double power_budget_w);
void status_cache_free(struct status_cache *cache);
// False if a reader is in the way: publish it again later.
bool status_cache_publish(struct status_cache *cache, size_t channel,
                          const struct channel_status *status);
bool status_cache_publish_estop(struct status_cache *cache, const struct latch *latch);
// As live_mark_list() gives them. It is copied.
void status_cache_publish_others(struct status_cache *cache, const json_t *marks);
