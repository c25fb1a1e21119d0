// Tells the station's `on_end` of the sessions that a controller's death has interrupted.
#pragma once

#include "app/guardian/plan.h"

// Once every supply is confirmed off, and its port is let go. It blocks.
void interrupted_run_on_end(struct plan *plan, const char *reason);
