// Publishes a station over MQTT, from a thread of its own; docs/integrations.md has the topics.
//
// It reads the status cache and the log, and nothing waits for it. The log is its queue: its place
// there moves only over what the broker has acknowledged, so what is missed is sent later.
#pragma once

#include "app/control/frontend.h"

struct mqtt;

// For a station with `mqtt`. A broker that is away is no failure. `setup` outlives it. NULL, with
// the problem.
struct mqtt *mqtt_open(const struct frontend_setup *setup, struct problem *problem);
// Sends what is left, for a few seconds at most, unless a name is being looked up. Also takes NULL.
void mqtt_close(struct mqtt *mqtt);
