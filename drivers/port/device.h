// Device files, and what to tell the user when one cannot be had. Problems do not name the device.
#pragma once

#include "drivers/port/port.h"

// Opens a device, non-blocking, and locks it with flock(). Returns -1 on failure. With `may_search`
// the problem names the process in the way, which takes too long for a running loop.
int device_open_locked(const char *path, enum medium medium, bool may_search,
                       struct problem *problem);

// For a port that has no file to lock: keeps other Chargehands from its name, for as long as the
// descriptor is open. Returns -1 on failure.
int device_claim(const char *name, struct problem *problem);

// Each of these returns false.
bool device_explain_missing(enum medium medium, struct problem *problem);
bool device_explain_permission(const char *path, struct problem *problem);
