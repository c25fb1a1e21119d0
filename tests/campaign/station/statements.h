// Finds what a controller says about its outputs, in each of the ways that it speaks, and passes
// that to the checker and the story.
#pragma once

#include "app/control/channel_status.h"
#include "app/hooks/hooks.h"
#include "tests/campaign/station/observer.h"

void statements_take_entry(struct observer *observer, size_t channel, const struct log_entry *entry,
                           bool is_latched);
void statements_take_status(struct observer *observer, size_t channel,
                            const struct channel_status *status);
// Whoever shows it: a controller or a guardian.
void statements_take_may_be_live(struct observer *observer, size_t channel, bool may_be_live);
void statements_take_hook(struct observer *observer, const struct hook_event *event);
void statements_take_reply(struct observer *observer, const struct scenario_event *command,
                           const json_t *reply);
// A stream for the controller's console, to be given to fclose().
FILE *statements_open_console(struct observer *observer);
