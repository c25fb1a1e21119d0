// Runs a profile in a child process (lua/sandbox/child.h), as the `struct script` of
// core/interface/script.h.
#pragma once

#include <uv.h>

#include "core/base/clock.h"
#include "core/interface/script.h"
#include "lua/script/profile.h"

// It copies what it is given, and starts nothing until the script's start(). Each of the `settings`
// is "KEY=VALUE", as given to --set. What is wrong with the profile or with them comes to the
// listener as CALL_REFUSE, before any call that could switch an output on.
struct script *script_host_new(uv_loop_t *loop, struct clock *clock, const struct profile *profile,
                               const struct pack *pack, const char *const *settings, size_t count);
// Stops the script, and is done with the clock. The loop has to run on for the rest to be freed.
// It may be called from the listener.
void script_host_close(struct script *script);
