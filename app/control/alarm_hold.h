// A GPIO line drops when it is closed, so a guardian that has raised an alarm stays to hold it. It
// does so for as long as its file is in the control folder. All of this blocks.
#pragma once

#include "app/control/folder.h"

// For the guardian: returns once the hold has been ended, or at once if the file cannot be made.
// The descriptor that it gives is to be closed after the line, unless it is -1.
int alarm_hold_await(const struct control_folder *folder, const char *channel);
// Ends the channel's hold, or with NULL every one, and waits a moment for the lines to be free. It
// counts those that a guardian still had.
size_t alarm_hold_end(const struct control_folder *folder, const char *channel);
